// The iteration for programmes, which `backend/primal_dual.rs` states. Vectors cover x and then y.
// `state.since_restart` is Halpern's k.
alias Partial = vec2<real>;

struct Sizes {
    columns: u32,
    size: u32,
    // Workgroups of `measure`.
    groups: u32,
}

@group(0) @binding(1) var<uniform> sizes: Sizes;
@group(0) @binding(2) var<storage, read_write> next_state: State;
// τ, σ and ρ, and then `shrink` for each column.
@group(0) @binding(3) var<storage, read> steps: array<real>;
@group(0) @binding(4) var<storage, read> offset: array<real>;
@group(0) @binding(5) var<storage, read> lower: array<real>;
@group(0) @binding(6) var<storage, read> upper: array<real>;
@group(0) @binding(7) var<storage, read_write> x: array<real>;
// (w, y)
@group(0) @binding(8) var<storage, read_write> operand: array<real>;
// The two products, and then in their place (x⁺, y⁺).
@group(0) @binding(9) var<storage, read_write> next: array<real>;
// 2·(x⁺, y⁺) − (x, y)
@group(0) @binding(10) var<storage, read_write> reflected: array<real>;
// Each workgroup's share of ‖x⁺ − x‖² and ‖y⁺ − y‖².
@group(0) @binding(11) var<storage, read_write> partials: array<vec2<real>>;

fn take() -> real {
    return real(state.since_restart + 1u) / real(state.since_restart + 2u);
}

// Reads 6n and writes 3n, and one more of each for a dualised P.
@compute @workgroup_size(LANES)
fn primal_step(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let j = thread_of(id, lane);
    if j >= sizes.columns { return; }
    let here = x[j];
    let free = (here - steps[0] * next[j] - offset[j]) * steps[3u + j];
    let moved = min(max(free, lower[j]), upper[j]);
    let mirrored = moved + moved - here;
    next[j] = moved;
    reflected[j] = mirrored;
    x[j] = take() * mirrored;
    let rho = steps[2];
    if rho > 0.0 {
        operand[j] = take() * (2.0 * rho * mirrored + (1.0 - rho) * operand[j]) / (1.0 + rho);
    }
}

// Reads 5m and writes 3m.
@compute @workgroup_size(LANES)
fn dual_step(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let k = sizes.columns + thread_of(id, lane);
    if k >= sizes.size { return; }
    let here = operand[k];
    let free = here - steps[1] * next[k];
    let moved = min(max(offset[k], free + lower[k]), free + upper[k]);
    let mirrored = moved + moved - here;
    next[k] = moved;
    reflected[k] = mirrored;
    operand[k] = take() * mirrored;
}

@compute @workgroup_size(1)
fn count_iteration() {
    next_state.since_restart += 1u;
    next_state.heartbeats += 1u;
}

// Once in a batch. Reads two vectors.
@compute @workgroup_size(LANES)
fn measure(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if group_of(id) >= sizes.groups { return; }
    var own = Partial();
    for (var k = thread_of(id, lane); k < sizes.size; k += sizes.groups * LANES) {
        let change = reflected[k] - next[k];
        own += select(vec2(real(0), change), vec2(change, real(0)), k < sizes.columns) * change;
    }
    let total = workgroup_total(lane, own);
    if lane == 0u { partials[group_of(id)] = total; }
}
