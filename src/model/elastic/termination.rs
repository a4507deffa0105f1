//! When a fit is solved: pure functions of a checked point.
//!
//! They work in a design's scaled coordinates, where the columns aⱼ and the response have norm 1.
//! With the residual r and the score gⱼ = ⟨aⱼ, r⟩, twice the objective is
//!
//! ```text
//! P(z) = ‖r‖² + Σ 2·l1ⱼ·|zⱼ| + l2ⱼ·zⱼ²,    P(0) = 1
//! ```
//!
//! A fit is solved when its [`duality_gap`] is within [`allowed_gap`], each column's
//! [`Coordinate::violation`] is within [`allowed_violation`], and the [`relative_gradient`] of the
//! columns whose penalty [`is_faint`] is within the tolerance.

use crate::linalg::vector::relative;

/// A computed score may be off by this many times [`rounding`]: sums of many terms lose a few bits.
const ROUNDINGS: f64 = 16.0;
/// A response that no column explains has no gradient at 0. This share of a column stands in.
const LEAST_GRADIENT: f64 = 1e-4;

/// One coefficient, with its penalty and its score.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coordinate {
    pub column: usize,
    pub z: f64,
    pub score: f64,
    pub l1: f64,
    pub l2: f64,
    /// Whether z is kept at or above 0.
    pub positive: bool,
}

impl Coordinate {
    /// The part of a score that would move a coefficient off 0.
    #[inline(always)]
    fn pull(&self, score: f64) -> f64 {
        if self.positive { score } else { score.abs() }
    }

    /// The entry of the least subgradient, negated:
    /// g − l2·z − l1·sign(z), or at z = 0 what |g| has over l1.
    #[inline(always)]
    pub(super) fn violation(&self) -> f64 {
        if self.z == 0.0 {
            (self.pull(self.score) - self.l1).max(0.0)
        } else {
            self.score - self.l2 * self.z - self.l1.copysign(self.z)
        }
    }

    /// Its term of P: 2·l1·|z| + l2·z².
    pub(super) fn penalty(&self) -> f64 {
        if self.z == 0.0 { 0.0 } else { 2.0 * self.l1 * self.z.abs() + self.l2 * self.z * self.z }
    }
}

/// ρ = ε·(1 + ‖z‖₁): how far rounding the response and the coefficients to f64 moves the residual.
pub(super) fn rounding(coordinates: &[Coordinate]) -> f64 {
    f64::EPSILON * (1.0 + coordinates.iter().map(|each| each.z.abs()).sum::<f64>())
}

/// Whether a penalty is so small that rounding in the score would swamp its duality gap:
/// max(l1, √l2) ≤ min(1e-14/√tol, 1e-7). No penalty at all is faint.
#[inline(always)]
pub(super) fn is_faint(l1: f64, l2: f64, tol: f64) -> bool {
    let faintest = (1e-14 / tol.sqrt()).min(1e-7);
    l1 <= faintest && l2 <= faintest * faintest
}

/// The gaps at two dual points. Each is a sum of terms that are small by themselves, so no digits
/// cancel.
#[derive(Clone, Copy)]
pub(super) struct Gaps {
    /// At the residual itself. It is infinite unless each violator has a ridge term.
    pub plain: f64,
    /// At the residual, shrunk until it is feasible for the ℓ₁ terms.
    pub shrunk: f64,
}

impl Gaps {
    /// A bound on P(z) − min P.
    pub(super) fn least(self) -> f64 {
        if self.plain < self.shrunk { self.plain } else { self.shrunk }.abs()
    }
}

/// With `squares` = ‖r‖², hⱼ = gⱼ clamped to ±l1ⱼ, and t = min(1, minⱼ l1ⱼ/|gⱼ − l2ⱼ·zⱼ|):
///
/// ```text
/// plain  = Σ 2·(l1·|z| − h·z) + (g − h − l2·z)²/l2
/// shrunk = (1 − t)²·(‖r‖² + Σ l2·z²) + 2·Σ l1·|z| − t·(g − l2·z)·z
/// ```
///
/// Each score comes with how far off it may be, and is taken at its worst. An unpenalised column
/// whose score is in doubt makes t = 0, and the gap is then P(z) itself.
pub(super) fn duality_gap(
    coordinates: impl IntoIterator<Item = (Coordinate, f64)>,
    squares: f64,
) -> Gaps {
    let (mut plain, mut shrink) = (0.0, 1f64);
    let (mut linear, mut ridge, mut aligned) = (0.0, 0.0, 0.0);
    for (each, doubt) in coordinates {
        let Coordinate { z, score, l1, l2, .. } = each;
        let is_over = each.pull(score) > l1;
        if z == 0.0 && each.pull(score) + doubt <= l1 {
            continue;
        }
        let slack = score - l2 * z;
        if each.pull(slack) + doubt > l1 {
            shrink = shrink.min(l1 / (each.pull(slack) + doubt));
        }
        let held = if is_over { l1.copysign(score) } else { score };
        let unheld = (l2 * z - (score - held)).abs() + doubt;
        plain += 2.0 * (l1 * z.abs() - held * z) + relative(unheld * unheld, l2);
        if z != 0.0 {
            linear += l1 * z.abs();
            ridge += l2 * z * z;
            aligned += slack * z;
        }
    }
    let shrunk = (1.0 - shrink).powi(2) * (squares + ridge) + 2.0 * (linear - shrink * aligned);
    Gaps { plain, shrunk }
}

/// min(tol·P(0), √tol·P(z) + what rounding leaves in a gap).
///
/// The second term holds where one column explains nearly all of y, and P(0) says nothing of the
/// rest. With δ = 16·ρ, rounding leaves δ² of the loss and 2·min(l1, δ)·|z| of each ℓ₁ term.
pub(super) fn allowed_gap(coordinates: &[Coordinate], objective: f64, tol: f64) -> f64 {
    let doubt = ROUNDINGS * rounding(coordinates);
    let kinks: f64 = coordinates.iter().map(|each| each.l1.min(doubt) * each.z.abs()).sum();
    tol.min(tol.sqrt() * objective + doubt * doubt + 2.0 * kinks)
}

/// √tol·s + 16·ρ, where s is the size of the residuals on the rows that the column acts on.
///
/// No other column's part of y enters s, nor do the residuals of an unrelated block. The root is
/// there because a gap falls with the square of a gradient.
pub(super) fn allowed_violation(residual_scale: f64, rounding: f64, tol: f64) -> f64 {
    tol.sqrt() * residual_scale + ROUNDINGS * rounding
}

/// ‖violations‖ / max(‖scores at 0‖, 1e-4·the largest column's norm), all in the same units.
pub(super) fn relative_gradient(violations: f64, at_zero: f64, largest_column: f64) -> f64 {
    relative(violations, at_zero.max(LEAST_GRADIENT * largest_column))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The one column (1, 0) against the response (0.6, 0.8), and its ‖r‖².
    fn at(z: f64, l1: f64, l2: f64) -> (Coordinate, f64) {
        let score = 0.6 - z;
        (Coordinate { column: 0, z, score, l1, l2, positive: false }, score * score + 0.64)
    }

    fn objective(z: f64, l1: f64, l2: f64) -> f64 {
        let (each, squares) = at(z, l1, l2);
        squares + each.penalty()
    }

    #[test]
    fn the_gap_bounds_the_distance_to_the_minimum_and_closes_there() {
        for (l1, l2) in [(0.1, 0.0), (0.0, 0.5), (0.2, 2.0), (0.7, 0.0)] {
            let best = f64::max(0.6 - l1, 0.0) / (1.0 + l2);
            for z in [-1.0, 0.0, 0.05, 0.3, 2.0, best] {
                let (each, squares) = at(z, l1, l2);
                let gap = duality_gap([(each, 0.0)], squares).least();
                assert!(gap >= objective(z, l1, l2) - objective(best, l1, l2) - 1e-15);
                assert_eq!(gap < 1e-15, z == best, "{l1} {l2} {z}");
                assert_eq!(each.violation().abs() < 1e-15, z == best, "{l1} {l2} {z}");
            }
        }
    }

    #[test]
    fn a_vanishing_gradient_proves_nothing_without_a_penalty() {
        let (each, squares) = at(0.6, 0.0, 0.0);
        assert_eq!(duality_gap([(each, 1e-16)], squares).least(), 0.64);
        let held_at_zero = Coordinate { z: 0.0, score: -0.6, positive: true, ..each };
        assert_eq!(duality_gap([(held_at_zero, 1e-16)], 1.0).least(), 0.0);
    }

    #[test]
    fn the_allowed_gap_follows_a_small_objective_down_to_rounding() {
        let point = [at(1.0, 0.0, 0.0).0];
        assert_eq!(allowed_gap(&point, 0.3, 1e-8), 1e-8);
        assert!((allowed_gap(&point, 1e-18, 1e-8) / 1e-22 - 1.0).abs() < 1e-3);
        assert!((1e-30..1e-27).contains(&allowed_gap(&point, 0.0, 1e-8)));
    }

    #[test]
    fn a_violation_is_judged_by_its_own_residuals_down_to_rounding() {
        let rounding = rounding(&[at(-1.0, 0.0, 0.0).0]);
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
