// The matrix-free maps, one thread for each sample. A signal is a picture of one column with no second
// difference. Each moves the minimum: its input once, through the cache, and its output once.
struct Grid {
    rows: u32,
    cols: u32,
    axes: u32,
}

@group(0) @binding(6) var<uniform> grid: Grid;

fn sample_of(t: Thread) -> u32 {
    return group_of(t) * LANES + t.lane;
}

fn is_idle(t: Thread) -> bool {
    return state.stopped != 0u || sample_of(t) >= grid.rows * grid.cols;
}

@compute @workgroup_size(LANES)
fn identity(t: Thread) {
    if !is_idle(t) { emit(sample_of(t), operand_at(sample_of(t))); }
}

// Forward differences, downward and then to the right; 0 at the far edges.
@compute @workgroup_size(LANES)
fn differences(t: Thread) {
    if is_idle(t) { return; }
    let k = sample_of(t);
    let here = operand_at(k);
    emit(grid.axes * k, operand_at(select(k, k + grid.cols, k / grid.cols + 1u < grid.rows)) - here);
    if grid.axes == 2u { emit(2u * k + 1u, operand_at(select(k, k + 1u, k % grid.cols + 1u < grid.cols)) - here); }
}

@compute @workgroup_size(LANES)
fn transposed_differences(t: Thread) {
    if is_idle(t) { return; }
    let k = sample_of(t);
    var sum = real(0);
    if k >= grid.cols { sum += operand_at(grid.axes * (k - grid.cols)); }
    if k / grid.cols + 1u < grid.rows { sum -= operand_at(grid.axes * k); }
    if k % grid.cols > 0u { sum += operand_at(2u * k - 1u); }
    if k % grid.cols + 1u < grid.cols { sum -= operand_at(2u * k + 1u); }
    emit(k, sum);
}
