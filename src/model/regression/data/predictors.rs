//! Any loss at a point, with any number of predictors a row: one pass over the data for the
//! predictors, the intercepts that suit them, and one pass for the scores.

use super::design::{Design, Evaluation};
use super::intercept::Fitted;
use super::response::Rows;
use crate::backend::Counters;
use crate::linalg::parallel;
use crate::linalg::simd::vectorized;
use crate::linalg::vector::{dot, simd_dot, sum};
use crate::model::regression::loss::curvature::Curvature;
use crate::model::regression::tuning::design::LEAST_BUNDLED;
use crate::model::regression::tuning::response::{BLOCK, READS_A_ROW};

/// Where a mean moves by a share x < ½ of its curvature c, twice the divergence is at most 1 + x/2
/// times shift²/c. That needs no logarithm and cancels no digits. It is used under the first of
/// these shares, or under the second where the gap itself is wanted.
const SMALL_SHIFTS: [f64; 2] = [0.25, 1e-3];
/// A held-out row counts for at most this, so that a mean which overflows leaves errors that can
/// still be squared and compared.
const LARGEST_DEVIANCE: f64 = 1e100;

impl Design<'_> {
    /// A·z for each predictor, row by row, where A has the centred and scaled columns.
    pub(crate) fn times(&self, z: &[f64]) -> Vec<f64> {
        let (x, width) = (self.x, self.response.predictors);
        if width >= LEAST_BUNDLED {
            let points: Vec<&[f64]> = z.chunks(x.cols()).collect();
            let fitted = self.times_together(&points, &self.joint_support(&points));
            return (0..x.rows()).flat_map(|i| &fitted.at(i)[..width]).copied().collect();
        }
        let mut out = vec![0.0; x.rows() * width];
        for (k, z) in z.chunks(x.cols()).enumerate() {
            let u: Vec<f64> = z.iter().zip(&*self.scale).map(|(z, scale)| z * scale).collect();
            // Sparse columns are centred after the product.
            let lift = if x.is_sparse() { dot(&self.mean, &u) } else { 0.0 };
            let own = self.product(false, &u).into_iter();
            out.iter_mut().skip(k).step_by(width).zip(own).for_each(|(out, t)| *out = t - lift);
        }
        out
    }

    /// Aᵀ·V·r for each predictor, over the ranks. V has the row weights.
    pub(crate) fn scores(&self, residual: &[f64]) -> Vec<f64> {
        let (v, width) = (&self.weights, self.response.predictors);
        if width >= LEAST_BUNDLED {
            let mut scores = self.scores_together(&[residual]).concat();
            self.comm.sum(&mut scores);
            return scores;
        }
        let mut scores = Vec::with_capacity(width * self.x.cols());
        for k in 0..width {
            let weighted: Vec<f64> = (0..v.len()).map(|i| v[i] * residual[i * width + k]).collect();
            let drift = if self.x.is_sparse() { sum(v.len(), |i| weighted[i]) } else { 0.0 };
            scores.extend(self.centred_and_scaled(self.product(true, &weighted), drift));
        }
        self.comm.sum(&mut scores);
        scores
    }

    /// With the data, or its transpose. Dense columns are centred as they are read.
    fn product(&self, is_transposed: bool, input: &[f64]) -> Vec<f64> {
        let x = self.x;
        let lines = x.lines(self.response.has_intercept.then_some(&self.mean));
        let mut out = vec![0.0; if is_transposed { x.cols() } else { x.rows() }];
        match is_transposed == x.by_column {
            true => lines.multiply(input, &mut out),
            false => lines.multiply_transposed(input, &mut out, &mut Vec::new()),
        }
        out
    }

    /// The rows' Hessians at a point, in the data's own units.
    pub(crate) fn curvature<'c>(&self, at: &'c Evaluation) -> Curvature<'c> {
        self.response.curvature(&at.curvature)
    }

    /// Each row of `change` times that row's Hessian.
    pub(crate) fn curved(&self, at: &Evaluation, mut change: Vec<f64>) -> Vec<f64> {
        self.curvature(at).apply_to_rows(&mut change);
        change
    }

    /// To first order, how the intercepts move when the predictors move by `change`.
    pub(crate) fn intercept_change(&self, at: &Evaluation, change: &[f64]) -> Vec<f64> {
        if !self.response.has_intercept {
            return vec![0.0; self.response.predictors];
        }
        let curved = self.curved(at, change.to_vec());
        let means = self.response.means(&curved, &self.weights, &self.comm);
        at.inverse.times(&means).into_iter().map(|step| -step).collect()
    }

    /// The loss at z, still without its scores. The intercepts start from those of `near`.
    pub(crate) fn loss_at(&self, z: &[f64], near: &Evaluation) -> Evaluation {
        self.loss_of(self.times(z), near)
    }

    /// The same from A·z.
    pub(super) fn loss_of(&self, mut fitted: Vec<f64>, near: &Evaluation) -> Evaluation {
        if self.is_quadratic() {
            fitted.iter_mut().zip(&self.at_zero.residual).for_each(|(t, r)| *t = r - *t);
            return self.quadratic(Vec::new(), self.squares(&fitted), fitted);
        }
        fitted.iter_mut().for_each(|eta| *eta *= self.predictor_unit());
        fitted.iter_mut().zip(self.response.offset).for_each(|(eta, offset)| *eta += offset);
        let change: Vec<f64> = fitted.iter().zip(&near.predictor).map(|(a, b)| a - b).collect();
        // `change` lacks the old intercepts, so this gives the new ones whole.
        let start = self.intercept_change(near, &change);
        self.scaled_loss(self.response.best_intercept(&fitted, start, &self.weights, &self.comm))
    }

    /// Completes what [`Design::loss_at`] began.
    pub(crate) fn with_scores(&self, at: Evaluation, counters: &mut Counters) -> Evaluation {
        counters.count_on_host(1);
        Evaluation { score: self.scores(&at.residual), ..at }
    }

    /// From the data's units to the design's.
    pub(super) fn scaled_loss(&self, Fitted { rows, intercept, inverse }: Fitted) -> Evaluation {
        let Rows { predictor, mut residual, curvature, deviance, .. } = rows;
        let unit = self.residual_unit();
        residual.iter_mut().for_each(|r| *r /= unit);
        let (deviance, squares) = (deviance / self.y_spread.powi(2), self.squares(&residual));
        let (score, dual_shift) = (Vec::new(), Vec::new());
        Evaluation {
            score,
            deviance,
            squares,
            residual,
            score_error: 0.0,
            screened_at: None,
            dual_shift,
            intercept,
            predictor,
            curvature,
            inverse,
        }
    }

    fn squares(&self, residual: &[f64]) -> f64 {
        self.weighted_squares(&self.weights, residual)
    }

    /// Σ vᵢ·‖rᵢ‖² over the ranks.
    fn weighted_squares(&self, v: &[f64], residual: &[f64]) -> f64 {
        let width = self.response.predictors;
        let of = |k: usize| sum(v.len(), |i| v[i] * residual[i * width + k].powi(2));
        self.comm.total([(0..width).map(of).sum()])[0]
    }

    /// The loss's part of the duality gap at t times the dual point. Unless it `is_tight`, it may
    /// be an eighth too large.
    pub(crate) fn loss_gap(&self, at: &Evaluation, t: f64, is_tight: bool) -> f64 {
        if at.dual_shift.is_empty() && (self.is_quadratic() || t == 1.0) {
            return (1.0 - t).powi(2) * at.squares;
        }
        let (response, hessian, unit) = (self.response, self.curvature(at), self.residual_unit());
        let (is_quadratic, small_shift) =
            (self.is_quadratic(), SMALL_SHIFTS[usize::from(is_tight)]);
        if at.dual_shift.is_empty() && response.predictors == 1 && !is_quadratic {
            return self.gap_of_shrinking(at, unit * (1.0 - t), small_shift)
                / self.y_spread.powi(2);
        }
        let term = |i: usize, shift: &mut [f64]| {
            let shift = &mut shift[..response.predictors];
            let (mut is_small, mut pearson) = (true, 0.0);
            for (k, shift) in shift.iter_mut().enumerate() {
                let (place, c) = (i * response.predictors + k, hessian.at(i, k));
                let moved = at.dual_shift.get(place).unwrap_or(&0.0);
                *shift = unit * ((1.0 - t) * at.residual[place] + t * moved);
                let share = *shift / c;
                is_small &= share.abs() < small_shift;
                pearson +=
                    *shift * share * if is_quadratic { 1.0 } else { 1.0 + 0.5 * share.abs() };
            }
            match is_quadratic || is_small {
                true => pearson,
                false => response.loss.divergence(response.row(&at.predictor, i), shift),
            }
        };
        self.sum_over_rows(&self.weights, term) / self.y_spread.powi(2)
    }

    /// The usual case of [`Design::loss_gap`], in SIMD registers and in the data's units: one
    /// predictor, whose means move by `factor` times the residual.
    fn gap_of_shrinking(&self, at: &Evaluation, factor: f64, small_shift: f64) -> f64 {
        let part = |rows: std::ops::Range<usize>, (), ()| {
            let (mut total, mut terms) = (0.0, [0.0; BLOCK]);
            for first in rows.clone().step_by(BLOCK) {
                let terms = &mut terms[..BLOCK.min(rows.end - first)];
                let inputs = at.residual[first..].iter().zip(&at.curvature[first..]);
                vectorized(
                    #[inline(always)]
                    || {
                        for (term, (r, c)) in terms.iter_mut().zip(inputs) {
                            let (shift, share) = (factor * r, factor * r / c);
                            let bound = shift * share * (1.0 + 0.5 * share.abs());
                            *term = if share.abs() < small_shift { bound } else { -1.0 };
                        }
                    },
                );
                for (i, term) in (first..).zip(&mut *terms).filter(|(_, term)| **term < 0.0) {
                    let exact = || {
                        self.response
                            .loss
                            .divergence(&at.predictor[i..=i], &[factor * at.residual[i]])
                    };
                    *term = if self.weights[i] > 0.0 { exact() } else { 0.0 };
                }
                total += simd_dot(terms, &self.weights[first..]);
            }
            total
        };
        let cut = parallel::evenly(self.weights.len(), READS_A_ROW / 4);
        self.comm.total([cut.reduce((), (), part, |a, b| a + b)])[0]
    }

    /// The mean deviance, in the data's units, under row weights whose sum over the ranks is
    /// `total`.
    pub(crate) fn held_out_error(&self, at: &Evaluation, weights: &[f64], total: f64) -> f64 {
        if self.is_quadratic() {
            return self.weighted_squares(weights, &at.residual) / total * self.y_spread.powi(2);
        }
        let response = self.response;
        let term = |i: usize, scratch: &mut [f64]| {
            let (residual, curvature) = scratch.split_at_mut(response.predictors);
            let (y, eta) = (response.row(response.y, i), response.row(&at.predictor, i));
            response.loss.evaluate(y, eta, residual, curvature).min(LARGEST_DEVIANCE)
        };
        self.sum_over_rows(weights, term) / total
    }

    /// Σ vᵢ·term(i) over the ranks. The term is lent two numbers for each predictor.
    fn sum_over_rows(&self, v: &[f64], term: impl Fn(usize, &mut [f64]) -> f64 + Sync) -> f64 {
        let width = self.response.predictors;
        let part = |rows: std::ops::Range<usize>, (), ()| {
            let mut scratch = vec![0.0; 2 * width];
            rows.filter(|&i| v[i] > 0.0).map(|i| v[i] * term(i, &mut scratch)).sum::<f64>()
        };
        let own = parallel::evenly(v.len(), READS_A_ROW * width).reduce((), (), part, |a, b| a + b);
        self.comm.total([own])[0]
    }
}
