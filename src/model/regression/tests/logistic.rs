//! A second loss, for tests: ℓ = ln(1 + exp η) − y·η, for y of 0 or 1.

use crate::model::regression::loss::Loss;

pub(super) struct Logistic;

pub(super) fn probability(eta: f64) -> f64 {
    1.0 / (1.0 + (-eta).exp())
}

/// ln(1 + exp η), without overflow.
fn softplus(eta: f64) -> f64 {
    eta.max(0.0) + (-eta.abs()).exp().ln_1p()
}

impl Loss for Logistic {
    fn deviance(&self, y: f64, eta: f64) -> f64 {
        2.0 * (softplus(eta) - y * eta)
    }

    fn residual(&self, y: f64, eta: f64) -> f64 {
        y - probability(eta)
    }

    fn curvature(&self, _y: f64, eta: f64) -> f64 {
        probability(eta) * probability(-eta)
    }

    /// Twice the Kullback-Leibler divergence of q = y − t·r from the fitted probability.
    fn duality_gap(&self, y: f64, eta: f64, t: f64) -> f64 {
        let q = y - t * self.residual(y, eta);
        let term = |q: f64, eta: f64| if q > 0.0 { q * (q.ln() + softplus(-eta)) } else { 0.0 };
        2.0 * (term(q, eta) + term(1.0 - q, -eta))
    }
}
