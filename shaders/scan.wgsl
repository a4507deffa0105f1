// The resolvent of the upper-triangular matrix of ones, as a parallel scan. With a = 1/(1 + λ) the suffix
// sums of y obey sᵢ = a·(vᵢ + sᵢ₊₁), and yᵢ = a·(vᵢ − λ·sᵢ₊₁), which cancels no digits when λ is small.
//
// A stretch of entries is summed up by (s, e): it turns the s after it into s + (1 − e)·that. Keeping
// e = 1 − aᵏ rather than aᵏ keeps a tiny λ from rounding away. Reads 3n and writes 2n over both kernels.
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

fn joined(left: vec2<real>, right: vec2<real>) -> vec2<real> {
    return left + right - left.y * right;
}

// The first entry of this thread, and the one past its last.
fn own_entries(t: Thread) -> vec2<u32> {
    let first = (group_of(t) % scan.parts * LANES + t.lane) * scan.stretch;
    return scan.start + group_of(t) / scan.parts * scan.size + min(vec2(first, first + scan.stretch), vec2(scan.size));
}

fn post_own_summary(t: Thread) {
    let own = own_entries(t);
    var summary = vec2<real>();
    for (var i = own.y; i > own.x; i--) {
        let lambda = step_at(i - 1u);
        summary = joined(vec2(y[i - 1u], lambda) / (1.0 + lambda), summary);
    }
    table[t.lane] = summary.x;
    table[LANES + t.lane] = summary.y;
}

// The summary of the lanes from `first` on, posted at `column`, followed by `after`.
fn posted_from(first: u32, column: u32, after: vec2<real>) -> vec2<real> {
    var summary = after;
    for (var k = LANES; k > first; k--) {
        summary = joined(vec2(table[column * LANES + k - 1u], table[(column + 1u) * LANES + k - 1u]), summary);
    }
    return summary;
}

@compute @workgroup_size(LANES)
fn scan_summarize(t: Thread) {
    if state.stopped != 0u || group_of(t) >= scan.blocks * scan.parts { return; }
    post_own_summary(t);
    workgroupBarrier();
    if t.lane == 0u { summaries[group_of(t)] = posted_from(0u, 0u, vec2<real>()); }
}

@compute @workgroup_size(LANES)
fn scan_resolve(t: Thread) {
    if state.stopped != 0u || group_of(t) >= scan.blocks * scan.parts { return; }
    post_own_summary(t);
    let later = scan.parts - 1u - group_of(t) % scan.parts;
    let each = (later + LANES - 1u) / LANES;
    var summary = vec2<real>();
    for (var k = min(later, (t.lane + 1u) * each); k > t.lane * each; k--) {
        summary = joined(summaries[group_of(t) + k], summary);
    }
    table[2u * LANES + t.lane] = summary.x;
    table[3u * LANES + t.lane] = summary.y;
    workgroupBarrier();
    var suffix = posted_from(t.lane + 1u, 0u, posted_from(0u, 2u, vec2<real>())).x;
    let own = own_entries(t);
    for (var i = own.y; i > own.x; i--) {
        let lambda = step_at(i - 1u);
        let value = (y[i - 1u] - lambda * suffix) / (1.0 + lambda);
        put(i - 1u, value);
        suffix += value;
    }
}
