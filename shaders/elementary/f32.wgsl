// What the resolvents need to know of f32.
const DIGITS = 24u;
const PRECISION = 1.1920929e-7;
// Far above the subnormal numbers, which a device may flush to 0.
const TINY = 1e-36;

fn exponential(x: real) -> real {
    return select(exp(x), 0.0, x < -87.0);
}

fn logarithm(x: real) -> real {
    return log(max(x, TINY));
}
