// (v − τ)₊
fn simplex(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    return Coordinate(vec2(v, 0.0), sums.y);
}
