// v inside the ball, and sign(v)·(|v| − τ)₊ outside it.
fn l1_ball(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let outside = select(sums.y, -sums.y, v < 0.0);
    return Coordinate(vec2(abs(v), 0.0), select(outside, v, sums.x <= argument(b, 0u, k)));
}
