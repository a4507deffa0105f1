// min((v − τ)₊, cap)
fn capped_simplex(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    return Coordinate(vec2(abs(v), v), min(sums.y, argument(b, 1u, k)));
}
