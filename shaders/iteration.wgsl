// The vector passes and scalar decisions of one iteration. Each pass strides over the whole grid, so
// adjacent threads touch adjacent entries.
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
    groups: u32,
    long_memory: u32,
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
@group(0) @binding(5) var<storage, read_write> partials: array<real>;
@group(0) @binding(6) var<storage, read_write> x: array<real>;
@group(0) @binding(7) var<storage, read_write> delta: array<real>;
@group(0) @binding(8) var<storage, read_write> older: array<real>;
@group(0) @binding(9) var<storage, read_write> w: array<real>;
// w − y
@group(0) @binding(10) var<storage, read> gap: array<real>;
// B(w), and later d.
@group(0) @binding(11) var<storage, read_write> force: array<real>;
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

// This lane's share of one column of the partial sums.
fn partial_share(column: u32, lane: u32) -> real {
    var total = real(0);
    for (var k = lane; k < p.groups; k += LANES) {
        total += partials[column * p.groups + k];
    }
    return total;
}

// Ends a submission that holds no iteration.
@compute @workgroup_size(1)
fn beat() {
    next_state.beats += 1u;
}

// ‖Δ‖ from the partial sums that `update` left. One workgroup; only for capped inertia.
@compute @workgroup_size(LANES)
fn measure_move(t: Thread) {
    table[t.lane] = partial_share(0u, t.lane);
    workgroupBarrier();
    if t.lane == 0u {
        next_state.moved = sqrt(table_total(0u, 1u, LANES)) * batch.unit;
    }
}

// w = x + θ·Δ + ς·older. Reads 2n (3n with ς), writes n.
@compute @workgroup_size(LANES)
fn extrapolate(t: Thread) {
    if state.stopped != 0u { return; }
    let now = batch.steps[state.iteration];
    var theta = inertia(now.theta, state.moved);
    if now.restart_lag > 0.0 {
        theta = real(state.since_restart) / (real(state.since_restart) + now.restart_lag);
    }
    for (var i = t.id.x * LANES + t.lane; i < p.size; i += p.groups * LANES) {
        var ahead = x[i] + theta * delta[i];
        if now.varsigma != 0.0 { ahead += now.varsigma * older[i]; }
        w[i] = ahead;
    }
}

// d = r − λ·P·(B(w) − B(y)) with r = w − y, and this workgroup's share of ⟨r, r⟩, ⟨r, d⟩, ⟨d, d⟩,
// ‖r − d‖² and ⟨d, w − x⟩. Reads 4n and writes n; with one evaluation, d = r and it reads 3n.
@compute @workgroup_size(LANES)
fn products(t: Thread) {
    if state.stopped != 0u { return; }
    var sums = vec4<real>();
    var against_move = real(0);
    for (var i = t.id.x * LANES + t.lane; i < p.size; i += p.groups * LANES) {
        let scale = metric_at(i);
        let r = gap[i];
        var kick = real(0);
        if p.evaluations == 2u {
            var difference = change[i];
            if p.is_linear == 0u { difference = force[i] - difference; }
            kick = state.lambda * scale * difference;
            force[i] = r - kick;
        }
        let d = r - kick;
        sums += vec4(r, r, d, kick) * (vec4(r, d, d, kick) / scale);
        against_move += (w[i] - x[i]) * (d / scale);
    }
    for (var k = 0u; k < 4u; k++) { table[k * LANES + t.lane] = sums[k]; }
    table[4u * LANES + t.lane] = against_move;
    workgroupBarrier();
    if t.lane < 5u {
        partials[t.lane * p.groups + t.id.x] = table_total(t.lane * LANES, 1u, LANES);
    }
}

// η, the next λ, the restart and the stop flag. One workgroup.
@compute @workgroup_size(LANES)
fn decide(t: Thread) {
    for (var k = 0u; k < 5u; k++) { table[k * LANES + t.lane] = partial_share(k, t.lane); }
    workgroupBarrier();
    if t.lane != 0u { return; }
    next_state.beats += 1u;
    next_state.live = 1u - next_state.stopped;
    if next_state.stopped != 0u { return; }

    let rr = table_total(0u, 1u, LANES);
    let rd = table_total(LANES, 1u, LANES);
    let dd = table_total(2u * LANES, 1u, LANES);
    let kk = table_total(3u * LANES, 1u, LANES);
    let dm = table_total(4u * LANES, 1u, LANES);
    let now = batch.steps[next_state.iteration];
    let lambda = next_state.lambda;
    var eta = real(0);
    if dd > 0.0 { eta = rd / dd; }
    var stride = real(1);
    if u32(now.update) == CONTRACTION { stride = now.gamma * eta; }
    if now.mu > 0.0 {
        next_state.lambda = lambda + now.xi;
        if kk > 0.0 && rr > 0.0 {
            next_state.lambda = min(now.mu * lambda * (sqrt(rr) / sqrt(kk)), lambda + now.xi);
        }
    }
    // ⟨w − u, u − x⟩ = stride·(dm − stride·dd)
    next_state.since_restart = select(next_state.since_restart + 1u, 0u, stride * (dm - stride * dd) > 0.0);
    next_state.stride = select(stride, real(0), u32(now.update) == FORWARD_BACKWARD);
    next_state.keep = now.keep;
    next_state.take = now.take;
    next_state.pull = now.pull;
    next_state.beta = inertia(now.beta, next_state.moved);

    let record = vec4(lambda, eta, sqrt(rr), sqrt(dd));
    records[next_state.iteration] = record;
    next_state.iteration += 1u;
    let reached = record.w < batch.stop_residual * lambda || record.z < batch.stop_distance;
    next_state.stopped = u32(reached || !is_finite(rr) || !is_finite(dd));
}

// x ← keep·(x + β·Δ) + take·(w − stride·d) + pull·anchor, the double-inertial and Halpern–Mann updates in
// one. A forward-backward step binds y as `w`, with stride 0. Reads up to 5n, writes 2n (3n with `older`).
@compute @workgroup_size(LANES)
fn update(t: Thread) {
    if state.live == 0u { return; }
    var moved = real(0);
    for (var i = t.id.x * LANES + t.lane; i < p.size; i += p.groups * LANES) {
        let here = x[i];
        var u = w[i];
        if state.stride != 0.0 { u -= state.stride * force[i]; }
        var next = state.take * u;
        if state.keep != 0.0 { next += state.keep * (here + state.beta * delta[i]); }
        if state.pull != 0.0 { next += state.pull * anchor[min(i, arrayLength(&anchor) - 1u)]; }
        if p.long_memory != 0u {
            older[i] = delta[i];
            moved += (next - here) * ((next - here) / metric_at(i));
        }
        delta[i] = next - here;
        x[i] = next;
    }
    if p.long_memory == 0u { return; }
    table[t.lane] = moved;
    workgroupBarrier();
    if t.lane == 0u { partials[t.id.x] = table_total(0u, 1u, LANES); }
}
