// With s = λ·weight: s·ω, where ω + ln ω = v/s − 1 − ln s. `entropy.rs` explains the constants.
fn entropy(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let s = step_at(b.start) * argument(b, 0u, k);
    var value = max(v, real(0));
    if s > max(PRECISION * PRECISION * abs(v), TINY) {
        let z = v / s - 1.0 - logarithm(s);
        if z < -40.0 {
            value = exponential(v / s - 1.0);
        } else {
            var omega = 1.0 / (1.0 + exponential(-z));
            if z > 1.0 { omega = z - logarithm(z); }
            for (var n = 0u; n < 5u; n++) {
                omega = (1.0 + z - logarithm(omega)) * (omega / (1.0 + omega));
            }
            value = s * omega;
        }
    }
    return Coordinate(vec2<real>(), value);
}
