// The inner products of an iteration, and the scalars that follow from them.

// With r = w − y, c = λ·P·(B(w) − B(y)), d = r − c and m = w − x: ⟨r, r⟩, ⟨r, d⟩, and so on.
struct Partial {
    rr: real,
    rd: real,
    dd: real,
    cc: real,
    dm: real,
}

@group(0) @binding(5) var<storage, read_write> partials: array<Partial>;

fn joined(a: Partial, b: Partial) -> Partial {
    return Partial(a.rr + b.rr, a.rd + b.rd, a.dd + b.dd, a.cc + b.cc, a.dm + b.dm);
}

// d, and this workgroup's share of the inner products.
// Reads 4n and writes n. With one evaluation, d = r and it reads 3n.
@compute @workgroup_size(LANES)
fn products(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if state.stopped != 0u || group_of(id) >= p.groups { return; }
    let is_corrected = p.evaluations == 2u;
    let needs_forward = is_corrected && p.is_linear == 0u;
    var own = Partial();
    for (var i = thread_of(id, lane); i < p.size; i += p.groups * LANES) {
        let scale = metric_at(i);
        let r = gap[i];
        let m = w[i] - x[i];
        let second = change[index_if(is_corrected, i)];
        // Other threads write `forward`, so an idle load takes this thread's first entry, not 0.
        let first = forward[select(thread_of(id, lane), i, needs_forward)];
        let difference = select(first - second, second, p.is_linear != 0u);
        let c = select(real(0), state.lambda * scale * difference, is_corrected);
        let d = r - c;
        if is_corrected { forward[i] = d; }
        let over = vec3(r, d, c) / scale;
        own = joined(own, Partial(r * over.x, r * over.y, d * over.y, c * over.z, m * over.y));
    }
    let total = workgroup_total(lane, own);
    if lane == 0u { partials[group_of(id)] = total; }
}

// One workgroup.
@compute @workgroup_size(LANES)
fn decide(@builtin(local_invocation_index) lane: u32) {
    let sums = workgroup_total(lane, strided_total(Partial(), lane, LANES, p.groups));
    if lane == 0u {
        next_state.heartbeats += 1u;
        next_state.live = 1u - next_state.stopped;
        if next_state.stopped == 0u { conclude(sums); }
    }
}

// η, the next λ, the restart and the stop flag.
fn conclude(sums: Partial) {
    let now = batch.steps[next_state.iteration];
    let lambda = next_state.lambda;
    var eta = real(0);
    if sums.dd > 0.0 { eta = sums.rd / sums.dd; }
    var stride = real(1);
    if u32(now.update) == CONTRACTION { stride = now.gamma * eta; }
    if now.mu > 0.0 {
        next_state.lambda = lambda + now.xi;
        if sums.cc > 0.0 && sums.rr > 0.0 {
            let local = now.mu * lambda * (sqrt(sums.rr) / sqrt(sums.cc));
            next_state.lambda = min(local, lambda + now.xi);
        }
    }
    // ⟨w − u, u − x⟩ = stride·(sums.dm − stride·sums.dd)
    let has_overshot = stride * (sums.dm - stride * sums.dd) > 0.0;
    next_state.since_restart = select(next_state.since_restart + 1u, 0u, has_overshot);
    next_state.stride = select(stride, real(0), u32(now.update) == FORWARD_BACKWARD);
    next_state.keep = now.keep;
    next_state.take = now.take;
    next_state.pull = now.pull;
    next_state.beta = inertia(now.beta, next_state.moved);

    let record = vec4(lambda, eta, sqrt(sums.rr), sqrt(sums.dd));
    records[next_state.iteration] = record;
    next_state.iteration += 1u;
    let reached = record.w < batch.stop_residual * lambda || record.z < batch.stop_distance;
    next_state.stopped = u32(reached || !is_finite(sums.rr) || !is_finite(sums.dd));
}
