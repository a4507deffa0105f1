// Sparse matrix products with many vectors. The host cuts each line into short segments, and a
// later kernel adds up a line's sums.
struct Entry {
    value: real,
    index: u32,
}

struct Counts {
    segments: u32,
    // In vec4s, a row of `operand` and of `sums`.
    width: u32,
}

@group(0) @binding(1) var<uniform> counts: Counts;
@group(0) @binding(2) var<storage, read> entries: array<Entry>;
// The first entry and the end of each.
@group(0) @binding(3) var<storage, read> segments: array<vec2<u32>>;
@group(0) @binding(4) var<storage, read> operand: array<vec4<real>>;
@group(0) @binding(5) var<storage, read_write> sums: array<vec4<real>>;
// Whether each column is in the working set, and the rows' entries in those columns.
@group(0) @binding(6) var<storage, read> is_chosen: array<u32>;
@group(0) @binding(7) var<storage, read_write> kept_entries: array<Entry>;
@group(0) @binding(8) var<storage, read_write> kept_segments: array<vec2<u32>>;

// Adjacent threads take adjacent vectors of one segment, so they share each entry and read one
// row of `operand` together.
@compute @workgroup_size(LANES)
fn sum_segments(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let at = thread_of(id, lane);
    if at / counts.width >= counts.segments { return; }
    let segment = segments[at / counts.width];
    var total = vec4<real>();
    for (var k = segment.x; k < segment.y; k++) {
        total += entries[k].value * operand[entries[k].index * counts.width + at % counts.width];
    }
    sums[at] = total;
}

// Each segment keeps its place, so no thread needs to know what the others kept.
@compute @workgroup_size(LANES)
fn keep_chosen(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let at = thread_of(id, lane);
    if at >= counts.segments { return; }
    let segment = segments[at];
    var end = segment.x;
    for (var k = segment.x; k < segment.y; k++) {
        if is_chosen[entries[k].index] != 0u {
            kept_entries[end] = entries[k];
            end++;
        }
    }
    kept_segments[at] = vec2(segment.x, end);
}
