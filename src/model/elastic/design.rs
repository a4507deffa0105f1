//! The data as the solver sees it: centred and scaled, without a copy.
//!
//! Coefficient j is zⱼ·scaleⱼ·y_spread. In z the loss is ½‖r‖² with unit columns and ‖r‖ = 1 at z =
//! 0, so nothing below depends on the user's units.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::moments::Moments;
use crate::backend::Counters;
use crate::error::{Error, Result, require};
use crate::linalg::matrix::{Matrix, Storage};
use crate::linalg::parallel;
use crate::linalg::team::Team;
use crate::linalg::vector::{dot, largest_magnitude, sum};

/// A spread this far below the mean is rounding.
const CONSTANT: f64 = 8.0 * f64::EPSILON;

pub(super) struct Design<'d> {
    pub x: &'d Matrix<'d>,
    y: &'d [f64],
    pub has_intercept: bool,
    pub team: Team,
    /// They sum to 1 over the team.
    pub weights: Vec<f64>,
    /// The rows of positive weight, over the team.
    pub rows: usize,
    /// The most of those on one rank.
    pub most_rows: usize,
    /// The stored entries, over the team.
    pub entries: usize,
    /// What is subtracted from each column: 0 without an intercept.
    pub mean: Vec<f64>,
    /// Each column's standard deviation.
    pub deviation: Vec<f64>,
    /// 1/‖column‖ on all the data. A fold keeps it, so that folds can share one copy on a device.
    pub scale: Arc<Vec<f64>>,
    /// Whether the column is not 0 once centred.
    pub is_live: Vec<bool>,
    y_mean: f64,
    pub y_spread: f64,
    /// The centred and scaled response.
    response: Vec<f64>,
    pub at_zero: Evaluation,
}

/// The loss at a point, in f64 from the data as given.
#[derive(Clone, Default)]
pub(super) struct Evaluation {
    /// Minus the gradient.
    pub score: Vec<f64>,
    /// ‖r‖²
    pub squares: f64,
    /// r, also at rows of weight 0.
    pub residual: Vec<f64>,
}

impl<'d> Design<'d> {
    pub(super) fn new(
        x: &'d Matrix<'d>,
        y: &'d [f64],
        weights: Vec<f64>,
        has_intercept: bool,
        team: Team,
    ) -> Result<Self> {
        Self::weighted(x, y, weights, has_intercept, team, None)
    }

    /// The same data under other weights.
    pub(super) fn fold(&self, weights: Vec<f64>) -> Result<Self> {
        Self::weighted(
            self.x,
            self.y,
            weights,
            self.has_intercept,
            self.team.clone(),
            Some(self.scale.clone()),
        )
    }

    fn weighted(
        x: &'d Matrix<'d>,
        y: &'d [f64],
        mut v: Vec<f64>,
        has_intercept: bool,
        team: Team,
        scale: Option<Arc<Vec<f64>>>,
    ) -> Result<Self> {
        let (m, cols) = (x.rows(), x.cols());
        let mut sums = vec![0.0; 2 + team.ranks()];
        (sums[0], sums[1]) = (sum(m, |i| v[i]), x.entries() as f64);
        sums[2 + team.rank()] = v.iter().filter(|v| **v > 0.0).count() as f64;
        team.sum(&mut sums);
        let (total, entries, rows) = (sums[0], sums[1] as usize, sums[2..].iter().sum::<f64>());
        let most_rows = largest_magnitude(&sums[2..]) as usize;
        require!(
            total > 0.0 && total.is_finite(),
            "weights",
            "must not all be zero, nor overflow in their sum"
        );
        v.iter_mut().for_each(|v| *v /= total);
        let y_mean = if has_intercept { mean_of(y, &v, &team) } else { 0.0 };
        let mut response: Vec<f64> = y.iter().map(|y| y - y_mean).collect();
        let size =
            team.gather(largest_magnitude(&response)).into_iter().fold(f64::MIN_POSITIVE, f64::max);
        let mut y_spread =
            size * team.total([sum(m, |i| v[i] * (response[i] / size).powi(2))])[0].sqrt();
        if y_spread <= CONSTANT * y_mean.abs() {
            y_spread = 0.0;
        }
        require!(y_spread < 1e150, "y", "is too large to square; rescale it");
        let divisor = if y_spread > 0.0 { y_spread } else { 1.0 };
        (0..m).for_each(|i| {
            response[i] = if y_spread == 0.0 && v[i] > 0.0 { 0.0 } else { response[i] / divisor }
        });

        let vy: Vec<f64> = (0..m).map(|i| v[i] * response[i]).collect();
        let Moments { mut mean, variance, mut cross } = Moments::of(x, &v, &vy, &team);
        let unusable = |j: &usize| {
            !(variance[*j] + mean[*j].powi(2)).is_finite()
                || (variance[*j] < 1e-300 && (1e-300..1e-150).contains(&cross[*j].abs()))
        };
        if let Some(j) = (0..cols).find(unusable) {
            x.require_finite("X")?;
            return Err(Error::invalid(
                "X",
                format!("column {} is not finite, or too large or small to square", j + 1),
            ));
        }
        let settled = |j: usize| {
            Some(variance[j].max(0.0).sqrt())
                .filter(|deviation| *deviation > CONSTANT * mean[j].abs())
        };
        let deviation: Vec<f64> = (0..cols).map(|j| settled(j).unwrap_or(0.0)).collect();
        let mut norms = deviation.clone();
        if !has_intercept {
            let [weighted_y] = team.total([sum(m, |i| vy[i])]);
            (0..cols).for_each(|j| {
                (norms[j], cross[j]) = (norms[j].hypot(mean[j]), cross[j] + mean[j] * weighted_y)
            });
            mean.fill(0.0);
        }
        let scale = scale.unwrap_or_else(|| {
            Arc::new(norms.iter().map(|&norm| if norm > 0.0 { 1.0 / norm } else { 0.0 }).collect())
        });
        let is_live: Vec<bool> = (0..cols).map(|j| norms[j] > 0.0 && scale[j] > 0.0).collect();
        let score = (0..cols).map(|j| if is_live[j] { cross[j] * scale[j] } else { 0.0 }).collect();
        let at_zero =
            Evaluation { score, squares: f64::from(y_spread > 0.0), residual: response.clone() };
        let (rows, y_spread) = (rows as usize, divisor);
        Ok(Self {
            x,
            y,
            has_intercept,
            team,
            weights: v,
            rows,
            most_rows,
            entries,
            mean,
            deviation,
            scale,
            is_live,
            y_mean,
            y_spread,
            response,
            at_zero,
        })
    }

    /// One pass over the data if it is stored by row; else one over the support and one over all.
    pub(super) fn evaluate(&self, z: &[f64], counters: &mut Counters) -> Evaluation {
        self.evaluate_against(1.0, z, counters)
    }

    /// The change in the residual and in the score that a step makes. Its rounding is that of the
    /// step, however large the response is.
    pub(super) fn change_along(&self, step: &[f64], counters: &mut Counters) -> Evaluation {
        self.evaluate_against(0.0, step, counters)
    }

    /// The loss after `size` times the step that makes this `change`.
    pub(super) fn moved(&self, at: &Evaluation, size: f64, change: &Evaluation) -> Evaluation {
        let plus = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a + size * b).collect();
        let residual: Vec<f64> = plus(&at.residual, &change.residual);
        let [squares] =
            self.team.total([sum(residual.len(), |i| self.weights[i] * residual[i].powi(2))]);
        Evaluation { score: plus(&at.score, &change.score), squares, residual }
    }

    /// The loss against this `share` of the response.
    fn evaluate_against(&self, share: f64, z: &[f64], counters: &mut Counters) -> Evaluation {
        let (x, v) = (self.x, &self.weights);
        let u: Vec<f64> = z.iter().zip(&*self.scale).map(|(z, scale)| z * scale).collect();
        // Sparse columns are centred after the product.
        let lift = if x.is_sparse() { dot(&self.mean, &u) } else { 0.0 };
        let residual_at = |i: usize, fitted: f64| share * self.response[i] - (fitted - lift);
        let lines = x.lines(self.has_intercept.then_some(&self.mean));
        let (mut fitted, mut score) = (vec![0.0; x.rows()], vec![0.0; x.cols()]);
        if x.by_column {
            lines.multiply_transposed(&u, &mut fitted, &mut Vec::new());
            let weighted: Vec<f64> =
                (0..x.rows()).map(|i| v[i] * residual_at(i, fitted[i])).collect();
            lines.multiply(&weighted, &mut score);
        } else {
            let turn = |first: usize, fitted: &mut [f64]| {
                (first..).zip(fitted).for_each(|(i, t)| *t = v[i] * residual_at(i, *t))
            };
            lines.round_trip(&u, &turn, &mut fitted, &mut score, &mut Vec::new());
        }
        counters.count_on_host(1);
        self.evaluation(
            (0..x.rows()).map(|i| residual_at(i, fitted[i])).collect(),
            score,
            !x.is_sparse(),
        )
    }

    /// Whether [`Design::evaluate_together`] applies. It centres after the product, so no mean may
    /// be large.
    pub(super) fn checks_together(&self) -> bool {
        let is_tame =
            self.mean.iter().zip(&*self.scale).all(|(mean, scale)| (mean * scale).abs() < 100.0);
        matches!(self.x.storage, Storage::F64(_)) && self.team.is_alone() && is_tame
    }

    /// Many points in two passes over the data.
    pub(super) fn evaluate_together(
        &self,
        points: &[Vec<f64>],
        counters: &mut Counters,
    ) -> Vec<Evaluation> {
        let (Storage::F64(values), (rows, cols)) =
            (&self.x.storage, (self.x.rows(), self.x.cols()))
        else {
            return points.iter().map(|z| self.evaluate(z, counters)).collect();
        };
        let x = match self.x.by_column {
            true => MatRef::from_column_major_slice(values, rows, cols),
            false => MatRef::from_row_major_slice(values, rows, cols),
        };
        let u = Mat::from_fn(cols, points.len(), |j, k| points[k][j] * self.scale[j]);
        let (fitted, lifts): (_, Vec<f64>) = (
            product(x, &u),
            (0..points.len()).map(|k| dot(&self.mean, u.col_as_slice(k))).collect(),
        );
        let residual = |i: usize, k: usize| self.response[i] - (fitted[(i, k)] - lifts[k]);
        let scores = product(
            x.transpose(),
            &Mat::from_fn(rows, points.len(), |i, k| self.weights[i] * residual(i, k)),
        );
        counters.count_on_host(points.len() as u64);
        let one = |k: usize| {
            self.evaluation(
                (0..rows).map(|i| residual(i, k)).collect(),
                scores.col_as_slice(k).to_vec(),
                false,
            )
        };
        (0..points.len()).map(one).collect()
    }

    /// From this rank's residuals, and their weighted products with the columns.
    fn evaluation(&self, residual: Vec<f64>, mut score: Vec<f64>, is_centred: bool) -> Evaluation {
        let (v, cols) = (&self.weights, score.len());
        score.extend([dot(v, &residual), sum(v.len(), |i| v[i] * residual[i].powi(2))]);
        self.team.sum(&mut score);
        let (drift, squares) = (if is_centred { 0.0 } else { score[cols] }, score[cols + 1]);
        score.truncate(cols);
        for (j, score) in score.iter_mut().enumerate() {
            *score =
                if self.is_live[j] { (*score - self.mean[j] * drift) * self.scale[j] } else { 0.0 };
        }
        Evaluation { score, squares, residual }
    }

    /// The coefficients and the intercept in the data's own units.
    pub(super) fn coefficients(&self, z: &[f64]) -> (Vec<f64>, f64) {
        let coef: Vec<f64> =
            z.iter().zip(&*self.scale).map(|(z, scale)| z * scale * self.y_spread + 0.0).collect();
        let intercept = self.y_mean - dot(&coef, &self.mean);
        (coef, intercept)
    }

    pub(super) fn scaled(&self, coef: &[f64]) -> Vec<f64> {
        (0..coef.len())
            .map(|j| if self.is_live[j] { coef[j] / self.scale[j] / self.y_spread } else { 0.0 })
            .collect()
    }
}

/// The second pass takes up the rounding of the first, so a constant has exactly itself for mean.
fn mean_of(y: &[f64], v: &[f64], team: &Team) -> f64 {
    let [rough] = team.total([dot(v, y)]);
    rough + team.total([sum(y.len(), |i| v[i] * (y[i] - rough))])[0]
}

/// Threads take rows of the result.
fn product(a: MatRef<f64>, b: &Mat<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    parallel::evenly(a.nrows(), a.ncols()).for_each(out.as_mut(), |rows, out| {
        matmul(out, Accum::Replace, a.subrows(rows.start, rows.len()), b, 1.0, Par::Seq);
    });
    out
}
