// Ends a dense product whose sums were cut into parts.
alias Partial = real;

struct Parts {
    count: u32,
    outputs: u32,
    // Threads that share one output: a power of two.
    team: u32,
}

@group(0) @binding(6) var<uniform> parts: Parts;

// Adjacent lanes take adjacent outputs, so a team's members lie apart. Reads count × outputs.
@compute @workgroup_size(LANES)
fn sum_parts(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if state.stopped != 0u { return; }
    let rows = LANES / parts.team;
    let team = Team(lane % rows, rows, parts.team, lane / rows);
    let row = group_of(id) * rows + team.first;
    let end = select(0u, parts.count * parts.outputs, row < parts.outputs);
    let first = team.member * parts.outputs + row;
    let sum = team_total(team, strided_total(real(0), first, parts.team * parts.outputs, end));
    if team.member == 0u && row < parts.outputs { emit(row, sum); }
}
