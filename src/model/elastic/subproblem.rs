//! The problem on a working set, as a correction e to the checked point: z = origin + unit·e.

use super::penalty::Penalty;
use crate::operator::values::Values;
use crate::solver::correction::Hessian;
use crate::solver::session::Session;

/// The most that one correction can gain in f32, and in f64.
const GAIN: [f64; 2] = [2e-5, 1e-13];

pub(super) struct Subproblem<'d> {
    pub columns: Vec<u32>,
    pub hessian: Hessian<'d>,
    /// Whether it is on every column that can matter.
    pub is_whole: bool,
    /// Whether it was made for a GPU, and for f64.
    pub place: (bool, bool),
    /// The number of columns that were asked for. If it has more, any other would have had them
    /// too.
    pub asked: usize,
    pub origin: Values,
    pub unit: f64,
    pub violation: f64,
}

impl Subproblem<'_> {
    /// Whether it holds the wanted columns, and not many more than a new one would.
    pub(super) fn serves(&self, wanted: &[u32], cols: usize, session: &Session) -> bool {
        let mut holds = vec![false; cols];
        self.columns.iter().for_each(|&j| holds[j as usize] = true);
        let is_lean = self.asked < self.columns.len() || 2 * self.asked <= 3 * wanted.len();
        self.place == (session.on_gpu(), session.is_wide())
            && is_lean
            && wanted.iter().all(|&j| holds[j as usize])
    }

    /// A violation as a residual of e, no less than the precision can reach.
    pub(super) fn attainable(&self, violation: f64) -> f64 {
        violation.max(self.violation * GAIN[usize::from(self.place.1)]) / self.unit
    }
}

/// origin + step, or exactly 0 where an engine of this `epsilon` put it on its kink.
pub(super) fn moved_by(penalty: &Penalty, origin: f64, step: f64, epsilon: f64) -> f64 {
    let moved = origin + step;
    if penalty.pull(moved) <= 2.0 * epsilon * origin.abs() { 0.0 } else { moved }
}
