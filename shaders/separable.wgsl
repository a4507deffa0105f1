// The forward step and every coordinate-wise resolvent: soft-thresholding, shrinking and clamping.
struct Span {
    first: u32,
    count: u32,
    spare: vec2<u32>,
    // Where kink, above, below, curvature, lower and upper start in `parameters`, and their
    // strides: 0 or 1.
    places: array<vec4<u32>, 6>,
}

@group(0) @binding(5) var<uniform> span: Span;
@group(0) @binding(6) var<storage, read> forward: array<real>;
// Infinite bounds are stored as huge finite ones.
@group(0) @binding(7) var<storage, read> parameters: array<real>;

fn parameter(which: u32, k: u32) -> real {
    return parameters[span.places[which].x + k * span.places[which].y];
}

// y = clamp(clamp(kink, (v − s·above)·c, (v − s·below)·c), lower, upper),
// with v = w − s·B(w), s = λ·P and c = 1/(1 + s·curvature).
// Reads 2n and each parameter that is an array, writes 2n.
@compute @workgroup_size(LANES)
fn resolve_separable(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    let k = thread_of(id, lane);
    if state.stopped != 0u || k >= span.count { return; }
    let i = span.first + k;
    let s = step_at(i);
    let divisor = 1.0 + s * parameter(3u, k);
    let low = (w[i] - s * (forward[i] + parameter(1u, k))) / divisor;
    let high = (w[i] - s * (forward[i] + parameter(2u, k))) / divisor;
    let unbounded = min(max(parameter(0u, k), low), high);
    put(i, min(max(unbounded, parameter(4u, k)), parameter(5u, k)));
}

// Takes over what a user's resolvent left in `gap`.
@compute @workgroup_size(LANES)
fn adopt(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let k = thread_of(id, lane);
    if state.stopped == 0u && k < span.count { put(span.first + k, gap[span.first + k]); }
}
