// Makes the reduction of `reduce.wgsl` a plain sum, for a `Partial` that is a number or a vector.
fn joined(left: Partial, right: Partial) -> Partial {
    return left + right;
}
