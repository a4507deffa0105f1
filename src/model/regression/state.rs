//! What every strategy works on: an objective, and a point at which it has been evaluated in f64.

use super::data::design::{Design, Evaluation};
use super::penalty::Penalty;
use super::penalty::weights::{Coordinate, PenaltyWeights};
use super::termination::is_faint;
use crate::solver::session::Session;

pub(crate) struct State<'s> {
    /// The data and the loss.
    pub design: &'s Design<'s>,
    pub penalty: &'s dyn Penalty,
    pub weights: PenaltyWeights,
    /// The point, in the design's scaled coordinates, and the loss there.
    pub z: Vec<f64>,
    pub at: Evaluation,
}

impl<'s> State<'s> {
    /// At z = 0.
    pub(crate) fn new(
        design: &'s Design,
        penalty: &'s dyn Penalty,
        weights: PenaltyWeights,
    ) -> Self {
        Self { design, penalty, weights, z: vec![0.0; design.x.cols()], at: design.at_zero.clone() }
    }

    pub(crate) fn move_to(&mut self, z: Vec<f64>, session: &mut Session) {
        self.at = match z.iter().all(|z| *z == 0.0) {
            true => self.design.at_zero.clone(),
            false => self.design.evaluate(&z, &mut session.report.counters),
        };
        self.z = z;
    }

    pub(crate) fn coordinate(&self, column: usize) -> Coordinate {
        self.weights.coordinate(column, self.z[column], self.at.score[column])
    }

    pub(crate) fn is_faint(&self, column: usize, tol: f64) -> bool {
        is_faint(self.weights.l1(column), self.weights.l2(column), tol)
    }

    /// The least alpha·l1_ratio at which these scores leave every penalised coefficient at 0.
    pub(crate) fn threshold(&self) -> f64 {
        self.weights.threshold(|j| self.penalty.dual_norm(self.at.score[j]))
    }

    /// origin + step, or exactly 0 where an engine of this `epsilon` put it on its kink.
    pub(crate) fn snapped(&self, origin: f64, step: f64, epsilon: f64) -> f64 {
        let moved = self.penalty.project(origin + step);
        if moved.abs() <= 2.0 * epsilon * origin.abs() { 0.0 } else { moved }
    }

    /// The coefficients and the intercept in the data's own units.
    pub(crate) fn coefficients(&self) -> (Vec<f64>, f64) {
        self.design.coefficients(&self.z, &self.at)
    }
}
