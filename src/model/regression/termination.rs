//! When a fit is solved: pure functions of a checked point.
//!
//! They work in a design's scaled coordinates, where the columns aⱼ have norm 1. With the residual
//! r, the score gⱼ = ⟨aⱼ, r⟩ and the penalty h, twice the objective is
//!
//! ```text
//! P(z) = deviance + 2·Σ hⱼ(zⱼ),    P(0) = 1
//! ```
//!
//! The deviance of the squared loss is ‖r‖². A fit is solved when its duality gap is within
//! [`allowed_gap`], each column's violation is within [`allowed_violation`], and the
//! [`relative_gradient`] of the columns whose penalty [`is_faint`] is within the tolerance.

use super::penalty::coordinate::Coordinate;
use crate::linalg::vector::relative;

/// A computed score may be off by this many times [`rounding`]: sums of many terms lose a few bits.
const ROUNDINGS: f64 = 16.0;
/// A response that no column explains has no gradient at 0. This share of a column stands in.
const LEAST_GRADIENT: f64 = 1e-4;

/// ρ = ε·(1 + ‖z‖₁): how far rounding the response and the coefficients to f64 moves the residual.
pub(crate) fn rounding(coordinates: &[Coordinate]) -> f64 {
    f64::EPSILON * (1.0 + coordinates.iter().map(|each| each.z.abs()).sum::<f64>())
}

/// Whether a penalty is so small that rounding in the score would swamp its duality gap:
/// max(l1, √l2) ≤ min(1e-14/√tol, 1e-7). No penalty at all is faint.
#[inline(always)]
pub(crate) fn is_faint(l1: f64, l2: f64, tol: f64) -> bool {
    l1 <= faintest(tol) && l2 <= faintest(tol).powi(2)
}

/// That bound.
#[inline(always)]
pub(crate) fn faintest(tol: f64) -> f64 {
    (1e-14 / tol.sqrt()).min(1e-7)
}

/// min(tol·P(0), √tol·P(z) + what rounding leaves in a gap).
///
/// The second term holds where one column explains nearly all of y, and P(0) says nothing of the
/// rest. With δ = 16·ρ, rounding leaves δ² of the loss and 2·min(l1, δ)·|z| of each ℓ₁ term.
pub(crate) fn allowed_gap(coordinates: &[Coordinate], objective: f64, tol: f64) -> f64 {
    let doubt = ROUNDINGS * rounding(coordinates);
    let kinks: f64 = coordinates.iter().map(|each| each.l1.min(doubt) * each.z.abs()).sum();
    tol.min(tol.sqrt() * objective + doubt * doubt + 2.0 * kinks)
}

/// √tol·s + 16·ρ, where s is the size of the residuals on the rows that the column acts on.
///
/// No other column's part of y enters s, nor do the residuals of an unrelated block. The root is
/// there because a gap falls with the square of a gradient.
pub(crate) fn allowed_violation(residual_scale: f64, rounding: f64, tol: f64) -> f64 {
    tol.sqrt() * residual_scale + ROUNDINGS * rounding
}

/// ‖violations‖ / max(‖scores at 0‖, 1e-4·the largest column's norm), all in the same units.
pub(crate) fn relative_gradient(violations: f64, at_zero: f64, largest_column: f64) -> f64 {
    relative(violations, at_zero.max(LEAST_GRADIENT * largest_column))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unpenalised(z: f64) -> Coordinate {
        Coordinate { column: 0, z, score: 0.0, l1: 0.0, l2: 0.0 }
    }

    #[test]
    fn the_allowed_gap_follows_a_small_objective_down_to_rounding() {
        let point = [unpenalised(1.0)];
        assert_eq!(allowed_gap(&point, 0.3, 1e-8), 1e-8);
        assert!((allowed_gap(&point, 1e-18, 1e-8) / 1e-22 - 1.0).abs() < 1e-3);
        assert!((1e-30..1e-27).contains(&allowed_gap(&point, 0.0, 1e-8)));
    }

    #[test]
    fn a_violation_is_judged_by_its_own_residuals_down_to_rounding() {
        let rounding = rounding(&[unpenalised(-1.0)]);
        assert_eq!(rounding, 2.0 * f64::EPSILON);
        assert!((1e-13..1.1e-13).contains(&allowed_violation(1e-9, rounding, 1e-8)));
        assert!((1e-15..1e-14).contains(&allowed_violation(0.0, rounding, 1e-8)));
    }

    #[test]
    fn faint_penalties_and_the_gradient_that_judges_them() {
        assert!(is_faint(0.0, 0.0, 1e-8) && is_faint(1e-11, 1e-22, 1e-8));
        assert!(!is_faint(1e-9, 0.0, 1e-8) && !is_faint(0.0, 1e-18, 1e-8));
        assert!(!is_faint(1e-6, 0.0, 0.0));
        assert_eq!(relative_gradient(1.0, 4.0, 8.0), 0.25);
        assert_eq!(relative_gradient(1e-4, 0.0, 2.0), 0.5);
    }
}
