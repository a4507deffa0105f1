// The root x ≥ 0 of x² − v·x − λ·weight.
fn log_barrier(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let root = sqrt(step_at(b.start)) * sqrt(argument(b, 0u, k));
    return Coordinate(vec2<real>(), positive_root(v, root));
}
