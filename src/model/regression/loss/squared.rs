//! The squared loss, ℓ = ½‖y − η‖².

use super::Loss;

pub(crate) struct Squared;

impl Loss for Squared {
    fn evaluate(&self, y: &[f64], eta: &[f64], residual: &mut [f64], curvature: &mut [f64]) -> f64 {
        curvature.fill(1.0);
        (0..y.len()).for_each(|k| residual[k] = y[k] - eta[k]);
        residual.iter().map(|r| r * r).sum()
    }

    fn divergence(&self, _eta: &[f64], shift: &[f64]) -> f64 {
        shift.iter().map(|shift| shift * shift).sum()
    }

    fn ascent(&self, _y: &[f64], direction: &[f64]) -> f64 {
        direction.iter().map(|d| d.abs()).sum()
    }

    fn outcomes(&self, _predictors: usize) -> usize {
        0
    }

    fn is_quadratic(&self) -> bool {
        true
    }
}
