// What every resolvent kernel shares. Each writes y and, beside it, gap = w − y.
@group(0) @binding(1) var<storage, read> w: array<real>;
@group(0) @binding(2) var<storage, read_write> y: array<real>;
@group(0) @binding(3) var<storage, read_write> gap: array<real>;
// One entry, or one for each coordinate. A plain projection has the single entry 0.
@group(0) @binding(4) var<storage, read> metric: array<real>;

fn step_at(i: u32) -> real {
    return state.lambda * metric[min(i, arrayLength(&metric) - 1u)];
}

fn put(i: u32, value: real) {
    y[i] = value;
    gap[i] = w[i] - value;
}
