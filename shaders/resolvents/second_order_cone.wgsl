// For (t, z), the sums are ‖z‖² and t.
fn second_order_cone(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let norm = sqrt(sums.x);
    var value = select(real(0), v, sums.y >= 0.0);
    if norm > abs(sums.y) {
        let height = (sums.y + norm) / 2.0;
        value = select(height / norm * v, height, k == 0u);
    }
    return Coordinate(select(vec2(v * v, 0.0), vec2(0.0, v), k == 0u), value);
}
