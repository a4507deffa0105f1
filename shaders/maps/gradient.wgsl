// The counts are the axes, and then the stride and the length of each. Each product moves the
// minimum: its input once, through the cache, and its output.

fn stride_of(axis: u32) -> u32 {
    return count(1u + 2u * axis);
}

// Whether entry k has a previous one along the axis, and whether it has a next.
fn neighbours(k: u32, axis: u32) -> vec2<bool> {
    let length = count(2u + 2u * axis);
    let place = k / stride_of(axis) % length;
    return vec2(place > 0u, place + 1u < length);
}

// At a far edge the difference is the entry less itself.
fn apply(i: u32) -> real {
    let k = i / count(0u);
    let axis = i % count(0u);
    return input(select(k, k + stride_of(axis), neighbours(k, axis).y)) - input(k);
}

fn along(k: u32, axis: u32) -> real {
    let has = neighbours(k, axis);
    let previous = input_if(has.x, (k - stride_of(axis)) * count(0u) + axis);
    return previous - input_if(has.y, k * count(0u) + axis);
}

fn adjoint(k: u32) -> real {
    var sum = along(k, 0u);
    if count(0u) > 1u { sum += along(k, 1u); }
    if count(0u) > 2u { sum += along(k, 2u); }
    return sum;
}
