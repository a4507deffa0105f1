// The counts are the lines, their width, and the sums for each slope. The data has the whole part
// and the fraction of each line's shift, slope by slope, since f32 would round a large shift.
// Both products gather, and adjacent threads read adjacent entries.

fn whole_shift(slope: u32, line: u32) -> u32 {
    return u32(f32(data(2u * (slope * count(0u) + line))));
}

fn fraction(slope: u32, line: u32) -> real {
    return data(2u * (slope * count(0u) + line) + 1u);
}

// The terms are the lines.
fn apply(i: u32) -> real {
    let width = count(1u);
    let slope = i / count(2u);
    let m = i % count(2u);
    // The shifts are monotone, so the two ends show whether any of these lines reaches this sum.
    let first = whole_shift(slope, map.first_term);
    let last = whole_shift(slope, map.end_term - 1u);
    if m < min(first, last) || m > max(first, last) + width { return real(0); }
    var sum = real(0);
    for (var line = map.first_term; line < map.end_term; line++) {
        // A negative place becomes a large one.
        let j = m - whole_shift(slope, line);
        let share = fraction(slope, line);
        sum += (1.0 - share) * input_if(j < width, line * width + j)
            + share * input_if(j - 1u < width, line * width + j - 1u);
    }
    return sum;
}

// The terms are the slopes.
fn adjoint(k: u32) -> real {
    let line = k / count(1u);
    let j = k % count(1u);
    var sum = real(0);
    for (var slope = map.first_term; slope < map.end_term; slope++) {
        let i = slope * count(2u) + whole_shift(slope, line) + j;
        let share = fraction(slope, line);
        sum += (1.0 - share) * input(i) + share * input(i + 1u);
    }
    return sum;
}
