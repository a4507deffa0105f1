//! M + W for a changing diagonal W, factorised densely or sparsely.

use std::sync::Arc;

use faer::Mat;

use super::analysis::Analysis;
use super::ldlt::Ldlt;
use super::lu::Lu;
use crate::linalg::csr::Csr;
use crate::solver::session::Session;
use crate::solver::tuning::direct::Attempt;

pub(super) struct NewtonMatrix {
    pub matrix: Csr<'static, f64>,
    /// With this, the factors are sparse.
    pub analysis: Option<Arc<Analysis>>,
}

pub(super) struct Factors {
    weight: Vec<f64>,
    kind: Kind,
}

enum Kind {
    Dense(Lu),
    Sparse(Ldlt),
}

impl NewtonMatrix {
    /// `None` if it failed, or the session was cancelled.
    pub(super) fn factorise(
        &self,
        weight: Vec<f64>,
        attempt: &Attempt,
        session: &mut Session,
    ) -> Option<Factors> {
        let (size, must_stop) = (weight.len(), || session.must_stop());
        let kind = match &self.analysis {
            Some(analysis) => {
                Kind::Sparse(Ldlt::new(analysis, &weight, attempt.added_pivot, must_stop)?)
            }
            None => {
                let mut system = Mat::zeros(size, size);
                for i in 0..size {
                    self.matrix.row(i).for_each(|(j, value)| system[(i, j)] = value);
                    system[(i, i)] += weight[i];
                }
                Kind::Dense(Lu::new(system, must_stop)?)
            }
        };
        session.report.counters.factorizations += 1;
        Some(Factors { weight, kind })
    }

    /// (M + W)⁻¹·b
    pub(super) fn solve(&self, factors: &Factors, b: &[f64]) -> Vec<f64> {
        match &factors.kind {
            Kind::Dense(lu) => lu.solve(b),
            Kind::Sparse(ldlt) => ldlt.solve(&self.matrix, &factors.weight, b),
        }
    }
}
