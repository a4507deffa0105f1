// The matrix-free maps, one thread for each sample. A signal is a picture of one column with no
// second difference. Each moves the minimum: its input once, through the cache, and its output.
struct Grid {
    rows: u32,
    cols: u32,
    axes: u32,
}

@group(0) @binding(6) var<uniform> grid: Grid;

fn is_idle(k: u32) -> bool {
    return state.stopped != 0u || k >= grid.rows * grid.cols;
}

@compute @workgroup_size(LANES)
fn identity(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let k = thread_of(id, lane);
    if !is_idle(k) { emit(k, operand_at(k)); }
}

// Forward differences, downward and then to the right; 0 at the far edges.
@compute @workgroup_size(LANES)
fn differences(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let k = thread_of(id, lane);
    if is_idle(k) { return; }
    let here = operand_at(k);
    let below = operand_at(select(k, k + grid.cols, k / grid.cols + 1u < grid.rows));
    let right = operand_at(select(k, k + 1u, k % grid.cols + 1u < grid.cols));
    emit(grid.axes * k, below - here);
    if grid.axes == 2u { emit(2u * k + 1u, right - here); }
}

// The load is outside any branch, so that those of a stencil are in flight together.
fn operand_if(is_inside: bool, j: u32) -> real {
    return select(real(0), operand_at(select(0u, j, is_inside)), is_inside);
}

@compute @workgroup_size(LANES)
fn transposed_differences(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    let k = thread_of(id, lane);
    if is_idle(k) { return; }
    let above = operand_if(k >= grid.cols, grid.axes * (k - grid.cols));
    let below = operand_if(k / grid.cols + 1u < grid.rows, grid.axes * k);
    let left = operand_if(k % grid.cols > 0u, 2u * k - 1u);
    let right = operand_if(k % grid.cols + 1u < grid.cols, 2u * k + 1u);
    emit(k, above - below + left - right);
}
