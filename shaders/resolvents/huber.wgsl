// With s = λ·weight: v/(1 + s) up to |v| = δ·(1 + s), and v − s·δ·sign(v) beyond.
fn huber(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let s = step_at(b.start) * argument(b, 0u, k);
    let delta = argument(b, 1u, k);
    let beyond = v - s * select(delta, -delta, v < 0.0);
    return Coordinate(vec2<real>(), select(beyond, v / (1.0 + s), abs(v) <= delta * (1.0 + s)));
}
