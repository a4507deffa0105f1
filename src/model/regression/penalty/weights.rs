//! The strength of the penalty on each column, in the scaled coordinates of a design.

use crate::linalg::vector::relative;
use crate::model::regression::data::design::Design;
use crate::operator::values::Values;

/// One coefficient, with its score and its weights.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coordinate {
    pub column: usize,
    pub z: f64,
    pub score: f64,
    pub l1: f64,
    pub l2: f64,
}

/// What alpha, l1_ratio, the penalty factors and standardising make of any penalty.
pub(crate) struct PenaltyWeights {
    /// The weights at alpha·l1_ratio = 1 and at alpha·(1 − l1_ratio) = 1.
    linear: Vec<f64>,
    quadratic: Vec<f64>,
    /// Whether the column may have a coefficient at all.
    pub is_included: Vec<bool>,
    pub alpha: f64,
    pub l1_ratio: f64,
}

/// The weights as the user gave them, but for alpha.
#[derive(Clone, Debug)]
pub(crate) struct PenaltyOptions {
    pub l1_ratio: f64,
    pub standardize: bool,
    pub factors: Values,
}

impl PenaltyWeights {
    pub(crate) fn new(options: &PenaltyOptions, design: &Design) -> Self {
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
            is_included: (0..cols).map(|j| design.is_nonzero[j] && given(j).is_some()).collect(),
            alpha: 0.0,
            l1_ratio: options.l1_ratio,
        }
    }

    #[inline(always)]
    pub(crate) fn l1(&self, j: usize) -> f64 {
        self.alpha * self.l1_ratio * self.linear[j]
    }

    #[inline(always)]
    pub(crate) fn l2(&self, j: usize) -> f64 {
        self.alpha * (1.0 - self.l1_ratio) * self.quadratic[j]
    }

    pub(crate) fn included(&self) -> impl Iterator<Item = usize> {
        (0..self.is_included.len()).filter(|&j| self.is_included[j])
    }

    #[inline(always)]
    pub(crate) fn coordinate(&self, column: usize, z: f64, score: f64) -> Coordinate {
        let (l1, l2) = (self.l1(column), self.l2(column));
        Coordinate { column, z, score, l1, l2 }
    }

    /// The least ridge weight of a penalised column, at alpha·(1 − l1_ratio) = 1.
    pub(crate) fn lightest_ridge(&self) -> f64 {
        let included =
            self.quadratic.iter().zip(&self.is_included).filter(|(_, included)| **included);
        included
            .map(|(&weight, _)| weight)
            .filter(|&weight| weight > 0.0)
            .fold(f64::INFINITY, f64::min)
    }

    pub(crate) fn has_unpenalised_columns(&self) -> bool {
        self.linear
            .iter()
            .zip(&self.is_included)
            .any(|(&linear, &included)| included && linear == 0.0)
    }

    /// The least alpha·l1_ratio that holds every penalised coefficient at 0 against these scores.
    pub(crate) fn threshold(&self, dual_norm: impl Fn(usize) -> f64) -> f64 {
        let penalised =
            (0..self.linear.len()).filter(|&j| self.is_included[j] && self.linear[j] > 0.0);
        penalised.map(|j| dual_norm(j) / self.linear[j]).fold(0.0, f64::max)
    }
}
