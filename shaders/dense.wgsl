// Products with one tile of a dense matrix. Its lines are padded with zeros to whole vec4s.
const EMIT = 0u;
const OVERWRITE = 1u;

// The sums of four lines.
alias Partial = vec4<real>;

struct Tile {
    lines: u32,
    width: u32,
    first_line: u32,
    first_position: u32,
    // The sum is cut into `parts` of `part_length` lines or vec4s, for more workgroups and
    // shorter loops.
    parts: u32,
    part_length: u32,
    // Threads that share one output.
    team: u32,
    // The length of the whole product.
    outputs: u32,
    // Whether sums are final, start a partial sum, or add to the one that an earlier tile left.
    deposit: u32,
}

@group(0) @binding(6) var<uniform> tile: Tile;
@group(0) @binding(7) var<storage, read> entries: array<vec4<real>>;
// `operand` again, for 128-bit loads.
@group(0) @binding(8) var<storage, read> operand_vectors: array<vec4<real>>;

fn deposit(part: u32, row: u32, sum: real) {
    if tile.deposit == EMIT {
        emit(row, sum);
    } else if tile.deposit == OVERWRITE {
        partials[part * tile.outputs + row] = sum;
    } else {
        partials[part * tile.outputs + row] += sum;
    }
}

// The products of v with the vec4s at these four places.
fn four_dots(at: vec4<u32>, v: vec4<real>) -> vec4<real> {
    let upper = vec2(dot(entries[at.x], v), dot(entries[at.y], v));
    return vec4(upper, dot(entries[at.z], v), dot(entries[at.w], v));
}

// ⟨line, v⟩ for each line. A team strides along four lines with adjacent vec4 loads, so v is read
// once for four of them. Reads the tile once.
@compute @workgroup_size(LANES)
fn line_dots(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if state.stopped != 0u { return; }
    let stride = (tile.width + 3u) / 4u;
    let part = group_of(id) % tile.parts;
    let team = adjacent_team(lane, tile.team);
    let first = 4u * (group_of(id) / tile.parts * (LANES / tile.team) + lane / tile.team);
    let starts = min(first + vec4(0u, 1u, 2u, 3u), vec4(tile.lines - 1u)) * stride;
    let end = min(stride, (part + 1u) * tile.part_length);
    var own = vec4<real>();
    var c = part * tile.part_length + team.member;
    // v is read by vec4s too, where those are aligned and whole.
    let origin = ends.input_first + tile.first_position;
    let whole_end = select(0u, min(end, tile.width / 4u), origin % 4u == 0u);
    for (; c < whole_end; c += tile.team) {
        own += four_dots(starts + c, operand_vectors[origin / 4u + c]);
    }
    for (; c < end; c += tile.team) {
        let j = origin + min(4u * c + vec4(0u, 1u, 2u, 3u), vec4(tile.width - 1u));
        own += four_dots(starts + c, vec4(operand[j.x], operand[j.y], operand[j.z], operand[j.w]));
    }
    let sums = team_total(team, own);
    if team.member < 4u && first + team.member < tile.lines {
        deposit(part, tile.first_line + first + team.member, sums[team.member]);
    }
}

fn scaled_entries(line: u32, stride: u32, c: u32) -> vec4<real> {
    return entries[line * stride + c] * operand_at(tile.first_line + line);
}

// Σ vᵢ·line i. Adjacent threads take adjacent vec4s down a slab of lines, with four loads in
// flight. Reads the tile once.
@compute @workgroup_size(LANES)
fn line_sum(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let stride = (tile.width + 3u) / 4u;
    let across = (stride + LANES - 1u) / LANES;
    let part = group_of(id) / across;
    let c = group_of(id) % across * LANES + lane;
    if state.stopped != 0u || c >= stride || part >= tile.parts { return; }
    let end = min(tile.lines, (part + 1u) * tile.part_length);
    var sums = vec4<real>();
    var i = part * tile.part_length;
    for (; i + 3u < end; i += 4u) {
        let upper = scaled_entries(i, stride, c) + scaled_entries(i + 1u, stride, c);
        let lower = scaled_entries(i + 2u, stride, c) + scaled_entries(i + 3u, stride, c);
        sums += upper + lower;
    }
    for (; i < end; i++) { sums += scaled_entries(i, stride, c); }
    for (var k = 0u; k < min(4u, tile.width - 4u * c); k++) {
        deposit(part, tile.first_position + 4u * c + k, sums[k]);
    }
}
