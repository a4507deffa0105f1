// The precision of the iteration. Every other file is written against `real`.
alias real = f32;

// By bits, because a fast-math compiler may assume that comparisons never see NaN.
fn is_finite(value: real) -> bool {
    return (bitcast<u32>(value) & 0x7f800000u) != 0x7f800000u;
}
