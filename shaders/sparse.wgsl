// Products with one tile of a sparse matrix. The host cuts rows into segments, and packs those into
// blocks of about equal work: up to 64 segments with `STAGED` entries in all, or one longer one.
alias Partial = real;

// Four for each lane. More would take so much workgroup memory that fewer workgroups run at once.
const STAGED = 4u * LANES;
// Marks a destination that is a partial sum of a long row.
const PARTIAL = 0x80000000u;

@group(0) @binding(6) var<storage, read> entries: array<real>;
@group(0) @binding(7) var<storage, read> columns: array<u32>;
// The first entry and the destination of each segment, then a sentinel.
@group(0) @binding(8) var<storage, read> segments: array<vec2<u32>>;
// The first segment of each block, then a sentinel.
@group(0) @binding(9) var<storage, read> blocks: array<u32>;
// The first partial sum and the row of each long row, then a sentinel.
@group(0) @binding(10) var<storage, read> long_rows: array<vec2<u32>>;

var<workgroup> staged: array<real, STAGED>;

// The products of four entries, LANES apart from entry k on. Those from `end` on are 0.
fn four_terms(k: u32, end: u32) -> vec4<real> {
    let wanted = k + LANES * vec4(0u, 1u, 2u, 3u);
    let at = min(wanted, vec4(end - 1u));
    let j = vec4(columns[at.x], columns[at.y], columns[at.z], columns[at.w]);
    let values = vec4(entries[at.x], entries[at.y], entries[at.z], entries[at.w]);
    let v = vec4(operand_at(j.x), operand_at(j.y), operand_at(j.z), operand_at(j.w));
    return select(vec4<real>(), values * v, wanted == at);
}

// One workgroup for each block. Entries and columns are read once, by adjacent threads, whatever
// the lengths of the rows.
@compute @workgroup_size(LANES)
fn sparse_rows(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if state.stopped != 0u || group_of(id) + 1u >= arrayLength(&blocks) { return; }
    let first = blocks[group_of(id)];
    let count = blocks[group_of(id) + 1u] - first;
    let base = segments[first].x;
    let end = segments[first + count].x;
    // Only a block of one segment takes more than one turn.
    var terms = vec4<real>();
    for (var k = base + lane; k < end; k += STAGED) { terms += four_terms(k, end); }
    staged[lane] = terms.x;
    staged[lane + LANES] = terms.y;
    staged[lane + 2u * LANES] = terms.z;
    staged[lane + 3u * LANES] = terms.w;
    workgroupBarrier();

    let team_size = LANES / count;
    let team = adjacent_team(lane, team_size);
    let segment = first + min(lane / team_size, count - 1u);
    let start = segments[segment].x - base;
    let last = min(segments[segment + 1u].x - base, STAGED);
    var own = real(0);
    for (var k = start + team.member; k < last; k += team_size) { own += staged[k]; }
    let total = team_total(team, own);
    if team.member == 0u && lane / team_size < count {
        let destination = segments[segment].y;
        if destination >= PARTIAL {
            partials[destination - PARTIAL] = total;
        } else {
            emit(destination, total);
        }
    }
}

// Adds up the segments of each long row, one workgroup for each.
@compute @workgroup_size(LANES)
fn sum_long_rows(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if state.stopped != 0u || group_of(id) + 1u >= arrayLength(&long_rows) { return; }
    let row = long_rows[group_of(id)];
    let end = long_rows[group_of(id) + 1u].x;
    let total = workgroup_total(lane, strided_total(real(0), row.x + lane, LANES, end));
    if lane == 0u { emit(row.y, total); }
}
