//! Exponentials and logarithms with no branches, so that a loop over them runs in SIMD registers.
//! The standard library's are calls, which no compiler vectorises. These are within 2 ulp of them.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

/// ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() >> 21 << 21);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// 1.5·2⁵². Adding it rounds a number to a whole one, which the sum holds in its lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// eˣ − 1 − x by Taylor's series, for |x| ≤ ½ ln 2. The first term left out is under 5e-18.
#[inline(always)]
pub(crate) fn exp_remainder(x: f64) -> f64 {
    const INVERSE_FACTORIALS: [f64; 14] = {
        let (mut terms, mut n) = ([1.0; 14], 1);
        while n < terms.len() {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };
    let mut series = 0.0;
    for term in INVERSE_FACTORIALS[2..].iter().rev() {
        series = series * x + term;
    }
    series * x * x
}

/// eˣ = 2ᵏ·eʳ, with |r| ≤ ½ ln 2.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    // Beyond these it is 0 or infinite.
    let x = x.clamp(-746.0, 710.0);
    let k = (x * LOG2_E + ROUNDER) - ROUNDER;
    let r = (x - k * LN_2_HIGH) - k * LN_2_LOW;
    // In two factors, since 2ᵏ itself may be out of range.
    let half = (0.5 * k + ROUNDER) - ROUNDER;
    (1.0 + (r + exp_remainder(r))) * two_to(half) * two_to(k - half)
}

#[inline(always)]
fn two_to(whole: f64) -> f64 {
    f64::from_bits((whole + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// For a positive normal x = 2ᵏ·m, with m within a factor √2 of 1:
/// ln x = k·ln 2 + 2·artanh s, where s = (m − 1)/(m + 1).
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    let mantissa = f64::from_bits(x.to_bits() << 12 >> 12 | 1f64.to_bits());
    let exponent = f64::from_bits(x.to_bits() >> 52 | ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    let (m, k) =
        if mantissa > SQRT_2 { (0.5 * mantissa, exponent + 1.0) } else { (mantissa, exponent) };
    let s = (m - 1.0) / (m + 1.0);
    // s² < 0.03, so the first term left out is under 1e-18.
    let mut series = 0.0;
    for n in (1..11).rev() {
        series = (series + 1.0 / f64::from(2 * n + 1)) * (s * s);
    }
    // 2s = (m − 1)·(1 − s), which leaves the rounding of s in a small term.
    k * LN_2_HIGH + ((m - 1.0) - (s * ((m - 1.0) - 2.0 * series) - k * LN_2_LOW))
}

/// ln(1 + x) for a finite x ≥ 0. The second term restores what rounding the sum took from x.
#[inline(always)]
pub(crate) fn ln_1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    ln(sum) + (x - (sum - 1.0)) / sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::Random;

    #[track_caller]
    fn assert_near(found: f64, wanted: f64, x: f64) {
        assert!(found.to_bits().abs_diff(wanted.to_bits()) <= 2, "{found} for {wanted} at {x}");
    }

    #[test]
    fn each_agrees_with_the_standard_library_over_its_whole_range() {
        let mut random = Random::new(1);
        for width in [1e-20, 1e-3, 1.0, 40.0, 760.0] {
            for x in (0..4000).map(|_| random.uniform(-width, width)) {
                assert_near(exp(x), x.exp(), x);
                let positive = x.clamp(-700.0, 700.0).exp();
                assert_near(ln(positive), positive.ln(), positive);
                assert_near(ln_1p(positive), positive.ln_1p(), positive);
            }
        }
        let ends = [exp(0.0), exp(f64::NEG_INFINITY), exp(f64::INFINITY), ln(1.0), ln_1p(0.0)];
        assert_eq!(ends, [1.0, 0.0, f64::INFINITY, 0.0, 0.0]);
        assert!(exp(f64::NAN).is_nan() && ln_1p(f64::NAN).is_nan());
    }
}
