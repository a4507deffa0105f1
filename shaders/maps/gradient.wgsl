// The counts are the rows, the columns and the axes. Each product moves the minimum: its input
// once, through the cache, and its output.

// A pixel's difference downward, then that to the right. At a far edge it is the pixel less itself.
fn apply(i: u32) -> real {
    let cols = count(1u);
    let k = i / count(2u);
    let below = select(k, k + cols, k / cols + 1u < count(0u));
    let right = select(k, k + 1u, k % cols + 1u < cols);
    return input(select(right, below, i % count(2u) == 0u)) - input(k);
}

// The load is outside any branch, so that those of a stencil are in flight together.
fn input_if(is_inside: bool, i: u32) -> real {
    return select(real(0), input(select(0u, i, is_inside)), is_inside);
}

fn adjoint(k: u32) -> real {
    let cols = count(1u);
    let above = input_if(k >= cols, count(2u) * (k - cols));
    let below = input_if(k / cols + 1u < count(0u), count(2u) * k);
    let left = input_if(k % cols > 0u, 2u * k - 1u);
    let right = input_if(k % cols + 1u < cols, 2u * k + 1u);
    return above - below + left - right;
}
