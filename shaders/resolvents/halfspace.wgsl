// v − (⟨normal, v⟩ − offset)₊·normal
fn halfspace(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let normal = argument(b, 0u, k);
    let excess = max(sums.x - argument(b, 1u, k), 0.0);
    return Coordinate(vec2(normal * v, 0.0), v - excess * normal);
}
