//! The response under a loss: its null model, and the intercept that suits any predictor.

use crate::error::{Result, require};
use crate::linalg::communicator::Communicator;
use crate::linalg::vector::{dot, largest_magnitude, sum};
use crate::model::regression::loss::Loss;
use crate::model::regression::tuning::response::MOST_STEPS;

/// A spread this far below the mean is rounding.
pub(crate) const CONSTANT: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub(crate) struct Response<'r> {
    pub y: &'r [f64],
    pub loss: &'r dyn Loss,
    pub has_intercept: bool,
}

/// The fit with no columns.
pub(crate) struct NullModel {
    pub intercept: f64,
    /// The root of its mean deviance. It is 0 if the fit is exact.
    pub spread: f64,
    /// Over `spread`, unless that is 0.
    pub residual: Vec<f64>,
}

impl Response<'_> {
    /// For row weights v that sum to 1 over the ranks.
    pub(crate) fn null_model(&self, v: &[f64], comm: &Communicator) -> Result<NullModel> {
        let Self { y, loss, has_intercept } = *self;
        let intercept = match (has_intercept, loss.is_quadratic()) {
            (false, _) => 0.0,
            (true, true) => mean_of(y, v, comm),
            (true, false) => self.best_intercept(&vec![0.0; y.len()], 0.0, v, comm),
        };
        let mut residual: Vec<f64> = y.iter().map(|&y| loss.residual(y, intercept)).collect();
        let mut spread = match loss.is_quadratic() {
            true => root_mean_square(&residual, v, comm),
            false => {
                comm.total([sum(y.len(), |i| v[i] * loss.deviance(y[i], intercept))])[0].sqrt()
            }
        };
        if spread <= CONSTANT * intercept.abs() {
            spread = 0.0;
        }
        require!(spread < 1e150, "y", "is too large to square; rescale it");
        for (residual, &weight) in residual.iter_mut().zip(v) {
            if spread > 0.0 {
                *residual /= spread;
            } else if weight > 0.0 {
                *residual = 0.0;
            }
        }
        Ok(NullModel { intercept, spread, residual })
    }

    /// The b with Σ vᵢ·r(yᵢ, fittedᵢ + b) = 0, by Newton's method from `start`.
    pub(crate) fn best_intercept(
        &self,
        fitted: &[f64],
        start: f64,
        v: &[f64],
        comm: &Communicator,
    ) -> f64 {
        let Self { y, loss, .. } = *self;
        let derivatives = |b: f64| {
            comm.total([
                sum(y.len(), |i| v[i] * loss.residual(y[i], fitted[i] + b)),
                sum(y.len(), |i| v[i] * loss.curvature(y[i], fitted[i] + b)),
            ])
        };
        let (mut intercept, [mut score, curvature]) = (start, derivatives(start));
        let mut step = score / curvature;
        for _ in 0..MOST_STEPS {
            if !step.is_finite() || step.abs() <= f64::EPSILON * (1.0 + intercept.abs()) {
                break;
            }
            let [next_score, curvature] = derivatives(intercept + step);
            if next_score.abs() < score.abs() {
                intercept += step;
                (score, step) = (next_score, next_score / curvature);
            } else {
                step /= 2.0;
            }
        }
        intercept
    }
}

/// The second pass takes up the rounding of the first, so a constant has exactly itself for mean.
fn mean_of(y: &[f64], v: &[f64], comm: &Communicator) -> f64 {
    let [rough] = comm.total([dot(v, y)]);
    rough + comm.total([sum(y.len(), |i| v[i] * (y[i] - rough))])[0]
}

/// Scaled by the largest value, so that no square overflows or vanishes.
fn root_mean_square(values: &[f64], v: &[f64], comm: &Communicator) -> f64 {
    let size = comm.gather(largest_magnitude(values)).into_iter().fold(f64::MIN_POSITIVE, f64::max);
    size * comm.total([sum(v.len(), |i| v[i] * (values[i] / size).powi(2))])[0].sqrt()
}
