// One step of the back substitution: `sums.x` is the sum of the results after this one.
fn upper_triangular_ones(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let lambda = step_at(b.start);
    let later = (v + sums.x) / (1.0 + lambda);
    return Coordinate(vec2(later, 0.0), (v - lambda * sums.x) / (1.0 + lambda));
}
