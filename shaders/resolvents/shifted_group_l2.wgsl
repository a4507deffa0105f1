// With s = λ·weight, R = (ρ + s)·‖u‖ and y = v + R·u: v − s·(v − (‖y‖ − R)·u)/‖y‖, or else −ρ·u.
fn shifted_group_l2(b: Block, k: u32, given: real, sums: vec2<real>) -> Coordinate {
    let shrink = step_at(b.start) * argument(b, 0u, k);
    let radius = argument(b, 1u, k);
    let direction = argument(b, 2u, k);
    let reach = select(real(0), radius + shrink, radius > 0.0);
    let is_held = argument(b, 3u, k) > 0.0 && given <= -reach * direction;
    let v = select(given, -reach * direction, is_held);
    let growth = 2.0 * reach * sums.x + sums.y;
    let norm = sqrt(max(reach * reach + growth, real(0)));
    var value = -radius * direction;
    if norm > shrink && !is_held {
        value = v - shrink / norm * (v - growth / (norm + reach) * direction);
    }
    return Coordinate(vec2(direction * v, v * v), value);
}
