// What the resolvents need to know of f64, for which WGSL has no `exp` or `log`.
// The constants have no type, since naga cannot fold those of f64.
const DIGITS = 53u;
const PRECISION = 2.220446049250313e-16;
const TINY = 1e-300;

// 2ᵏ·exp(rest), with |rest| ≤ ln(2)/2, where 14 terms of the series are enough.
fn exponential(x: real) -> real {
    if x < -708.0 { return real(0); }
    let k = i32(round(f32(x) * 1.442695));
    let rest = x - real(k) * 0.6931471805599453lf;
    var value = real(1);
    for (var n = 14u; n > 0u; n--) { value = 1.0 + value * rest / real(n); }
    var power = select(2.0lf, 0.5lf, k < 0);
    for (var bits = u32(abs(k)); bits > 0u; bits >>= 1u) {
        if (bits & 1u) != 0u { value *= power; }
        if bits > 1u { power *= power; }
    }
    return value;
}

// That of f32, within its range, and then one of Halley's steps, which triples the digits.
fn logarithm(x: real) -> real {
    var rest = max(x, TINY);
    var decades = real(0);
    for (var n = 0u; n < 10u && (rest > 1e30lf || rest < 1e-30lf); n++) {
        decades += select(real(-30), real(30), rest > 1.0);
        rest *= select(1e30lf, 1e-30lf, rest > 1.0);
    }
    let guess = real(log(f32(rest)));
    let back = exponential(guess);
    return decades * 2.302585092994046lf + guess + 2.0 * (rest - back) / (rest + back);
}
