// (1 − λ·weight/‖u‖)₊·u, with u = sign(v)·(|v| − λ·l1)₊
fn sparse_group(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let cut = step_at(b.start) * argument(b, 0u, k);
    let soft = v - min(max(v, -cut), cut);
    let shrink = step_at(b.start) * argument(b, 1u, k);
    let norm = sqrt(sums.x);
    var value = real(0);
    if norm > shrink { value = (1.0 - shrink / norm) * soft; }
    return Coordinate(vec2(soft * soft, 0.0), value);
}
