// What every product out = M·v shares: its vectors, and the link fused into its last write.
const WEIGHTED = 1u;
const LOGISTIC = 2u;

struct Ends {
    input_first: u32,
    output_first: u32,
    link: u32,
    negate: u32,
    accumulate: u32,
}

@group(0) @binding(1) var<uniform> ends: Ends;
@group(0) @binding(2) var<storage, read> operand: array<real>;
@group(0) @binding(3) var<storage, read_write> product: array<real>;
// The link's weights or labels: one entry, or one for each row.
@group(0) @binding(4) var<storage, read> row_data: array<real>;
// Sums over a part of a row, which a second kernel adds up.
@group(0) @binding(5) var<storage, read_write> partials: array<real>;

fn operand_at(j: u32) -> real {
    return operand[ends.input_first + j];
}

// eˣ = 2ᵏ·eʳ with |r| ≤ ½ ln 2, by Taylor's series, since there is no `exp` in f64.
fn exponential(unbounded: real) -> real {
    const LN_2 = 0.693147180559945309417;
    let bounded = clamp(unbounded, real(-80), real(80));
    let k = round(f32(bounded) / LN_2);
    let r = bounded - real(k) * LN_2;
    var series = real(1);
    for (var n = 13u; n > 0u; n--) { series = 1.0 + series * r / real(n); }
    return series * real(bitcast<f32>(u32(i32(k) + 127) << 23u));
}

fn emit(row: u32, sum: real) {
    var value = sum;
    if ends.link != 0u {
        let datum = row_data[min(row, arrayLength(&row_data) - 1u)];
        if ends.link == WEIGHTED { value *= datum; }
        if ends.link == LOGISTIC { value = 1.0 / (1.0 + exponential(-value)) - datum; }
    }
    if ends.negate != 0u { value = -value; }
    if ends.accumulate != 0u { value += product[ends.output_first + row]; }
    product[ends.output_first + row] = value;
}
