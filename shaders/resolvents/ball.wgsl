// center + (v − center)·min(1, radius/‖v − center‖)
fn ball(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let radius = argument(b, 0u, k);
    let center = argument(b, 1u, k);
    let norm = sqrt(sums.x);
    var value = v;
    if norm > radius { value = center + radius / norm * (v - center); }
    return Coordinate(vec2((v - center) * (v - center), 0.0), value);
}
