// The link of `src/operator/softmax.rs`, inside the kernel of `custom.wgsl`.
// The data are the number of predictors, the factor, each row's unit, and then each row's ln p.

// eˣ − 1 for |x| ≤ 80, to full relative precision near 0. There is no `exp` in f64.
fn exp_minus_one(x: real) -> real {
    let small = x / 256.0;
    var series = real(1);
    for (var n = 13u; n > 1u; n--) { series = 1.0 + series * small / real(n); }
    var value = small * series;
    for (var n = 0u; n < 8u; n++) { value *= value + 2.0; }
    return value;
}

// eˣ for x ≤ 0. It stops falling where f32 would soon underflow.
fn probability(x: real) -> real {
    return 1.0 / (1.0 + exp_minus_one(min(-x, real(80))));
}

// How far class k of a row moves.
fn moved(row: u32, rows: u32, k: u32) -> real {
    if k * rows >= size() { return real(0); }
    return data(2u + row) * input(k * rows + row);
}

fn forward(i: u32) -> real {
    let predictors = u32(data(0u));
    let classes = max(predictors, 2u);
    let rows = size() / predictors;
    let row = i % rows;
    let logs = 2u + rows + row * classes;
    var largest = real(0);
    var top = data(logs) + moved(row, rows, 0u);
    for (var k = 0u; k < classes; k++) {
        largest = max(largest, abs(moved(row, rows, k)));
        top = max(top, data(logs + k) + moved(row, rows, k));
    }
    var total = real(0);
    var own = real(0);
    for (var k = 0u; k < classes; k++) {
        var term = real(0);
        if largest <= 1.0 {
            term = probability(data(logs + k)) * exp_minus_one(moved(row, rows, k));
        } else {
            term = probability(data(logs + k) + moved(row, rows, k) - top);
        }
        total += term;
        if k == i / rows { own = term; }
    }
    let before = probability(data(logs + i / rows));
    var change = real(0);
    if largest <= 1.0 {
        change = (own - before * total) / (1.0 + total);
    } else {
        change = own / total - before;
    }
    return data(1u) * change / data(2u + row);
}
