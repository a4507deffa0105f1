//! The Poisson loss, ℓ = exp η − y·η less its infimum, for y ≥ 0.

use super::Loss;
use super::entropy::relative_entropy;

pub(crate) struct Poisson;

impl Loss for Poisson {
    fn evaluate(&self, y: &[f64], eta: &[f64], residual: &mut [f64], curvature: &mut [f64]) -> f64 {
        let mean = eta[0].exp();
        (residual[0], curvature[0]) = (y[0] - mean, mean);
        if y[0] == 0.0 {
            return 2.0 * mean;
        }
        // μ − y − y·ln(μ/y), whose terms cancel where μ is near y.
        let log_ratio = eta[0] - y[0].ln();
        match log_ratio.abs() < 0.1 {
            true => 2.0 * y[0] * (log_ratio.exp_m1() - log_ratio),
            false => 2.0 * (mean - y[0] - y[0] * log_ratio),
        }
    }

    fn divergence(&self, eta: &[f64], shift: &[f64]) -> f64 {
        2.0 * relative_entropy(eta[0], shift[0])
    }

    /// Only the mean of a count of 0 may move, and only down.
    fn ascent(&self, y: &[f64], direction: &[f64]) -> f64 {
        if y[0] == 0.0 { direction[0].max(0.0) } else { direction[0].abs() }
    }

    fn outcomes(&self, _predictors: usize) -> usize {
        1
    }
}
