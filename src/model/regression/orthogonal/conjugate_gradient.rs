//! Least squares on some columns by conjugate gradients in f64, for data too large to factorise.
//!
//! It goes on until the gradient is rounding. Its answer is then exact for columns that differ from
//! the given ones in their last digits, which is what a factorisation promises too.

use crate::linalg::vector::{dot, largest_magnitude};
use crate::model::regression::data::design::Evaluation;
use crate::model::regression::penalty::coordinate::Coordinate;
use crate::model::regression::penalty::elastic_net::ElasticNetPenalty;
use crate::model::regression::state::State;
use crate::solver::session::Session;

/// A score is a sum over m rows. Its rounding is up to ε·‖r‖ times the larger of this and √m/2.
const LEAST_ROUNDINGS: f64 = 32.0;

pub(crate) struct Descent {
    /// For each coordinate.
    pub step: Vec<f64>,
    /// The loss after the step.
    pub at: Evaluation,
    /// Of ‖r‖² + Σ l2ⱼ·zⱼ².
    pub decrease: f64,
    pub iterations: u64,
    pub has_converged: bool,
}

/// Minimises ‖r‖² + Σ l2ⱼ·zⱼ² over these coordinates, in at most `most` passes over the data.
///
/// The residual is wanted as a dual point, so the step need not keep a sign. A coefficient that
/// `positive` holds at 0 stays there unless its score turns positive. Once the residual is under
/// `rounding` the fit is exact, and there is no more to gain.
pub(crate) fn least_squares(
    state: &State,
    penalty: ElasticNetPenalty,
    coordinates: &[Coordinate],
    (rounding, most): (f64, u64),
    session: &mut Session,
) -> Descent {
    let State { design, at, .. } = state;
    let count = coordinates.len();
    let noise = f64::EPSILON * LEAST_ROUNDINGS.max((design.rows as f64).sqrt() / 2.0);
    let (step, at) = (vec![0.0; count], at.clone());
    let mut found = Descent { step, at, decrease: 0.0, iterations: 0, has_converged: false };
    let mut is_free: Vec<bool> =
        coordinates.iter().map(|each| !penalty.is_positive() || each.z > 0.0).collect();
    let (mut direction, mut last_squares) = (vec![0.0; count], f64::INFINITY);
    let mut spread = vec![0.0; design.x.cols()];
    loop {
        let slope = |k: usize| {
            let each = &coordinates[k];
            found.at.score[each.column] - each.l2 * (each.z + found.step[k])
        };
        let gradient: Vec<f64> =
            (0..count).map(|k| if is_free[k] { slope(k) } else { 0.0 }).collect();
        let length = found.at.squares.sqrt();
        if length <= rounding || largest_magnitude(&gradient) <= noise * length {
            let joins = |&k: &usize| !is_free[k] && length > rounding && slope(k) > noise * length;
            let joining: Vec<usize> = (0..count).filter(joins).collect();
            if joining.is_empty() {
                return Descent { has_converged: true, ..found };
            }
            joining.into_iter().for_each(|k| is_free[k] = true);
            last_squares = f64::INFINITY;
            continue;
        }
        if session.must_stop() || found.iterations >= most {
            return found;
        }

        let squares = dot(&gradient, &gradient);
        for (k, each) in coordinates.iter().enumerate() {
            direction[k] = gradient[k] + squares / last_squares * direction[k];
            spread[each.column] = direction[k];
        }
        let change = design.change_along(&spread, &mut session.report.counters);
        let ridge: f64 = coordinates.iter().zip(&direction).map(|(each, d)| each.l2 * d * d).sum();
        let size = squares / (change.squares + ridge);
        if !size.is_finite() {
            return found;
        }
        found.step.iter_mut().zip(&direction).for_each(|(step, d)| *step += size * d);
        found.at = design.moved(&found.at, size, &change);
        found.decrease += size * squares;
        found.iterations += 1;
        last_squares = squares;
    }
}
