// As `resolve_separable`, without bounds.
fn curved_kink(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let s = step_at(b.start);
    let slopes = vec2(argument(b, 1u, k), argument(b, 2u, k));
    let ends = (v - s * slopes) / (1.0 + s * argument(b, 3u, k));
    return Coordinate(vec2<real>(), min(max(argument(b, 0u, k), ends.x), ends.y));
}
