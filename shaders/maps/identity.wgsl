// The factor is `data(0u)`.
fn apply(i: u32) -> real {
    return data(0u) * input(i);
}

fn adjoint(j: u32) -> real {
    return apply(j);
}
