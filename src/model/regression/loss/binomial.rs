//! The logistic loss, ℓ = ln(1 + exp η) − y·η less its infimum, for y from 0 to 1.

use super::Loss;
use super::entropy::relative_entropy;

pub(crate) struct Binomial;

/// The probabilities of 0 and of 1, each to full relative precision.
pub(crate) fn probabilities(eta: f64) -> [f64; 2] {
    from_odds(eta, (-eta.abs()).exp())
}

/// `odds` is exp(−|η|), which cannot overflow.
fn from_odds(eta: f64, odds: f64) -> [f64; 2] {
    let likelier = 1.0 / (1.0 + odds);
    if eta > 0.0 { [odds * likelier, likelier] } else { [likelier, odds * likelier] }
}

/// Their logarithms.
pub(crate) fn log_probabilities(eta: f64) -> [f64; 2] {
    let shared = (-eta.abs()).exp().ln_1p();
    [-eta.max(0.0) - shared, eta.min(0.0) - shared]
}

impl Loss for Binomial {
    fn evaluate(&self, y: &[f64], eta: &[f64], residual: &mut [f64], curvature: &mut [f64]) -> f64 {
        let (y, eta) = (y[0], eta[0]);
        let odds = (-eta.abs()).exp();
        let [zero, one] = from_odds(eta, odds);
        (residual[0], curvature[0]) = (y * zero - (1.0 - y) * one, zero * one);
        if y > 0.0 && y < 1.0 {
            return self.divergence(&[eta], residual);
        }
        2.0 * (odds.ln_1p() + self.ascent(&[y], &[eta]))
    }

    fn divergence(&self, eta: &[f64], shift: &[f64]) -> f64 {
        let [zero, one] = log_probabilities(eta[0]);
        2.0 * (relative_entropy(zero, -shift[0]) + relative_entropy(one, shift[0]))
    }

    /// The slope of ℓ far along the direction.
    fn ascent(&self, y: &[f64], direction: &[f64]) -> f64 {
        (1.0 - y[0]) * direction[0].max(0.0) - y[0] * direction[0].min(0.0)
    }

    fn outcomes(&self, _predictors: usize) -> usize {
        2
    }

    fn outcome(&self, y: &[f64], k: usize) -> f64 {
        if k == 0 { 1.0 - y[0] } else { y[0] }
    }
}
