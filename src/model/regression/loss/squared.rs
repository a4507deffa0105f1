//! The squared loss, ℓ = ½(y − η)².

use super::Loss;

pub(crate) struct Squared;

impl Loss for Squared {
    fn deviance(&self, y: f64, eta: f64) -> f64 {
        (y - eta).powi(2)
    }

    fn residual(&self, y: f64, eta: f64) -> f64 {
        y - eta
    }

    fn curvature(&self, _y: f64, _eta: f64) -> f64 {
        1.0
    }

    /// (1 − t)²·r², since ℓ*(u) = u·y + ½u².
    fn duality_gap(&self, y: f64, eta: f64, t: f64) -> f64 {
        ((1.0 - t) * (y - eta)).powi(2)
    }

    fn is_quadratic(&self) -> bool {
        true
    }
}
