// The iteration for total variation, which `backend/tv.rs` states. Every field is laid out as x is,
// in a buffer of its own, so adjacent threads read adjacent memory and no field is larger than x.
// `state.iteration` counts the iterations of the batch.
const ABSOLUTE = 1u;
const POISSON = 2u;

struct Form {
    // Planes, rows and columns.
    lengths: vec3<u32>,
    channels: u32,
    axes: u32,
    size: u32,
    rows: u32,
    pixel_loss: u32,
    row_loss: u32,
    is_bounded: u32,
}

struct Steps {
    inverse: real,
    growth: real,
    curvature: real,
    relaxation: real,
    weight: real,
    row_step: real,
    outer_relaxation: real,
}

@group(0) @binding(1) var<uniform> form: Form;
@group(0) @binding(2) var<uniform> steps: Steps;
@group(0) @binding(3) var<storage, read_write> next_state: State;
@group(0) @binding(4) var<storage, read_write> x: array<real>;
@group(0) @binding(5) var<storage, read_write> extrapolated: array<real>;
@group(0) @binding(6) var<storage, read_write> linear: array<real>;
// All the lower bounds, and then the upper.
@group(0) @binding(7) var<storage, read> bounds: array<real>;
@group(0) @binding(8) var<storage, read> origin: array<real>;
// Toward the next plane, row and column. Those of an axis that the grid lacks are never read.
@group(0) @binding(9) var<storage, read_write> plane_dual: array<real>;
@group(0) @binding(10) var<storage, read_write> row_dual: array<real>;
@group(0) @binding(11) var<storage, read_write> column_dual: array<real>;
@group(0) @binding(12) var<storage, read> plane_slope: array<real>;
@group(0) @binding(13) var<storage, read> row_slope: array<real>;
@group(0) @binding(14) var<storage, read> column_slope: array<real>;
// With a matrix: c, and Mᵀq at the origin.
@group(0) @binding(15) var<storage, read_write> centre: array<real>;
@group(0) @binding(16) var<storage, read> origin_gradient: array<real>;
// The fields over the rows, and M·(2x − c).
@group(0) @binding(17) var<storage, read_write> multiplier: array<real>;
@group(0) @binding(18) var<storage, read> row_weight: array<real>;
@group(0) @binding(19) var<storage, read> offset: array<real>;
@group(0) @binding(20) var<storage, read> slack: array<real>;
@group(0) @binding(21) var<storage, read> fitted: array<real>;
@group(0) @binding(22) var<storage, read> product: array<real>;

fn place_of(pixel: u32) -> vec3<u32> {
    let line = pixel / form.lengths.z;
    return vec3(line / form.lengths.y, line % form.lengths.y, pixel % form.lengths.z);
}

fn strides() -> vec3<u32> {
    return vec3(form.lengths.y * form.lengths.z, form.lengths.z, 1u) * form.channels;
}

// 1/t for this iteration, or one after it.
fn inverse_step(later: u32) -> real {
    return steps.inverse + real(state.iteration + later) * steps.growth;
}

// The greater root e of e + push + pace − (pace·base − shift)/(base + e) = 0, which is the
// resolvent of the Poisson loss or of its conjugate. No small root comes from a difference.
fn poisson_root(base: real, push: real, pace: real, shift: real) -> real {
    let slope = base + push + pace;
    let apart = base - push - pace;
    let root = sqrt(apart * apart + 4.0 * max(pace * base - shift, real(0)));
    let sum = max(root + abs(slope), real(1e-37));
    return max(-slope, real(0)) - 2.0 * (push * base + shift) / sum;
}

// One thread for each entry. Reads two fields and one for each axis, and writes two.
@compute @workgroup_size(LANES)
fn primal_step(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let k = thread_of(id, lane);
    if k >= form.size { return; }
    // At a near edge an entry reads itself, and the value is dropped.
    let has_previous = place_of(k / form.channels) > vec3(0u);
    let previous = k - select(vec3(0u), strides(), has_previous);
    var gradient = select(real(0), column_dual[previous.z], has_previous.z) - column_dual[k];
    if form.axes > 1u {
        gradient += select(real(0), row_dual[previous.y], has_previous.y) - row_dual[k];
    }
    if form.axes > 2u {
        gradient += select(real(0), plane_dual[previous.x], has_previous.x) - plane_dual[k];
    }
    // The curvature shortens the step.
    let t = 1.0 / (inverse_step(0u) + steps.curvature);
    let here = x[k];
    let term = linear[k];
    let moved = here - t * (gradient + steps.curvature * here);
    var next = moved - t * term;
    if form.pixel_loss == ABSOLUTE { next = min(max(-term, moved - t), moved + t); }
    if form.pixel_loss == POISSON { next = poisson_root(origin[k], -moved, t, t * term); }
    if form.is_bounded != 0u { next = min(max(next, bounds[k]), bounds[form.size + k]); }
    extrapolated[k] = next + (next - here);
    x[k] = here + steps.relaxation * (next - here);
}

// p + s·(slope + D·x̄) at one entry. `ahead` is 0 at a far edge, where the difference vanishes.
fn ascent(k: u32, ahead: vec3<u32>, s: real) -> vec3<real> {
    let here = extrapolated[k];
    var moved = vec3<real>();
    moved.z = column_dual[k] + s * (column_slope[k] + (extrapolated[k + ahead.z] - here));
    if form.axes > 1u {
        moved.y = row_dual[k] + s * (row_slope[k] + (extrapolated[k + ahead.y] - here));
    }
    if form.axes > 2u {
        moved.x = plane_dual[k] + s * (plane_slope[k] + (extrapolated[k + ahead.x] - here));
    }
    return moved;
}

fn relax_dual(k: u32, next: vec3<real>) {
    column_dual[k] += steps.relaxation * (next.z - column_dual[k]);
    if form.axes > 1u { row_dual[k] += steps.relaxation * (next.y - row_dual[k]); }
    if form.axes > 2u { plane_dual[k] += steps.relaxation * (next.x - plane_dual[k]); }
}

// One thread for each pixel. Reads one field and two for each axis, and writes one for each axis.
@compute @workgroup_size(LANES)
fn dual_step(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let pixel = thread_of(id, lane);
    if pixel >= form.size / form.channels { return; }
    let ahead = select(vec3(0u), strides(), place_of(pixel) + 1u < form.lengths);
    let s = inverse_step(1u) / real(4u * form.axes);
    let first = pixel * form.channels;
    let moved = ascent(first, ahead, s);
    var squares = dot(moved, moved);
    for (var k = first + 1u; k < first + form.channels; k++) {
        let other = ascent(k, ahead, s);
        squares += dot(other, other);
    }
    // A GPU's division is not exact, so a vector inside the ball is not divided at all.
    var scale = real(1);
    if sqrt(squares) > steps.weight { scale = steps.weight / sqrt(squares); }
    relax_dual(first, scale * moved);
    for (var k = first + 1u; k < first + form.channels; k++) {
        relax_dual(k, scale * ascent(k, ahead, s));
    }
}

// `linear` holds Mᵀ(q − q₀), and becomes Mᵀq − c/τ.
@compute @workgroup_size(LANES)
fn pull(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let k = thread_of(id, lane);
    if k < form.size { linear[k] += origin_gradient[k] - steps.curvature * centre[k]; }
}

// Steps c, and leaves 2x − c in `extrapolated` for the product.
@compute @workgroup_size(LANES)
fn centre_step(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let k = thread_of(id, lane);
    if k >= form.size { return; }
    let change = x[k] - centre[k];
    extrapolated[k] = x[k] + change;
    centre[k] += steps.outer_relaxation * change;
}

@compute @workgroup_size(LANES)
fn row_step(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let i = thread_of(id, lane);
    if i >= form.rows { return; }
    let sigma = steps.row_step * row_weight[i];
    let moved = multiplier[i] + sigma * product[i];
    let shift = sigma * offset[i];
    var next = (moved + shift) / (1.0 + sigma);
    if form.row_loss == ABSOLUTE { next = min(max(moved + shift, slack[i] - 2.0), slack[i]); }
    if form.row_loss == POISSON { next = -poisson_root(slack[i], moved, sigma * fitted[i], shift); }
    multiplier[i] += steps.outer_relaxation * (next - multiplier[i]);
}

@compute @workgroup_size(1)
fn count_iteration() {
    next_state.iteration += 1u;
    next_state.heartbeats += 1u;
}
