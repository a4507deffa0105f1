//! The steps of each batch, and how a check adapts them.

use super::tuning::adaptation::{LARGEST_CHANGE, RANGE};
use super::tuning::{denoising, reconstruction};
use crate::backend::tv::{Form, OuterSteps, Steps};
use crate::operator::loss::Loss;
use crate::solver::termination::tv_gap::Gap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Schedule {
    /// Denoising with the squared loss, which is strongly convex. The step shrinks as 1/k.
    Accelerated,
    /// Denoising with another loss. The step t balances the two parts of the gap.
    Balanced { step: Step, is_damped: bool },
    /// With a matrix. The step τ balances the moves of x and of q.
    Nested { step: Step, norm_squared: f64, inner: u64 },
}

/// An adaptive step, as its first value and the factor by which it has changed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Step {
    first: f64,
    factor: f64,
}

impl Step {
    fn length(self) -> f64 {
        self.first * self.factor
    }

    fn times(self, change: f64) -> Self {
        let most = LARGEST_CHANGE;
        let change = if change.is_nan() { 1.0 } else { change.clamp(most.recip(), most) };
        Self { factor: (self.factor * change).clamp(RANGE.recip(), RANGE), ..self }
    }
}

/// What happened between two checks of a problem with a matrix, for the rows' weights S.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moves {
    /// ‖Δx‖, ‖S^½·M·Δx‖ and ‖S^−½·Δq‖.
    pub x: f64,
    pub image: f64,
    pub multiplier: f64,
}

/// What a check found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Findings {
    /// The gap of the iterate, and that of the best x on offer, which may be a constant.
    pub iterate: Gap,
    pub least: Gap,
    /// p's root mean square over the weight.
    pub saturation: f64,
    pub moves: Moves,
    /// Whether the error is above that of the check before.
    pub has_risen: bool,
}

impl Schedule {
    /// `unit` is the natural size of a step for this loss.
    pub(crate) fn first(form: &Form, unit: f64, norm_squared: f64) -> Self {
        let step = |share: f64| Step { first: share * unit / norm_squared, factor: 1.0 };
        let share = match (form.map, form.loss) {
            (None, Loss::Squared) => return Self::Accelerated,
            (None, _) => {
                return Self::Balanced { step: step(denoising::FIRST_STEP), is_damped: false };
            }
            (Some(_), Loss::Absolute) => reconstruction::FIRST_STEP_ABSOLUTE,
            (Some(_), Loss::Squared | Loss::Poisson) => reconstruction::FIRST_STEP,
        };
        Self::Nested { step: step(share), norm_squared, inner: reconstruction::LEAST_INNER }
    }

    /// The steps of the batch that follows `done` iterations, with `interval` between two checks.
    pub(crate) fn steps(self, done: u64, interval: u64) -> Steps {
        let (relaxation, growth) = (denoising::RELAXATION, denoising::GROWTH);
        match self {
            Self::Accelerated => {
                let inverse = 1.0 + growth * done as f64;
                Steps { inverse, growth, curvature: 1.0, relaxation, outer: None }
            }
            Self::Balanced { step, is_damped } => {
                let inverse = step.length().recip();
                let curvature =
                    f64::from(is_damped) * denoising::DAMPING * inverse / interval as f64;
                Steps { inverse, growth: 0.0, curvature, relaxation, outer: None }
            }
            Self::Nested { step, norm_squared, inner } => {
                let (primal, relaxation) = (step.length(), reconstruction::RELAXATION);
                let dual = (primal * norm_squared).recip();
                Steps {
                    inverse: inner as f64 / (reconstruction::INNER_LENGTH * primal),
                    growth: 0.0,
                    curvature: primal.recip(),
                    relaxation: reconstruction::INNER_RELAXATION,
                    outer: Some(OuterSteps { dual, relaxation, inner }),
                }
            }
        }
    }

    /// The most iterations in that batch. Its last step is not relaxed, which removes the finest
    /// oscillation. Relaxed steps first amplify that, and then damp it only slowly.
    pub(super) fn longest_batch(self, done: u64) -> u64 {
        match self {
            Self::Accelerated | Self::Balanced { .. } => done.max(denoising::FIRST_BATCH),
            Self::Nested { .. } => u64::MAX,
        }
    }

    /// Whether x is drawn towards the engine's origin, which must then follow it.
    pub(super) fn is_damped(self) -> bool {
        matches!(self, Self::Balanced { is_damped: true, .. })
    }

    pub(super) fn adapted(self, found: &Findings) -> Self {
        match self {
            Self::Accelerated => self,
            // A short primal step is a long dual one, which flattens x sooner. A weight beyond p's
            // own length inflates the variation's gap, and changes nothing in the iteration.
            Self::Balanced { step, .. } => {
                let Findings { iterate: Gap { entries, variation, .. }, saturation, .. } = *found;
                let ratio = denoising::BALANCE * entries / (variation * saturation);
                let step = step.times(ratio.powf(denoising::BALANCE_GAIN));
                Self::Balanced { step, is_damped: saturation < denoising::DAMPED_BELOW }
            }
            Self::Nested { step, mut norm_squared, inner } => {
                let Findings { moves, has_risen, .. } = *found;
                // If ‖M‖ was underestimated, the move that grows shows by how much.
                let seen = (moves.image / moves.x).powi(2);
                if has_risen && seen > norm_squared {
                    norm_squared = LARGEST_CHANGE * seen.min(LARGEST_CHANGE * norm_squared);
                }
                let balanced = moves.x / (moves.multiplier * norm_squared.sqrt());
                let change = (balanced / step.length()).powf(reconstruction::WEIGHT_GAIN);
                let (inner, largest) = inner_steps(inner, &found.least, has_risen);
                Self::Nested { step: step.times(change.min(largest)), norm_squared, inner }
            }
        }
    }
}

/// The next length of the inner solves, and the most by which τ may change. A long τ makes the
/// inner problem harder, and its error shows in the variation's part of the gap.
fn inner_steps(inner: u64, gap: &Gap, has_risen: bool) -> (u64, f64) {
    use reconstruction::{LEAST_INNER, MOST_INNER, NEGLIGIBLE_VARIATION};
    let share = gap.variation / (gap.entries + gap.rows);
    if share < NEGLIGIBLE_VARIATION {
        ((inner / 2).max(LEAST_INNER), LARGEST_CHANGE)
    } else if share > 1.0 && inner == MOST_INNER {
        (inner, LARGEST_CHANGE.recip())
    } else if share > 1.0 || has_risen {
        ((2 * inner).min(MOST_INNER), 1.0)
    } else {
        (inner, LARGEST_CHANGE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Step = Step { first: 1.0, factor: 1.0 };
    const EVEN: Moves = Moves { x: 1.0, image: 1.0, multiplier: 1.0 };

    fn findings(variation: f64, entries: f64) -> Findings {
        let gap = Gap { variation, entries, ..Gap::default() };
        Findings { iterate: gap, least: gap, saturation: 1.0, moves: EVEN, has_risen: false }
    }

    /// τ, σ and the inner steps.
    fn nested(inner: u64, found: Findings) -> (f64, f64, u64) {
        let schedule = Schedule::Nested { step: STEP, norm_squared: 1.0, inner };
        let Steps { curvature, outer, .. } = schedule.adapted(&found).steps(0, 16);
        (curvature.recip(), outer.unwrap().dual, outer.unwrap().inner)
    }

    #[test]
    fn the_step_shortens_while_the_variation_has_the_gap_unless_the_weight_is_slack() {
        let next = |found| Schedule::Balanced { step: STEP, is_damped: false }.adapted(&found);
        let cases = [findings(1.0, 0.0), findings(0.0, 1.0), findings(0.0, 0.0)];
        assert_eq!(cases.map(|found| next(found).steps(0, 16).inverse), [2.0, 0.5, 1.0]);
        let slack = next(Findings { saturation: 1e-9, ..findings(1e6, 1.0) });
        assert!(slack.is_damped() && slack.steps(0, 16).inverse == 0.5);
    }

    #[test]
    fn inexact_inner_solves_get_longer_and_then_easier() {
        let (most, inexact) = (reconstruction::MOST_INNER, findings(1.0, 0.1));
        assert_eq!(
            [8, most].map(|inner| nested(inner, inexact)),
            [(1.0, 1.0, 16), (0.5, 2.0, most)]
        );
        assert_eq!([0.1, 1e-3].map(|variation| nested(32, findings(variation, 1.0)).2), [32, 16]);
    }

    #[test]
    fn a_growing_move_corrects_the_norm() {
        let moves = Moves { image: 1.2, ..EVEN };
        let (primal, dual, _) =
            nested(8, Findings { moves, has_risen: true, ..findings(0.1, 1.0) });
        assert!(primal * dual * 1.2 * 1.2 < 1.0);
    }
}
