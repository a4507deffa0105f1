//! A lasso on wide data, far below the alpha that its start suits, is approached in steps.
//!
//! Solved at once, it first fits y with all the columns of its working set, and a faint ℓ₁ term
//! then takes very long to thin them out. Each step keeps the support small.

use super::fitter::Fitter;
use crate::error::Result;
use crate::solver::report::Status;
use crate::solver::session::Session;

/// Steps are taken where a score is this many times its ℓ₁ weight. A usual path spans less.
const FAR: f64 = 1e4;
/// The ratio of one step's ℓ₁ weight to the next.
const STRIDE: f64 = 30.0;

impl Fitter<'_, '_> {
    /// Moves to a start for the penalty as it stands. The ridge term stays as it is throughout.
    pub(super) fn approach(&mut self, session: &mut Session) -> Result<()> {
        let (alpha, l1_ratio, rows) = (self.penalty.alpha, self.penalty.l1_ratio, self.design.rows);
        let (l1, l2) = (alpha * l1_ratio, alpha * (1.0 - l1_ratio));
        if l1 == 0.0 || self.z.len() < rows || session.tol() == 0.0 {
            return Ok(());
        }
        let mut weight = self.penalty.threshold(|j| self.penalty.pull(self.at.score[j]));
        if weight < FAR * l1 || !weight.is_finite() {
            return Ok(());
        }
        let mut status = Status::Solved;
        // Past a support of half the rows the answer is not sparse, and steps gain nothing.
        let is_sparse = |z: &[f64]| 2 * z.iter().filter(|z| **z != 0.0).count() < rows;
        while status == Status::Solved && weight > STRIDE * l1 && is_sparse(&self.z) {
            weight /= STRIDE;
            (self.penalty.alpha, self.penalty.l1_ratio) = (weight + l2, weight / (weight + l2));
            status = self.fit_by_working_sets(session)?.0;
        }
        (self.penalty.alpha, self.penalty.l1_ratio) = (alpha, l1_ratio);
        Ok(())
    }
}
