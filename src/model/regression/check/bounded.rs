//! The tests of [`termination`] for least squares, from scores that are known only within a bound.
//!
//! Each test takes the worst that the bound allows. So a point that passes here would pass them
//! with its exact scores, and one that fails must be checked on the data.

use super::quality::{Conditions, Quality};
use crate::model::regression::penalty::coordinate::Coordinate;
use crate::model::regression::state::State;
use crate::model::regression::termination::{allowed_gap, allowed_violation};

/// The quality of the state's point, if it is proved to be solved.
pub(crate) fn certify(state: &State, tol: f64) -> Option<Quality> {
    let State { penalty, at, .. } = state;
    let (conditions, error) = (Conditions::of(state, tol), at.score_error);
    let (quality, coordinates) = (conditions.quality(), &conditions.coordinates);

    let size: f64 = coordinates.iter().map(|each| each.z.abs()).sum();
    // ‖r‖² = ‖y‖² − zᵀ·(c + score), and the gap has the term 2·zᵀ·score.
    let (of_squares, of_gap) = (2.0 * error * (1.0 + size), 2.0 * error * size);
    let loss_gap = |t: f64| (1.0 - t).powi(2) * (at.squares + of_squares);
    let gaps = penalty.duality_gap(&mut coordinates.iter().map(|each| (*each, error)), &loss_gap);
    let allowed = allowed_gap(coordinates, (quality.objective - of_squares).max(0.0), tol);

    // A score is never above its column's residual scale, so it can stand in for that.
    let is_within = |each: &Coordinate| {
        let scale = (each.score.abs() - error).max(0.0);
        penalty.violation(each).abs() + error <= allowed_violation(scale, quality.rounding, tol)
    };
    let passes = conditions.faint.is_empty()
        && quality.error <= tol
        && gaps.least() + of_gap <= allowed
        && coordinates.iter().all(is_within);
    passes.then_some(quality)
}
