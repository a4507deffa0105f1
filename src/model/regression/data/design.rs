//! The data and the loss as the solver sees them: centred and scaled, without a copy.
//!
//! Coefficient j is zⱼ·scaleⱼ·predictor_unit. In z the columns have norm 1, and at z = 0 the
//! deviance and the rows' mean curvature are 1, so nothing else depends on the user's units. The
//! intercept is always the best for z. With several predictors, z holds one's coefficients after
//! another's.

use std::sync::Arc;

use super::column_copy::ColumnCopy;
use super::intercept::InverseHessian;
use super::moments::Moments;
use super::null_model::{CONSTANT, NullModel};
use super::response::Response;
use crate::backend::Counters;
use crate::error::{Error, Result, require};
use crate::linalg::communicator::Communicator;
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::vectorized;
use crate::linalg::vector::{dot, largest_magnitude, nonzeros, relative, sum};

/// The places and values of a vector that are not 0.
pub(crate) type Support = Vec<(usize, f64)>;

pub(crate) struct Design<'d> {
    pub x: &'d Matrix<'d>,
    pub response: Response<'d>,
    pub comm: Communicator,
    /// They sum to 1 over the ranks.
    pub weights: Vec<f64>,
    /// The rows of positive weight, over the ranks.
    pub rows: usize,
    /// The most of those on one rank.
    pub most_rows: usize,
    /// The stored entries, over the ranks.
    pub entries: usize,
    /// What is subtracted from each column: 0 without an intercept.
    pub mean: Vec<f64>,
    /// The rising columns of `x` that were centred in a copy of the data, each with its shift.
    pub shifts: &'d [(usize, f64)],
    /// Each column's standard deviation.
    pub deviation: Vec<f64>,
    /// ‖column‖, which without an intercept includes its mean.
    pub norm: Vec<f64>,
    /// 1/‖column‖ on all the data. A fold keeps it, so that folds can share one copy on a device.
    pub scale: Arc<Vec<f64>>,
    /// Whether the column is not 0 once centred.
    pub is_nonzero: Vec<bool>,
    /// The root of the null model's mean deviance: for the squared loss, the deviation of y.
    pub y_spread: f64,
    /// The null model's mean curvature: for the squared loss, 1.
    pub null_curvature: f64,
    pub at_zero: Evaluation,
    /// Folds share it.
    pub copy: Arc<ColumnCopy>,
}

/// The loss at a point, in f64 from the data as given.
#[derive(Clone, Default)]
pub(crate) struct Evaluation {
    /// Minus the gradient.
    pub score: Vec<f64>,
    /// Twice the loss. For a quadratic one it is ‖r‖².
    pub deviance: f64,
    /// ‖r‖²
    pub squares: f64,
    /// r. A quadratic loss also has it at rows of weight 0.
    pub residual: Vec<f64>,
    /// If it is not 0, the scores came from a Gram matrix and may be off by this much. There is
    /// then no residual.
    pub score_error: f64,
    /// If it is given, some scores are estimates. Each of those is proved to be under its ℓ₁ weight
    /// while alpha·l1_ratio is at least this, and its coefficient is 0.
    pub screened_at: Option<f64>,
    /// Empty, unless `score` is that of a dual point other than r. It is then r less that point.
    pub dual_shift: Vec<f64>,
    /// Those of the centred columns, in the units of η.
    pub intercept: Vec<f64>,
    /// η and the curvature at each row, in the data's units. A quadratic loss leaves them empty.
    pub predictor: Vec<f64>,
    pub curvature: Vec<f64>,
    /// In the data's units too.
    pub inverse: InverseHessian,
}

impl<'d> Design<'d> {
    pub(crate) fn new(
        x: &'d Matrix<'d>,
        response: Response<'d>,
        weights: Vec<f64>,
        comm: Communicator,
    ) -> Result<Self> {
        Self::weighted(x, response, weights, comm, None)
    }

    /// The same data under other weights.
    pub(crate) fn fold(&self, weights: Vec<f64>) -> Result<Self> {
        let (comm, scale) = (self.comm.clone(), Some(self.scale.clone()));
        Ok(Self {
            shifts: self.shifts,
            copy: self.copy.clone(),
            ..Self::weighted(self.x, self.response, weights, comm, scale)?
        })
    }

    /// The same rows and weights with only these columns, which `x` is a copy of.
    pub(crate) fn restricted<'r>(&self, x: &'r Matrix<'r>, columns: &[u32]) -> Design<'r>
    where
        'd: 'r,
    {
        let pick = |all: &[f64]| columns.iter().map(|&j| all[j as usize]).collect::<Vec<_>>();
        Design {
            x,
            response: self.response,
            comm: self.comm.clone(),
            weights: self.weights.clone(),
            entries: x.entries(),
            mean: pick(&self.mean),
            shifts: &[],
            deviation: pick(&self.deviation),
            norm: pick(&self.norm),
            scale: Arc::new(pick(&self.scale)),
            is_nonzero: columns.iter().map(|&j| self.is_nonzero[j as usize]).collect(),
            at_zero: Evaluation {
                score: self.at_zero.score.chunks(self.x.cols()).flat_map(pick).collect(),
                ..self.at_zero.clone()
            },
            copy: Arc::default(),
            ..*self
        }
    }

    /// How far rounding the data as given may have moved scaled column j: ε·|mean|/deviation.
    pub(crate) fn column_rounding(&self, j: usize) -> f64 {
        let place = self.shifts.binary_search_by_key(&j, |shifted| shifted.0);
        let shift = place.map_or(0.0, |place| self.shifts[place].1);
        f64::EPSILON * (self.mean[j] + shift).abs() * self.scale[j]
    }

    /// Of scaled column j: 1, or in a fold about 1.
    pub(crate) fn column_norm(&self, j: usize) -> f64 {
        self.norm[j] * self.scale[j]
    }

    /// An estimate of one rank's entries in these columns of sparse data. Those that a fit uses
    /// tend to be the fuller ones, and a column has at least mean²/(mean² + variance) of its rows
    /// filled.
    pub(crate) fn entries_in(&self, columns: &[u32]) -> f64 {
        let filled = |&j: &u32| {
            let (mean, deviation) = (self.mean[j as usize], self.deviation[j as usize]);
            relative(mean, mean.hypot(deviation)).powi(2)
        };
        let share = (columns.len() as f64 / self.x.cols() as f64).sqrt();
        let by_means = self.rows as f64 * columns.iter().map(filled).sum::<f64>();
        by_means.max(share * self.entries as f64).min((self.rows * columns.len()) as f64)
            / self.comm.ranks() as f64
    }

    pub(crate) fn is_quadratic(&self) -> bool {
        self.response.loss.is_quadratic()
    }

    /// Whether the loss is ½(y − η)² of one response.
    pub(crate) fn is_least_squares(&self) -> bool {
        self.is_quadratic() && self.response.predictors == 1
    }

    /// The length of z.
    pub(crate) fn unknowns(&self) -> usize {
        self.response.predictors * self.x.cols()
    }

    /// The change in η, and in y − μ, that is 1 in the design's units.
    pub(crate) fn predictor_unit(&self) -> f64 {
        self.y_spread / self.null_curvature.sqrt()
    }

    pub(crate) fn residual_unit(&self) -> f64 {
        self.y_spread * self.null_curvature.sqrt()
    }

    /// How far rounding the intercepts and the means moves the residual. Centring spares a
    /// quadratic loss that.
    pub(crate) fn rounding(&self) -> f64 {
        let size = 1.0 + largest_magnitude(&self.at_zero.intercept);
        if self.is_quadratic() { 0.0 } else { f64::EPSILON * size / self.predictor_unit() }
    }

    fn weighted(
        x: &'d Matrix<'d>,
        response: Response<'d>,
        mut v: Vec<f64>,
        comm: Communicator,
        scale: Option<Arc<Vec<f64>>>,
    ) -> Result<Self> {
        let (m, cols) = (x.rows(), x.cols());
        let mut sums = vec![0.0; 2 + comm.ranks()];
        (sums[0], sums[1]) = (sum(m, |i| v[i]), x.entries() as f64);
        sums[2 + comm.rank()] = v.iter().filter(|v| **v > 0.0).count() as f64;
        comm.sum(&mut sums);
        let (total, entries, rows) = (sums[0], sums[1] as usize, sums[2..].iter().sum::<f64>());
        let most_rows = largest_magnitude(&sums[2..]) as usize;
        require!(
            total > 0.0 && total.is_finite(),
            "weights",
            "must not all be zero, nor overflow in their sum"
        );
        v.iter_mut().for_each(|v| *v /= total);
        let NullModel { fitted, spread, curvature } = NullModel::new(response, &v, &comm)?;
        let y_spread = if spread > 0.0 { spread } else { 1.0 };

        let (unit, first) = (y_spread * curvature.sqrt(), |i: usize| i * response.predictors);
        let vy: Vec<f64> = (0..m).map(|i| v[i] * (fitted.rows.residual[first(i)] / unit)).collect();
        let Moments { mut mean, variance, mut cross } = Moments::of(x, &v, &vy, &comm);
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
        if !response.has_intercept {
            let [weighted_y] = comm.total([sum(m, |i| vy[i])]);
            (0..cols).for_each(|j| {
                (norms[j], cross[j]) = (norms[j].hypot(mean[j]), cross[j] + mean[j] * weighted_y)
            });
            mean.fill(0.0);
        }
        let scale = scale.unwrap_or_else(|| {
            Arc::new(norms.iter().map(|&norm| if norm > 0.0 { 1.0 / norm } else { 0.0 }).collect())
        });
        let is_nonzero: Vec<bool> = (0..cols).map(|j| norms[j] > 0.0 && scale[j] > 0.0).collect();
        let mut design = Self {
            x,
            response,
            comm,
            weights: v,
            rows: rows as usize,
            most_rows,
            entries,
            mean,
            shifts: &[],
            deviation,
            norm: norms,
            scale,
            is_nonzero,
            y_spread,
            null_curvature: curvature,
            at_zero: Evaluation::default(),
            copy: Arc::default(),
        };
        let (at, deviance) = (design.scaled_loss(fitted), f64::from(spread > 0.0));
        let scaled = |j: usize| if design.is_nonzero[j] { cross[j] * design.scale[j] } else { 0.0 };
        let score = match response.predictors {
            1 => (0..cols).map(scaled).collect(),
            _ => design.scores(&at.residual),
        };
        let squares = if design.is_quadratic() { deviance } else { at.squares };
        design.at_zero = Evaluation { score, deviance, squares, ..at };
        Ok(design)
    }

    pub(crate) fn evaluate(&self, z: &[f64], counters: &mut Counters) -> Evaluation {
        match self.is_least_squares() {
            true => self.evaluate_against(1.0, z, counters),
            false => self.with_scores(self.loss_at(z, &self.at_zero), counters),
        }
    }

    /// The change in the residual and in the score of a quadratic loss that a step makes. Its
    /// rounding is that of the step, however large the response is.
    pub(crate) fn change_along(&self, step: &[f64], counters: &mut Counters) -> Evaluation {
        self.evaluate_against(0.0, step, counters)
    }

    /// The loss after `size` times the step that makes this `change`.
    pub(crate) fn moved(&self, at: &Evaluation, size: f64, change: &Evaluation) -> Evaluation {
        let plus = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a + size * b).collect();
        let residual: Vec<f64> = plus(&at.residual, &change.residual);
        let [squares] =
            self.comm.total([sum(residual.len(), |i| self.weights[i] * residual[i].powi(2))]);
        self.quadratic(plus(&at.score, &change.score), squares, residual)
    }

    /// A quadratic loss against this `share` of the response. It takes one pass over the data if
    /// that is stored by row; else one over the support and one over all.
    fn evaluate_against(&self, share: f64, z: &[f64], counters: &mut Counters) -> Evaluation {
        let (x, v) = (self.x, &self.weights);
        let u: Vec<f64> = z.iter().zip(&*self.scale).map(|(z, scale)| z * scale).collect();
        // Sparse columns are centred after the product.
        let lift = if x.is_sparse() { dot(&self.mean, &u) } else { 0.0 };
        let residual_at =
            |i: usize, fitted: f64| share * self.at_zero.residual[i] - (fitted - lift);
        let lines = x.lines(self.response.has_intercept.then_some(&self.mean));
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

    /// From this rank's residuals, and their weighted products with the columns.
    fn evaluation(&self, residual: Vec<f64>, mut score: Vec<f64>, is_centred: bool) -> Evaluation {
        let (v, cols) = (&self.weights, score.len());
        score.extend([dot(v, &residual), sum(v.len(), |i| v[i] * residual[i].powi(2))]);
        self.comm.sum(&mut score);
        let (drift, squares) = (if is_centred { 0.0 } else { score[cols] }, score[cols + 1]);
        score.truncate(cols);
        self.quadratic(self.centred_and_scaled(score, drift), squares, residual)
    }

    /// Turns the columns' products with a vector into those of the centred and scaled columns.
    /// `drift` is the vector's sum, or 0 if the columns were centred as they were read.
    pub(super) fn centred_and_scaled(&self, mut products: Vec<f64>, drift: f64) -> Vec<f64> {
        let columns = self.mean.iter().zip(&*self.scale).zip(&self.is_nonzero);
        vectorized(
            #[inline(always)]
            || {
                for (product, ((mean, scale), &is_nonzero)) in products.iter_mut().zip(columns) {
                    let centred = (*product - mean * drift) * scale;
                    *product = if is_nonzero { centred } else { 0.0 };
                }
            },
        );
        products
    }

    pub(crate) fn quadratic(
        &self,
        score: Vec<f64>,
        squares: f64,
        residual: Vec<f64>,
    ) -> Evaluation {
        let (intercept, deviance) = (self.at_zero.intercept.clone(), squares);
        Evaluation { score, deviance, squares, residual, intercept, ..Default::default() }
    }

    /// The coefficients that are not 0, and the intercepts, in the data's own units.
    pub(crate) fn coefficients(&self, z: &[f64], at: &Evaluation) -> (Support, Vec<f64>) {
        let (unit, cols) = (self.predictor_unit(), self.x.cols());
        let (mut coef, mut intercept) = (Vec::new(), at.intercept.clone());
        for (k, (z, intercept)) in z.chunks(cols).zip(&mut intercept).enumerate() {
            let support = nonzeros(z);
            // Adding 0 turns −0 into 0.
            let own = |t: usize| z[support[t]] * self.scale[support[t]] * unit + 0.0;
            coef.extend((0..support.len()).map(|t| (k * cols + support[t], own(t))));
            *intercept -= sum(support.len(), |t| own(t) * self.mean[support[t]]);
        }
        (coef, intercept)
    }

    pub(crate) fn scaled(&self, coef: &[f64]) -> Vec<f64> {
        let (unit, columns) = (self.predictor_unit(), (0..self.x.cols()).cycle());
        let scaled =
            |(w, j): (&f64, usize)| if self.is_nonzero[j] { w / self.scale[j] / unit } else { 0.0 };
        coef.iter().zip(columns).map(scaled).collect()
    }
}
