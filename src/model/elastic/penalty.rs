//! The penalty in the scaled coordinates of a design, and the duality gap.

use super::ElasticNet;
use super::design::{Design, Evaluation};
use crate::linalg::vector::{norm, norm_of, relative};
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;

/// Past this a weight holds its coefficient at 0 in any case, and f32 can still multiply it.
const HEAVIEST: f64 = 1e18;

/// Σ l1(j)·|zⱼ| + ½ Σ l2(j)·zⱼ², over z ≥ 0 if `positive`.
pub(super) struct Penalty {
    /// The weights at alpha·l1_ratio = 1 and at alpha·(1 − l1_ratio) = 1.
    linear: Vec<f64>,
    quadratic: Vec<f64>,
    /// Whether the column may have a coefficient at all.
    pub is_open: Vec<bool>,
    pub positive: bool,
    pub alpha: f64,
    pub l1_ratio: f64,
}

/// How good a point is. The objective and the gap are relative to the objective at 0.
#[derive(Clone, Copy)]
pub(super) struct Quality {
    pub objective: f64,
    /// What the tolerance bounds: the gap, or the relative gradient of the unpenalised columns if that is larger.
    pub error: f64,
    /// The norm of the least subgradient.
    pub violation: f64,
    /// The violation at which the error should be `tol`.
    pub enough: f64,
}

impl Penalty {
    pub(super) fn new(net: &ElasticNet, design: &Design) -> Self {
        let cols = design.x.cols();
        // As in glmnet, the factors are rescaled to a mean of 1, and an infinite one counts as 1 in it.
        let given = |j: usize| Some(net.penalty_factors.at(j)).filter(|factor| factor.is_finite());
        let mean = (0..cols).map(|j| given(j).unwrap_or(1.0)).sum::<f64>() / cols as f64;
        let factor = |j: usize| relative(given(j).unwrap_or(0.0), mean);
        let unit = |j: usize| {
            design.scale[j]
                * if net.standardize && design.deviation[j] > 0.0 {
                    design.deviation[j]
                } else {
                    1.0
                }
        };
        Self {
            linear: (0..cols).map(|j| factor(j) * unit(j) / design.y_spread).collect(),
            quadratic: (0..cols).map(|j| factor(j) * unit(j) * unit(j)).collect(),
            is_open: (0..cols).map(|j| design.is_live[j] && given(j).is_some()).collect(),
            positive: net.positive,
            alpha: 0.0,
            l1_ratio: net.l1_ratio,
        }
    }

    #[inline(always)]
    pub(super) fn l1(&self, j: usize) -> f64 {
        self.alpha * self.l1_ratio * self.linear[j]
    }

    #[inline(always)]
    pub(super) fn l2(&self, j: usize) -> f64 {
        self.alpha * (1.0 - self.l1_ratio) * self.quadratic[j]
    }

    /// How hard a score pulls a coefficient away from 0.
    #[inline(always)]
    pub(super) fn pull(&self, score: f64) -> f64 {
        if self.positive { score } else { score.abs() }
    }

    pub(super) fn has_free_columns(&self) -> bool {
        self.linear.iter().zip(&self.is_open).any(|(&linear, &open)| open && linear == 0.0)
    }

    /// The least alpha·l1_ratio that holds every penalised coefficient at 0 against these pulls.
    pub(super) fn threshold(&self, pull: impl Fn(usize) -> f64) -> f64 {
        let penalised = (0..self.linear.len()).filter(|&j| self.is_open[j] && self.linear[j] > 0.0);
        penalised.map(|j| pull(j) / self.linear[j]).fold(0.0, f64::max)
    }

    /// Its subdifferential on these columns.
    pub(super) fn operator(&self, columns: &[u32]) -> Lowered<'static> {
        let each = |value: &dyn Fn(usize) -> f64| {
            columns.iter().map(|&j| value(j as usize)).collect::<Vec<_>>().into()
        };
        let (above, curvature): (crate::Values, _) =
            (each(&|j| self.l1(j).min(HEAVIEST)), each(&|j| self.l2(j).min(HEAVIEST)));
        let bound = |open: f64| match columns.iter().all(|&j| self.is_open[j as usize]) {
            true => open.into(),
            false => each(&|j| if self.is_open[j] { open } else { 0.0 }),
        };
        let (lower, upper) =
            (bound(if self.positive { 0.0 } else { f64::NEG_INFINITY }), bound(f64::INFINITY));
        let separable = Separable {
            kink: 0.0.into(),
            below: above.map(|l1| -l1),
            above,
            curvature,
            lower,
            upper,
        };
        Lowered { size: columns.len(), separable, runs: Vec::new() }
    }

    /// The entry of the least subgradient.
    #[inline(always)]
    fn violation(&self, j: usize, z: f64, score: f64) -> f64 {
        if z == 0.0 {
            (self.pull(score) - self.l1(j)).max(0.0)
        } else {
            score - self.l2(j) * z - self.l1(j).copysign(z)
        }
    }

    /// The gap is the smaller of those at two dual points: the residual itself, which needs a ridge term, and
    /// the residual shrunk until it is feasible for the ℓ₁ term. Each is a sum of terms that are small by
    /// themselves, so no digits cancel. A column with no penalty has no finite gap, and is judged by its gradient.
    pub(super) fn quality(&self, design: &Design, z: &[f64], at: &Evaluation, tol: f64) -> Quality {
        let (mut linear, mut ridge, mut aligned, mut violations) = (0.0, 0.0, 0.0, 0.0);
        let (mut plain_gap, mut shrink, mut support, mut size) = (0.0, 1f64, 0.0, 0.0);
        // Under a fainter penalty, rounding in the score would swamp the gap.
        let (faintest, mut free) = ((1e-14 / tol.sqrt()).min(1e-7), Vec::new());
        for j in (0..z.len()).filter(|&j| self.is_open[j]) {
            let (l1, l2, z, score) = (self.l1(j), self.l2(j), z[j], at.score[j]);
            let excess = (self.pull(score) - l1).max(0.0);
            if l1 <= faintest && l2 <= faintest * faintest {
                free.push(j);
            } else if z != 0.0 || excess > 0.0 {
                let slack = score - l2 * z;
                if self.pull(slack) > l1 {
                    shrink = shrink.min(l1 / self.pull(slack));
                }
                let held = if excess > 0.0 { l1.copysign(score) } else { score };
                plain_gap +=
                    l1 * z.abs() - held * z + relative((l2 * z - (score - held)).powi(2), 2.0 * l2);
                if z != 0.0 {
                    (linear, ridge, aligned) =
                        (linear + l1 * z.abs(), ridge + l2 * z * z, aligned + slack * z);
                    (support, size) = (support + 1.0, size + z.abs());
                }
            }
            violations += self.violation(j, z, score).powi(2);
        }
        let shrunk_gap =
            (1.0 - shrink).powi(2) * (at.squares + ridge) / 2.0 + linear - shrink * aligned;
        let gap = 2.0 * if plain_gap < shrunk_gap { plain_gap } else { shrunk_gap }.abs();
        let violation = violations.sqrt();
        // The gap falls with the square of the violation under a ridge term, and in proportion to it otherwise.
        let by_ridge = if plain_gap.is_normal() && support > 0.0 {
            violation * (tol / (2.0 * plain_gap)).sqrt()
        } else {
            0.0
        };
        let by_shrinking = if self.l1_ratio > 0.0 {
            tol * f64::sqrt(support).max(1.0) / (6.0 * f64::max(size, 1.0))
        } else {
            0.0
        };
        let mut quality = Quality {
            objective: at.squares + 2.0 * linear + ridge,
            error: gap,
            violation,
            enough: by_ridge.max(by_shrinking),
        };
        if !free.is_empty() {
            let gradient = self.relative_gradient(design, &free, z, at);
            quality.error = if gradient > gap { gradient } else { gap };
            quality.enough = (tol * norm(&design.at_zero.score).max(1e-3)).min(if gap > 0.0 {
                quality.enough
            } else {
                f64::INFINITY
            });
        }
        quality
    }

    /// Relative to the gradient at 0, both with unit columns and in the data's own units. The floor is for a
    /// response that no column explains.
    fn relative_gradient(
        &self,
        design: &Design,
        free: &[usize],
        z: &[f64],
        at: &Evaluation,
    ) -> f64 {
        let in_units = |unit: &(dyn Fn(usize) -> f64 + Sync)| {
            let open = |j: usize, value: f64| if self.is_open[j] { value * unit(j) } else { 0.0 };
            let at_zero = norm_of(z.len(), |j| open(j, design.at_zero.score[j]));
            let now = norm_of(free.len(), |k| {
                open(free[k], self.violation(free[k], z[free[k]], at.score[free[k]]))
            });
            relative(
                now,
                at_zero.max(1e-4 * (0..z.len()).map(|j| open(j, 1.0)).fold(0.0, f64::max)),
            )
        };
        in_units(&|_| 1.0).max(in_units(&|j| 1.0 / design.scale[j]))
    }
}
