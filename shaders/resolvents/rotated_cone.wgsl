// For (s, t, z), the sums are ‖v‖² and s + t. `rotated_cone.rs` has the formula.
fn rotated_cone(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let root_of_half = real(0.7071067811865476);
    let height = sums.y * root_of_half;
    let distance = sqrt(max(sums.x - height * height, real(0)));
    var value = select(real(0), v, height >= 0.0);
    if distance > abs(height) {
        let lift = select(real(0), (distance - height) * root_of_half, k < 2u);
        value = (v + lift) * ((height + distance) / (2.0 * distance));
    }
    return Coordinate(vec2(v * v, select(real(0), v, k < 2u)), value);
}
