// Products with one tile of a dense matrix. A tile's lines are padded with zeros to whole vec4s.
const EMIT = 0u;
const OVERWRITE = 1u;

struct Tile {
    lines: u32,
    width: u32,
    first_line: u32,
    first_position: u32,
    // The sum is cut into `parts` of `part_length` lines or vec4s, for more workgroups and short loops.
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

fn deposit(part: u32, row: u32, sum: real) {
    if tile.deposit == EMIT {
        emit(row, sum);
    } else if tile.deposit == OVERWRITE {
        partials[part * tile.outputs + row] = sum;
    } else {
        partials[part * tile.outputs + row] += sum;
    }
}

// ⟨line, v⟩ for each line. A team strides along four lines with adjacent vec4 loads, so v is read once
// for four of them. Reads the tile once.
@compute @workgroup_size(LANES)
fn line_dots(t: Thread) {
    if state.stopped != 0u { return; }
    let stride = (tile.width + 3u) / 4u;
    let part = group_of(t) % tile.parts;
    let member = t.lane % tile.team;
    let first = 4u * (group_of(t) / tile.parts * (LANES / tile.team) + t.lane / tile.team);
    let starts = min(first + vec4(0u, 1u, 2u, 3u), vec4(tile.lines - 1u)) * stride;
    let end = min(stride, (part + 1u) * tile.part_length);
    var sums = vec4<real>();
    for (var c = part * tile.part_length + member; c < end; c += tile.team) {
        let j = tile.first_position + min(4u * c + vec4(0u, 1u, 2u, 3u), vec4(tile.width - 1u));
        let v = vec4(operand_at(j.x), operand_at(j.y), operand_at(j.z), operand_at(j.w));
        let at = starts + c;
        sums += vec4(dot(entries[at.x], v), dot(entries[at.y], v), dot(entries[at.z], v), dot(entries[at.w], v));
    }
    table[t.lane] = sums.x;
    table[LANES + t.lane] = sums.y;
    table[2u * LANES + t.lane] = sums.z;
    table[3u * LANES + t.lane] = sums.w;
    workgroupBarrier();
    if member < 4u && first + member < tile.lines {
        let sum = table_total(member * LANES + t.lane - member, 1u, tile.team);
        deposit(part, tile.first_line + first + member, sum);
    }
}

// Σ vᵢ·line i. Adjacent threads take adjacent vec4s down a slab of lines. Reads the tile once.
@compute @workgroup_size(LANES)
fn line_sum(t: Thread) {
    let stride = (tile.width + 3u) / 4u;
    let across = (stride + LANES - 1u) / LANES;
    let part = group_of(t) / across;
    let c = group_of(t) % across * LANES + t.lane;
    if state.stopped != 0u || c >= stride || part >= tile.parts { return; }
    let end = min(tile.lines, (part + 1u) * tile.part_length);
    var sums = vec4<real>();
    for (var i = part * tile.part_length; i < end; i++) {
        sums += entries[i * stride + c] * operand_at(tile.first_line + i);
    }
    for (var k = 0u; k < min(4u, tile.width - 4u * c); k++) {
        deposit(part, tile.first_position + 4u * c + k, sums[k]);
    }
}

// Adds up the parts of each output. Reads parts × outputs.
@compute @workgroup_size(LANES)
fn sum_parts(t: Thread) {
    if state.stopped != 0u { return; }
    let rows = LANES / tile.team;
    let row = group_of(t) * rows + t.lane % rows;
    var sum = real(0);
    for (var part = t.lane / rows; part < tile.parts && row < tile.outputs; part += tile.team) {
        sum += partials[part * tile.outputs + row];
    }
    table[t.lane] = sum;
    workgroupBarrier();
    if t.lane < rows && row < tile.outputs { emit(row, table_total(t.lane, rows, tile.team)); }
}
