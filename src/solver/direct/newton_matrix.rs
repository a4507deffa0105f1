//! M + W for a changing diagonal W, factorised densely or sparsely.

use std::sync::{Arc, OnceLock};

use faer::Mat;

use super::analysis::Analysis;
use super::krylov;
use super::ldlt::Ldlt;
use super::lu::Lu;
use super::sparse_lu::{LuAnalysis, SparseLu};
use crate::linalg::csr::Csr;
use crate::solver::session::Session;
use crate::solver::tuning::direct::Attempt;
use crate::solver::tuning::sparse::{FREE_PIVOTED_FILL, PIVOTED_FILL};

pub(super) struct NewtonMatrix {
    pub matrix: Csr<'static, f64>,
    /// With this, the factors are sparse.
    pub analysis: Option<Arc<Analysis>>,
    /// Made when an attempt first asks for pivoting.
    pivoted: OnceLock<Option<Arc<LuAnalysis>>>,
}

pub(super) struct Factors {
    weight: Vec<f64>,
    kind: Kind,
}

enum Kind {
    Dense(Lu),
    Sparse(Ldlt),
    Pivoted(Box<SparseLu>),
}

impl NewtonMatrix {
    pub(super) fn new(matrix: Csr<'static, f64>) -> Self {
        Self { matrix, analysis: None, pivoted: OnceLock::new() }
    }

    /// `None` if it failed, or the session was cancelled.
    pub(super) fn factorise(
        &self,
        weight: Vec<f64>,
        attempt: &Attempt,
        session: &mut Session,
    ) -> Option<Factors> {
        let (size, must_stop) = (weight.len(), || session.must_stop());
        let kind = match &self.analysis {
            Some(analysis) if attempt.pivots => {
                let most = FREE_PIVOTED_FILL.max(PIVOTED_FILL * analysis.factor.len_val() as f64);
                let analyse = || LuAnalysis::new(self.matrix.clone(), most, must_stop);
                let analysis = self.pivoted.get_or_init(analyse).as_ref()?;
                Kind::Pivoted(Box::new(SparseLu::new(analysis, &weight, must_stop)?))
            }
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
        let (matrix, weight) = (&self.matrix, &factors.weight);
        match &factors.kind {
            Kind::Dense(lu) => lu.solve(b),
            Kind::Sparse(ldlt) => krylov::solve(matrix, weight, b, |b| ldlt.solve(b)),
            Kind::Pivoted(lu) => krylov::solve(matrix, weight, b, |b| lu.solve(b)),
        }
    }
}
