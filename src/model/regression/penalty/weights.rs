//! The strength of the penalty on each column, in the scaled coordinates of a design.

use std::collections::HashMap;
use std::sync::Arc;

use super::coordinate::Coordinate;
use super::partition::Groups;
use crate::linalg::vector::{norm_of, places_where, relative};
use crate::model::regression::data::design::Design;
use crate::operator::values::Values;

/// What alpha, l1_ratio, the penalty factors and standardising make of any penalty, for each
/// coordinate of z.
pub(crate) struct PenaltyWeights {
    /// The weights at alpha·l1_ratio = 1 and at alpha·(1 − l1_ratio) = 1.
    linear: Vec<f64>,
    quadratic: Vec<f64>,
    /// The least of each on a penalised column.
    least: [f64; 2],
    /// Whether the column may have a coefficient at all.
    pub is_included: Vec<bool>,
    pub groups: Groups,
    pub alpha: f64,
    pub l1_ratio: f64,
}

/// The weights as the user gave them, but for alpha.
#[derive(Clone, Debug)]
pub(crate) struct PenaltyOptions {
    pub l1_ratio: f64,
    pub standardize: bool,
    pub factors: Values,
    /// A label for each column. A group holds its columns' coefficients for every predictor.
    pub groups: Option<Arc<[usize]>>,
    /// Whether alpha is glmnet's λ, which penalises least squares as if y had unit variance.
    pub is_glmnet: bool,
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
        let mut sizes = HashMap::<usize, f64>::new();
        let labels = options.groups.as_deref().unwrap_or_default();
        labels.iter().for_each(|&label| *sizes.entry(label).or_default() += 1.0);
        let size = |j: usize| labels.get(j).map_or(1.0, |label| sizes[label]);
        let scales_y = options.is_glmnet && design.is_least_squares();
        let ridge_unit = if scales_y { design.y_spread } else { design.null_curvature };
        let predictors = design.response.predictors;
        let linear = |j: usize| factor(j) * unit(j) * size(j).sqrt() / design.residual_unit();
        let linear = for_each_predictor((cols, predictors), linear);
        let is_included =
            for_each_predictor((cols, predictors), |j| design.is_nonzero[j] && given(j).is_some());
        let label =
            |c: usize| labels.get(c % cols).copied().filter(|_| is_included[c] && linear[c] > 0.0);
        let quadratic =
            for_each_predictor((cols, predictors), |j| factor(j) * unit(j) * unit(j) / ridge_unit);
        let least = |weights: &[f64]| {
            let penalised = weights.iter().zip(&is_included).filter(|(w, is)| **is && **w > 0.0);
            penalised.map(|(&weight, _)| weight).fold(f64::INFINITY, f64::min)
        };
        Self {
            groups: Groups::new(if labels.is_empty() { 0 } else { linear.len() }, label),
            least: [least(&linear), least(&quadratic)],
            quadratic,
            linear,
            is_included,
            alpha: 0.0,
            l1_ratio: options.l1_ratio,
        }
    }

    /// On these coordinates alone, which must hold each of their groups whole.
    pub(crate) fn restricted(&self, coordinates: &[u32]) -> Self {
        let pick = |all: &[f64]| coordinates.iter().map(|&c| all[c as usize]).collect();
        let label = |k: usize| Some(self.groups.group_of(coordinates[k] as usize)? as usize);
        Self {
            linear: pick(&self.linear),
            quadratic: pick(&self.quadratic),
            is_included: coordinates.iter().map(|&c| self.is_included[c as usize]).collect(),
            groups: Groups::new(coordinates.len(), label),
            ..*self
        }
    }

    /// The rising coordinates that are included and in no group, less those that are 0 and
    /// whose |score| + `margin` is under `share` of their ℓ₁ weight.
    pub(crate) fn screened(
        &self,
        (z, score): (&[f64], &[f64]),
        (share, margin): (f64, f64),
    ) -> Vec<usize> {
        let factor = share * self.alpha * self.l1_ratio;
        let mut kept = places_where([z, score, &self.linear], |[z, score, linear]| {
            !((z == 0.0) & (score.abs() + margin < factor * linear))
        });
        kept.retain(|&j| self.is_included[j] && self.groups.group_of(j).is_none());
        kept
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

    /// The ℓ₁ and ridge weights at alpha·l1_ratio = 1 and at alpha·(1 − l1_ratio) = 1.
    pub(crate) fn per_unit(&self, j: usize) -> [f64; 2] {
        [self.linear[j], self.quadratic[j]]
    }

    /// The least of each that is not 0, or 1. In these units f32 holds the weights that matter.
    pub(crate) fn units(&self) -> [f64; 2] {
        self.least.map(|least| if least.is_finite() { least } else { 1.0 })
    }

    /// The least ridge weight of a penalised column, at alpha·(1 − l1_ratio) = 1.
    pub(crate) fn lightest_ridge(&self) -> f64 {
        self.least[1]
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
        let alone = |j: usize| (dual_norm(j) / self.linear[j]).max(0.0);
        let joint = |members: &[u32]| {
            let each: Vec<f64> = members.iter().map(|&j| alone(j as usize)).collect();
            norm_of(each.len(), |k| each[k])
        };
        penalised.map(alone).chain(self.groups.iter().map(joint)).fold(0.0, f64::max)
    }
}

/// The columns' values, once for each predictor.
fn for_each_predictor<T>((cols, predictors): (usize, usize), of: impl Fn(usize) -> T) -> Vec<T> {
    let mut all = Vec::with_capacity(predictors * cols);
    (0..predictors).for_each(|_| all.extend((0..cols).map(&of)));
    all
}
