// The passes before and after the resolvent of a transformed block. `src/operator/transform.rs` has
// the formulas. The block's own kernel runs in between, with `inner_metric` as its metric.
struct Transformed {
    // The thread of its first coordinate.
    first: u32,
    start: u32,
    size: u32,
    // Where its dilation and gain lie in `numbers`, and where its shift and its tilt begin.
    factors: u32,
    shift: u32,
    tilt: u32,
    flags: u32,
}

const SHIFT_IS_ARRAY = 1u;
const TILT_IS_ARRAY = 2u;
const IS_INVERSE = 4u;
const IGNORES_STEP = 8u;

// The last one marks the end.
@group(0) @binding(5) var<storage, read> transformed: array<Transformed>;
@group(0) @binding(6) var<storage, read> numbers: array<real>;
@group(0) @binding(7) var<storage, read_write> inner_metric: array<real>;
// What each block's own resolvent was given.
@group(0) @binding(8) var<storage, read_write> entered: array<real>;

// One coordinate, and what its transform is there.
struct Entry {
    i: u32,
    is_inverse: bool,
    dilation: real,
    shift: real,
    // λ·tilt, and the step μ of the operator inside.
    slide: real,
    mu: real,
}

fn entry_of(thread: u32) -> Entry {
    var low = 0u;
    var high = arrayLength(&transformed) - 1u;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if transformed[middle].first <= thread { low = middle; } else { high = middle; }
    }
    let t = transformed[low];
    let i = t.start + thread - t.first;
    let k = (thread - t.first) % t.size;
    let dilation = numbers[t.factors];
    let mu = step_at(i) * (numbers[t.factors + 1u] / dilation);
    return Entry(
        i,
        (t.flags & IS_INVERSE) != 0u,
        dilation,
        numbers[t.shift + select(0u, k, (t.flags & SHIFT_IS_ARRAY) != 0u)],
        step_at(i) * numbers[t.tilt + select(0u, k, (t.flags & TILT_IS_ARRAY) != 0u)],
        select(mu, real(1), (t.flags & IGNORES_STEP) != 0u),
    );
}

fn is_idle(thread: u32) -> bool {
    return state.stopped != 0u || thread >= transformed[arrayLength(&transformed) - 1u].first;
}

@compute @workgroup_size(LANES)
fn enter(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if is_idle(thread_of(id, lane)) { return; }
    let e = entry_of(thread_of(id, lane));
    var u = (y[e.i] - e.shift - e.slide) / e.dilation;
    var step = e.mu;
    if e.is_inverse {
        u /= e.mu;
        step = 1.0 / e.mu;
    }
    y[e.i] = u;
    entered[e.i] = u;
    inner_metric[e.i] = step / state.lambda;
}

@compute @workgroup_size(LANES)
fn leave(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if is_idle(thread_of(id, lane)) { return; }
    let e = entry_of(thread_of(id, lane));
    let z = select(y[e.i], e.mu * (entered[e.i] - y[e.i]), e.is_inverse);
    put(e.i, e.shift + e.dilation * z);
}
