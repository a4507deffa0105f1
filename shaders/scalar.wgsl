// The twins of `src/operator/scalar.rs`.

// The halvings that take any bracket to the precision: ten in logarithms, and then one a digit.
const BISECTIONS = DIGITS + 10u;

// The root x ≥ 0 of x² − b·x − c², for c ≥ 0.
fn positive_root(b: real, c: real) -> real {
    let half = abs(b) / 2.0;
    let unit = max(half, c);
    if unit < TINY { return real(0); }
    let legs = vec2(half, c) / unit;
    let larger = unit * sqrt(legs.x * legs.x + legs.y * legs.y) + half;
    return select(larger, c * (c / larger), b < 0.0);
}

// The point that bisects a bracket. A wide one is halved in logarithms, down to `unit`.
fn between(low: real, high: real, unit: real) -> real {
    let near = max(min(abs(low), abs(high)), unit);
    let far = max(abs(low), abs(high));
    let mean = sqrt(near) * sqrt(far);
    if low < 0.0 && high > 0.0 { return real(0); }
    return select(low / 2.0 + high / 2.0, select(mean, -mean, low < 0.0), far > 4.0 * near);
}
