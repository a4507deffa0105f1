// 0 if ‖v‖₁ ≤ λ·weight, and else v clamped to ±τ.
fn linf(b: Block, k: u32, v: real, sums: vec2<real>) -> Coordinate {
    let kept = select(max(abs(v) - sums.y, real(0)), real(0), sums.x <= total_of(b));
    return Coordinate(vec2(abs(v), 0.0), select(kept, -kept, v < 0.0));
}
