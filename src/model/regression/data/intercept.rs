//! The intercepts that suit any predictors, under a loss that is not quadratic.
//!
//! A dual point must sum to 0 over the rows, so every point that is checked has these intercepts.

use super::response::{Response, Rows};
use crate::linalg::communicator::Communicator;
use crate::linalg::vector::{add_multiple, dot, largest_magnitude};
use crate::model::regression::loss::multinomial::first_largest;
use crate::model::regression::tuning::intercept::{LEAST_PIVOT, MOST_PASSES, SAFE_STEP};

/// The last step is taken to first order. Its square, which that leaves out, is rounding.
const LAST_STEP: f64 = 1e-8;
/// A mean residual under this share of its terms is rounding. Where classes barely overlap, the
/// step that it gives is noise over a curvature near 0.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// An inverse of the intercepts' Hessian. Where that is singular by its form, the intercept of
/// most curvature is held still. The default is the identity.
#[derive(Clone, Default)]
pub(crate) struct InverseHessian {
    values: Vec<f64>,
    size: usize,
}

impl InverseHessian {
    /// By Gauss-Jordan elimination, which needs no pivoting on a definite matrix.
    pub(crate) fn new(mut values: Vec<f64>, is_coupled: bool) -> Self {
        let size = values.len().isqrt();
        let diagonal: Vec<f64> = values.iter().step_by(size + 1).copied().collect();
        let held = is_coupled.then(|| first_largest(&diagonal));
        if let Some(k) = held {
            (0..size).for_each(|l| (values[k * size + l], values[l * size + k]) = (0.0, 0.0));
        }
        for k in (0..size).filter(|&k| Some(k) != held) {
            let pivot = values[k * size + k].max(f64::EPSILON * diagonal[k]).max(LEAST_PIVOT);
            values[k * size + k] = 1.0;
            let row: Vec<f64> = values[k * size..][..size].iter().map(|a| a / pivot).collect();
            for (l, other) in values.chunks_mut(size).enumerate() {
                let factor = std::mem::take(&mut other[k]);
                match l == k {
                    true => other.copy_from_slice(&row),
                    false => other.iter_mut().zip(&row).for_each(|(a, b)| *a -= factor * b),
                }
            }
        }
        Self { values, size }
    }

    pub(crate) fn times(&self, vector: &[f64]) -> Vec<f64> {
        if self.values.is_empty() {
            return vector.to_vec();
        }
        self.values.chunks(self.size).map(|row| dot(row, vector)).collect()
    }
}

/// The loss at the best intercepts.
#[derive(Clone, Default)]
pub(crate) struct Fitted {
    /// Its deviance is infinite if they were not found.
    pub rows: Rows,
    pub intercept: Vec<f64>,
    pub inverse: InverseHessian,
}

impl Response<'_> {
    /// Newton's method on Σ vᵢ·r(yᵢ, fittedᵢ + b) = 0, from `start`. `fitted` includes the offset.
    pub(crate) fn best_intercept(
        &self,
        fitted: &[f64],
        start: Vec<f64>,
        v: &[f64],
        comm: &Communicator,
    ) -> Fitted {
        let at = |intercept: Vec<f64>| {
            let mut predictor = fitted.to_vec();
            self.add_to_rows(&mut predictor, &intercept);
            let rows = self.evaluate(predictor, v, comm);
            let inverse = InverseHessian::new(rows.mean_hessian.clone(), self.loss.is_coupled());
            Fitted { rows, intercept, inverse }
        };
        if !self.has_intercept {
            return at(vec![0.0; self.predictors]);
        }
        let (mut now, mut passes) = (at(start), 1);
        while now.rows.deviance.is_finite() && passes < MOST_PASSES {
            let step = now.inverse.times(&now.rows.mean_residual);
            let size = largest_magnitude(&step);
            if size <= LAST_STEP {
                return self.after_last_step(now, &step);
            }
            if largest_magnitude(&now.rows.mean_residual) <= ROUNDING * now.rows.mean_size {
                return now;
            }
            // Far from the answer the step says only which way to go, so its length is doubled
            // from a safe one for as long as the loss falls.
            let origin = now.intercept.clone();
            let along = |t: f64| at(origin.iter().zip(&step).map(|(b, d)| b + t * d).collect());
            let mut t = (SAFE_STEP / size).min(1.0);
            (now, passes) = (along(t), passes + 1);
            while size > SAFE_STEP && passes < MOST_PASSES {
                (t, passes) = (2.0 * t, passes + 1);
                match along(t) {
                    further if further.rows.deviance < now.rows.deviance => now = further,
                    _ => break,
                }
            }
        }
        now.rows.deviance = f64::INFINITY;
        now
    }

    fn after_last_step(&self, mut fitted: Fitted, step: &[f64]) -> Fitted {
        let Rows { predictor, residual, curvature, deviance, mean_residual, .. } = &mut fitted.rows;
        self.add_to_rows(predictor, step);
        self.add_to_rows(&mut fitted.intercept, step);
        *deviance = (*deviance - dot(step, mean_residual)).max(0.0);
        let mut change = step.repeat(residual.len() / self.predictors);
        self.curvature(curvature).apply_to_rows(&mut change);
        add_multiple(residual, -1.0, &change);
        fitted
    }
}
