// With s = λ·weight, the root x ≥ 0 of x² − (v − s)·x − s·data.
fn kullback_leibler(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let s = step_at(b.start) * argument(b, 1u, k);
    return Coordinate(vec2<real>(), positive_root(v - s, sqrt(s) * sqrt(argument(b, 0u, k))));
}
