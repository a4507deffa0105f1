// Workgroups, and sums across one. Sums run in a fixed order, with no atomics and no subgroups.
const LANES = 64u;

struct Thread {
    @builtin(local_invocation_index) lane: u32,
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
}

// Grids are folded into two dimensions to stay under the limit on each.
fn group_of(t: Thread) -> u32 {
    return t.id.y * t.grid.x + t.id.x;
}

// Up to five columns of one value for each lane.
var<workgroup> table: array<real, 320>;

fn table_total(first: u32, step: u32, count: u32) -> real {
    var total = real(0);
    for (var k = 0u; k < count; k++) {
        total += table[first + k * step];
    }
    return total;
}
