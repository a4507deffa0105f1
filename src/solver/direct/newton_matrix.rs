//! M + W for a changing diagonal W, factorised densely or sparsely.

use std::sync::Arc;

use faer::Mat;

use super::ldlt::{Analysis, Ldlt};
use super::lu::Lu;
use crate::backend::cpu::map::product;
use crate::linalg::matrix::Matrix;
use crate::solver::session::Session;

pub(super) struct NewtonMatrix {
    matrix: Matrix<'static>,
    /// With this, the factors are sparse.
    analysis: Option<Arc<Analysis>>,
}

pub(super) enum Factors {
    Dense(Lu),
    Sparse(Ldlt),
}

impl NewtonMatrix {
    pub(super) fn new(matrix: Matrix<'static>) -> Self {
        Self { matrix, analysis: None }
    }

    /// Turns to sparse factors, if they fit. Returns the predicted work of a finish with them.
    pub(super) fn analyse(&mut self, session: &Session) -> Option<f64> {
        self.analysis = Analysis::new(self.matrix.clone(), || session.must_stop());
        self.analysis.as_deref().map(Analysis::work)
    }

    /// M·v
    pub(super) fn times(&self, v: &[f64]) -> Vec<f64> {
        product(&(&self.matrix).into(), false, v)
    }

    /// `None` if it failed, or the session was cancelled.
    pub(super) fn factorise(&self, weight: &[f64], session: &Session) -> Option<Factors> {
        let must_stop = || session.must_stop();
        if let Some(analysis) = &self.analysis {
            return Ldlt::new(analysis, weight, must_stop).map(Factors::Sparse);
        }
        let mut system = Mat::zeros(weight.len(), weight.len());
        self.matrix.for_each(|i, j, value| system[(i, j)] = value);
        (0..weight.len()).for_each(|i| system[(i, i)] += weight[i]);
        Lu::new(system, must_stop).map(Factors::Dense)
    }

    /// (M + W)⁻¹·b, given the factors for that W.
    pub(super) fn solve(&self, factors: &Factors, weight: &[f64], b: &[f64]) -> Vec<f64> {
        match factors {
            Factors::Dense(lu) => lu.solve(b),
            Factors::Sparse(ldlt) => ldlt.solve(&(&self.matrix).into(), weight, b),
        }
    }
}
