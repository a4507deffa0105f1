// Dense matrix products with many vectors. A workgroup makes a tile of 64 outputs by 32 vectors,
// and each thread 8 by 4 of them, from pieces of both factors that it stages in workgroup memory.
const TILE_OUTPUTS = 64u;
// In vec4s.
const TILE_VECTORS = 8u;
// The terms of the sum that are staged at a time.
const DEPTH = 16u;

struct Product {
    // The matrix holds the lines from `first_line` on, each `stride` vec4s after the last.
    first_line: u32,
    stride: u32,
    line_length: u32,
    // The lines to use are these slots of `lines`, or with no list the lines of these numbers.
    first_slot: u32,
    slots: u32,
    has_list: u32,
    // In vec4s: a row of `operand` and of `sums`, and the part of it that is this product's.
    width: u32,
    first_vector: u32,
    vectors: u32,
    // The sum is cut into `parts`. Output i keeps them from row i·all_parts + first_part on.
    parts: u32,
    part_length: u32,
    first_part: u32,
    all_parts: u32,
    accumulates: u32,
}

@group(0) @binding(1) var<uniform> product: Product;
@group(0) @binding(2) var<storage, read> entries: array<vec4<real>>;
@group(0) @binding(3) var<storage, read> lines: array<vec2<u32>>;
@group(0) @binding(4) var<storage, read> operand: array<vec4<real>>;
@group(0) @binding(5) var<storage, read_write> sums: array<vec4<real>>;

// By term, the matrix's entries for the 64 outputs, and the operand's for the 32 vectors.
var<workgroup> left: array<vec4<real>, 16u * DEPTH>;
var<workgroup> right: array<vec4<real>, TILE_VECTORS * DEPTH>;

struct Tile {
    first_output: u32,
    first_vector: u32,
    part: u32,
}

// A thread's sums for its 8 outputs. Each column is one output's four vectors.
struct Own {
    upper: mat4x4<real>,
    lower: mat4x4<real>,
}

// Neighbouring workgroups share the matrix's entries, which are then read from cache.
fn tile_of(id: vec3<u32>) -> Tile {
    let across = (product.vectors + TILE_VECTORS - 1u) / TILE_VECTORS;
    let rest = group_of(id) / across;
    let first_output = rest / product.parts * TILE_OUTPUTS;
    return Tile(first_output, group_of(id) % across * TILE_VECTORS, rest % product.parts);
}

fn line_at(k: u32) -> u32 {
    let slot = product.first_slot + k;
    if product.has_list == 0u { return slot; }
    return lines[slot].x;
}

// Four entries of the line in the kth slot, from position 4·at. They are 0 outside the matrix.
fn entries_at(k: u32, at: u32) -> vec4<real> {
    if k >= product.slots || 4u * at >= product.line_length { return vec4<real>(); }
    return entries[(line_at(k) - product.first_line) * product.stride + at];
}

fn operand_at(row: u32, tile: Tile, lane: u32) -> vec4<real> {
    let vector = min(tile.first_vector + lane % TILE_VECTORS, product.vectors - 1u);
    return operand[row * product.width + product.first_vector + vector];
}

fn outer(a: vec4<real>, b: vec4<real>) -> mat4x4<real> {
    return mat4x4<real>(a.x * b, a.y * b, a.z * b, a.w * b);
}

fn with_staged(before: Own, lane: u32) -> Own {
    var own = before;
    for (var term = 0u; term < DEPTH; term++) {
        let at = 16u * term + 2u * (lane / TILE_VECTORS);
        let b = right[TILE_VECTORS * term + lane % TILE_VECTORS];
        own.upper += outer(left[at], b);
        own.lower += outer(left[at + 1u], b);
    }
    return own;
}

fn store(tile: Tile, output: u32, end: u32, vector: u32, value: vec4<real>) {
    if output >= end || vector >= product.vectors { return; }
    let row = output * product.all_parts + product.first_part + tile.part;
    let at = row * product.width + product.first_vector + vector;
    if product.accumulates != 0u { sums[at] += value; } else { sums[at] = value; }
}

// The tile's outputs are numbered from `first`, and there are `count` of them in all.
fn store_own(tile: Tile, lane: u32, first: u32, count: u32, own: Own) {
    let output = first + tile.first_output + 8u * (lane / TILE_VECTORS);
    let vector = tile.first_vector + lane % TILE_VECTORS;
    var columns = own;
    for (var k = 0u; k < 4u; k++) {
        store(tile, output + k, first + count, vector, columns.upper[k]);
        store(tile, output + 4u + k, first + count, vector, columns.lower[k]);
    }
}

// For each position: Σ over the lines of its entry times the line's row of `operand`.
@compute @workgroup_size(LANES)
fn sum_lines(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let tile = tile_of(id);
    let start = tile.part * product.part_length;
    let end = min(product.slots, start + product.part_length);
    var own = Own();
    for (var first = start; first < end; first += DEPTH) {
        for (var at = lane; at < 16u * DEPTH; at += LANES) {
            left[at] = entries_at(first + at / 16u, tile.first_output / 4u + at % 16u);
        }
        for (var at = lane; at < TILE_VECTORS * DEPTH; at += LANES) {
            // Past the end the entries are 0, so any row will do.
            right[at] = operand_at(line_at(min(first + at / TILE_VECTORS, end - 1u)), tile, lane);
        }
        workgroupBarrier();
        own = with_staged(own, lane);
        workgroupBarrier();
    }
    store_own(tile, lane, 0u, product.line_length, own);
}

// For each line: Σ over the positions of its entry times the position's row of `operand`.
@compute @workgroup_size(LANES)
fn sum_positions(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let tile = tile_of(id);
    let start = tile.part * product.part_length;
    let end = min(product.line_length, start + product.part_length);
    var own = Own();
    for (var first = start; first < end; first += DEPTH) {
        // Each thread turns a block of four lines by four positions.
        let k = tile.first_output + 4u * (lane / 4u);
        let at = first / 4u + lane % 4u;
        let block = transpose(mat4x4<real>(
            entries_at(k, at), entries_at(k + 1u, at),
            entries_at(k + 2u, at), entries_at(k + 3u, at),
        ));
        let place = 64u * (lane % 4u) + lane / 4u;
        left[place] = block[0];
        left[place + 16u] = block[1];
        left[place + 32u] = block[2];
        left[place + 48u] = block[3];
        for (var at = lane; at < TILE_VECTORS * DEPTH; at += LANES) {
            // Lines are padded with zeros, so past the end any row will do.
            right[at] = operand_at(min(first + at / TILE_VECTORS, end - 1u), tile, lane);
        }
        workgroupBarrier();
        own = with_staged(own, lane);
        workgroupBarrier();
    }
    store_own(tile, lane, product.first_slot, product.slots, own);
}
