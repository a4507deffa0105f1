// What the vector passes of an iteration share. Adjacent threads touch adjacent entries.
//
// A pass issues all its loads before it uses any, and so waits for memory once an entry. A vector
// that the step does not need is read at index 0, which costs no traffic and no branch.
const CONTRACTION = 0u;
const FORWARD_BACKWARD = 2u;

// min(cap, over_length/‖Δ‖, over_square/‖Δ‖²); a negative bound is absent.
struct Inertia {
    cap: real,
    over_length: real,
    over_square: real,
}

struct Step {
    update: real,
    gamma: real,
    theta: Inertia,
    beta: Inertia,
    varsigma: real,
    keep: real,
    take: real,
    pull: real,
    mu: real,
    xi: real,
    restart_lag: real,
}

struct Batch {
    stop_residual: real,
    stop_distance: real,
    unit: real,
    steps: array<Step>,
}

struct Pass {
    size: u32,
    // Workgroups of a pass that reduces. It has one entry a thread until it has the most of them.
    groups: u32,
    // Evaluations of B in the step: 1 or 2.
    evaluations: u32,
    // Whether `change` holds B(w) − B(y) already, or only B(y).
    is_linear: u32,
}

@group(0) @binding(1) var<uniform> p: Pass;
@group(0) @binding(2) var<storage, read_write> next_state: State;
@group(0) @binding(3) var<storage, read> batch: Batch;
// λ, η, ‖w − y‖ and ‖d‖ of each iteration.
@group(0) @binding(4) var<storage, read_write> records: array<vec4<real>>;
@group(0) @binding(6) var<storage, read_write> x: array<real>;
@group(0) @binding(7) var<storage, read_write> delta: array<real>;
@group(0) @binding(8) var<storage, read_write> older: array<real>;
@group(0) @binding(9) var<storage, read_write> w: array<real>;
// w − y
@group(0) @binding(10) var<storage, read> gap: array<real>;
// B(w), and later d.
@group(0) @binding(11) var<storage, read_write> forward: array<real>;
@group(0) @binding(12) var<storage, read> change: array<real>;
// These two hold one entry if it serves all coordinates.
@group(0) @binding(13) var<storage, read> metric: array<real>;
@group(0) @binding(14) var<storage, read> anchor: array<real>;

fn metric_at(i: u32) -> real {
    return metric[min(i, arrayLength(&metric) - 1u)];
}

fn inertia(bounds: Inertia, moved: real) -> real {
    var value = bounds.cap;
    if moved > 0.0 && bounds.over_length >= 0.0 && bounds.over_length < value * moved {
        value = bounds.over_length / moved;
    }
    if moved > 0.0 && bounds.over_square >= 0.0 && bounds.over_square < value * moved * moved {
        value = bounds.over_square / moved / moved;
    }
    return value;
}

fn index_if(is_needed: bool, i: u32) -> u32 {
    return select(0u, i, is_needed);
}

// A weight of 0 gives 0, whatever the value is.
fn weighted(weight: real, value: real) -> real {
    return select(real(0), weight * value, weight != 0.0);
}
