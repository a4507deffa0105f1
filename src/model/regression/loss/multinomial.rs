//! The multinomial loss, ℓ = ln Σ exp ηₖ − ⟨y, η⟩, where y is 1 for the row's class and else 0.

use super::Loss;
use super::entropy::relative_entropy;
use crate::linalg::elementary::{exp, ln_1p};
use crate::linalg::simd::vectorized;

pub(crate) struct Multinomial;

/// The place of the first of the largest values.
pub(crate) fn first_largest(values: &[f64]) -> usize {
    (1..values.len()).fold(0, |top, k| if values[k] > values[top] { k } else { top })
}

/// Writes the probabilities. Returns the likeliest class and the odds against it, which keep the
/// digits that 1 − p would lose.
pub(crate) fn softmax(eta: &[f64], probabilities: &mut [f64]) -> (usize, f64) {
    let top = first_largest(eta);
    probabilities.iter_mut().zip(eta).for_each(|(p, own)| *p = (own - eta[top]).exp());
    (top, normalise(probabilities, top))
}

/// From each class's odds against the `top` one to its probability. Returns the others' total odds.
fn normalise(odds: &mut [f64], top: usize) -> f64 {
    let total: f64 = odds[..top].iter().chain(&odds[top + 1..]).sum();
    odds[top] = 1.0;
    odds.iter_mut().for_each(|p| *p /= 1.0 + total);
    total
}

fn write_residual(y: &[f64], probabilities: &[f64], (top, odds): (usize, f64), out: &mut [f64]) {
    (0..y.len()).for_each(|k| out[k] = y[k] - probabilities[k]);
    out[top] = (y[top] - 1.0) + odds * probabilities[top];
}

/// Their logarithms.
pub(crate) fn log_probabilities(eta: &[f64]) -> impl Iterator<Item = f64> {
    let top = first_largest(eta);
    let others = (0..eta.len()).filter(|&k| k != top);
    let shared = others.map(|k| (eta[k] - eta[top]).exp()).sum::<f64>().ln_1p();
    eta.iter().map(move |own| own - eta[top] - shared)
}

impl Loss for Multinomial {
    fn evaluate(&self, y: &[f64], eta: &[f64], residual: &mut [f64], curvature: &mut [f64]) -> f64 {
        let (top, odds) = softmax(eta, curvature);
        write_residual(y, curvature, (top, odds), residual);
        2.0 * (odds.ln_1p() + self.ascent(y, eta))
    }

    fn evaluate_rows(
        &self,
        (y, eta): (&[f64], &[f64]),
        residual: &mut [f64],
        curvature: &mut [f64],
        deviance: &mut [f64],
    ) {
        let width = y.len() / deviance.len();
        let tops: Vec<usize> = eta.chunks_exact(width).map(first_largest).collect();
        for (i, (c, eta)) in curvature.chunks_exact_mut(width).zip(eta.chunks(width)).enumerate() {
            c.iter_mut().zip(eta).for_each(|(c, own)| *c = own - eta[tops[i]]);
        }
        vectorized(
            #[inline(always)]
            || {
                curvature.iter_mut().for_each(
                    #[inline(always)]
                    |c| *c = exp(*c),
                )
            },
        );
        for (i, deviance) in deviance.iter_mut().enumerate() {
            let own = || i * width..(i + 1) * width;
            let (y, eta, c) = (&y[own()], &eta[own()], &mut curvature[own()]);
            let odds = normalise(c, tops[i]);
            write_residual(y, c, (tops[i], odds), &mut residual[own()]);
            *deviance = 2.0 * (ln_1p(odds) + (eta[tops[i]] - eta[first_largest(y)]));
        }
    }

    fn divergence(&self, eta: &[f64], shift: &[f64]) -> f64 {
        let terms = log_probabilities(eta).zip(shift);
        2.0 * terms.map(|(log, &shift)| relative_entropy(log, shift)).sum::<f64>()
    }

    /// The slope of ℓ far along the direction: how far the row's own class falls behind the first.
    fn ascent(&self, y: &[f64], direction: &[f64]) -> f64 {
        direction[first_largest(direction)] - direction[first_largest(y)]
    }

    fn outcomes(&self, predictors: usize) -> usize {
        predictors
    }

    fn is_coupled(&self) -> bool {
        true
    }
}
