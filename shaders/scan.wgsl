// The resolvent of the upper-triangular matrix of ones, as a parallel scan. With a = 1/(1 + λ),
// the suffix sums of y obey sᵢ = a·(vᵢ + sᵢ₊₁), and yᵢ = a·(vᵢ − λ·sᵢ₊₁). That cancels no digits
// when λ is small.
//
// A stretch of k entries is summed up by (s, e): it turns the s after it into s + (1 − e)·that.
// Keeping e = 1 − aᵏ rather than aᵏ keeps a tiny λ from rounding away.
// Reads 3n and writes 2n over both kernels.
struct Scan {
    start: u32,
    size: u32,
    blocks: u32,
    // Workgroups for each block, and entries for each thread.
    parts: u32,
    stretch: u32,
}

@group(0) @binding(5) var<uniform> scan: Scan;
@group(0) @binding(6) var<storage, read_write> summaries: array<vec2<real>>;

// Two summaries for each lane, which are scanned side by side.
var<workgroup> posted: array<vec4<real>, LANES>;

fn joined(left: vec2<real>, right: vec2<real>) -> vec2<real> {
    return left + right - left.y * right;
}

fn both_joined(left: vec4<real>, right: vec4<real>) -> vec4<real> {
    return vec4(joined(left.xy, right.xy), joined(left.zw, right.zw));
}

// Past the last lane is the empty stretch, (0, 0).
fn posted_at(lane: u32) -> vec4<real> {
    return select(vec4<real>(), posted[min(lane, LANES - 1u)], lane < LANES);
}

// Each lane's summaries cover `span` lanes from its own on. Makes them cover four times as many.
fn quadruple(lane: u32, span: u32) {
    let near = both_joined(posted[lane], posted_at(lane + span));
    let far = both_joined(posted_at(lane + 2u * span), posted_at(lane + 3u * span));
    workgroupBarrier();
    posted[lane] = both_joined(near, far);
    workgroupBarrier();
}

// Leaves in `posted` the summaries of all lanes from each one on.
fn scan_lanes(lane: u32, own: vec4<real>) {
    posted[lane] = own;
    workgroupBarrier();
    quadruple(lane, 1u);
    quadruple(lane, 4u);
    quadruple(lane, 16u);
}

// The first entry of this thread, and the one past its last.
fn own_entries(group: u32, lane: u32) -> vec2<u32> {
    let first = (group % scan.parts * LANES + lane) * scan.stretch;
    let block_start = scan.start + group / scan.parts * scan.size;
    return block_start + min(vec2(first, first + scan.stretch), vec2(scan.size));
}

fn summary_of(own: vec2<u32>) -> vec2<real> {
    var summary = vec2<real>();
    for (var i = own.y; i > own.x; i--) {
        let lambda = step_at(i - 1u);
        summary = joined(vec2(y[i - 1u], lambda) / (1.0 + lambda), summary);
    }
    return summary;
}

// The summary of this lane's share of the block's later workgroups.
fn later_summary(group: u32, lane: u32) -> vec2<real> {
    let later = scan.parts - 1u - group % scan.parts;
    let each = (later + LANES - 1u) / LANES;
    var summary = vec2<real>();
    for (var k = min(later, (lane + 1u) * each); k > lane * each; k--) {
        summary = joined(summaries[group + k], summary);
    }
    return summary;
}

@compute @workgroup_size(LANES)
fn scan_summarize(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    let group = group_of(id);
    if state.stopped != 0u || group >= scan.blocks * scan.parts { return; }
    scan_lanes(lane, vec4(summary_of(own_entries(group, lane)), vec2<real>()));
    if lane == 0u { summaries[group] = posted[0].xy; }
}

@compute @workgroup_size(LANES)
fn scan_resolve(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let group = group_of(id);
    if state.stopped != 0u || group >= scan.blocks * scan.parts { return; }
    let own = own_entries(group, lane);
    scan_lanes(lane, vec4(summary_of(own), later_summary(group, lane)));
    var suffix = joined(posted_at(lane + 1u).xy, posted[0].zw).x;
    for (var i = own.y; i > own.x; i--) {
        let lambda = step_at(i - 1u);
        let value = (y[i - 1u] - lambda * suffix) / (1.0 + lambda);
        put(i - 1u, value);
        suffix += value;
    }
}
