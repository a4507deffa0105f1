// v − (⟨normal, v⟩ − offset)·normal
fn hyperplane(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let normal = argument(b, 0u, k);
    return Coordinate(vec2(normal * v, 0.0), v - (sums.x - argument(b, 1u, k)) * normal);
}
