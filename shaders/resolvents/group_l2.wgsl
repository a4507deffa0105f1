// (1 − λ·weight/‖v‖)₊·v
fn group_l2(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let shrink = step_at(b.start) * argument(b, 0u, k);
    let norm = sqrt(sums.x);
    var value = real(0);
    if norm > shrink { value = (1.0 - shrink / norm) * v; }
    return Coordinate(vec2(v * v, 0.0), value);
}
