//! The multinomial loss, ℓ = ln Σ exp ηₖ − ⟨y, η⟩, where y is 1 for the row's class and else 0.

use super::Loss;
use super::entropy::relative_entropy;

pub(crate) struct Multinomial;

/// The place of the first of the largest values.
pub(crate) fn first_largest(values: &[f64]) -> usize {
    (1..values.len()).fold(0, |top, k| if values[k] > values[top] { k } else { top })
}

/// Writes the probabilities. Returns the likeliest class and the odds against it, which keep the
/// digits that 1 − p would lose.
pub(crate) fn softmax(eta: &[f64], probabilities: &mut [f64]) -> (usize, f64) {
    let (top, mut odds) = (first_largest(eta), 0.0);
    for k in (0..eta.len()).filter(|&k| k != top) {
        probabilities[k] = (eta[k] - eta[top]).exp();
        odds += probabilities[k];
    }
    probabilities[top] = 1.0;
    probabilities.iter_mut().for_each(|p| *p /= 1.0 + odds);
    (top, odds)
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
        (0..y.len()).for_each(|k| residual[k] = y[k] - curvature[k]);
        residual[top] = (y[top] - 1.0) + odds * curvature[top];
        2.0 * (odds.ln_1p() + self.ascent(y, eta))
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
