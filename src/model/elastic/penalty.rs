//! The penalty in the scaled coordinates of a design.

use super::design::Design;
use super::termination::Coordinate;
use crate::linalg::vector::relative;
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;
use crate::operator::values::Values;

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

/// The penalty as the user gave it, but for alpha.
#[derive(Clone, Debug)]
pub(super) struct PenaltyOptions {
    pub l1_ratio: f64,
    pub standardize: bool,
    pub positive: bool,
    pub factors: Values,
}

impl Penalty {
    pub(super) fn new(options: &PenaltyOptions, design: &Design) -> Self {
        let cols = design.x.cols();
        // As in glmnet, the factors are rescaled to a mean of 1, and an infinite one counts as 1 in
        // it.
        let given = |j: usize| Some(options.factors.at(j)).filter(|factor| factor.is_finite());
        let mean = (0..cols).map(|j| given(j).unwrap_or(1.0)).sum::<f64>() / cols as f64;
        let factor = |j: usize| relative(given(j).unwrap_or(0.0), mean);
        let unit = |j: usize| {
            design.scale[j]
                * if options.standardize && design.deviation[j] > 0.0 {
                    design.deviation[j]
                } else {
                    1.0
                }
        };
        Self {
            linear: (0..cols).map(|j| factor(j) * unit(j) / design.y_spread).collect(),
            quadratic: (0..cols).map(|j| factor(j) * unit(j) * unit(j)).collect(),
            is_open: (0..cols).map(|j| design.is_live[j] && given(j).is_some()).collect(),
            positive: options.positive,
            alpha: 0.0,
            l1_ratio: options.l1_ratio,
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

    #[inline(always)]
    pub(super) fn coordinate(&self, column: usize, z: f64, score: f64) -> Coordinate {
        let (l1, l2) = (self.l1(column), self.l2(column));
        Coordinate { column, z, score, l1, l2, positive: self.positive }
    }

    /// The least ridge weight of a penalised column, at alpha·(1 − l1_ratio) = 1.
    pub(super) fn lightest_ridge(&self) -> f64 {
        let open = self.quadratic.iter().zip(&self.is_open).filter(|(_, open)| **open);
        open.map(|(&weight, _)| weight).filter(|&weight| weight > 0.0).fold(f64::INFINITY, f64::min)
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
        let (above, curvature): (Values, _) =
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
}
