//! The fit with no columns, which sets the units of a design.

use super::intercept::{Fitted, InverseHessian};
use super::response::{Response, Rows};
use crate::error::{Error, Result, require};
use crate::linalg::communicator::Communicator;
use crate::linalg::vector::{dot, largest_magnitude, sum};

/// A spread this far below the mean is rounding.
pub(crate) const CONSTANT: f64 = 8.0 * f64::EPSILON;

pub(crate) struct NullModel {
    /// A quadratic loss has only its intercepts and residuals.
    pub fitted: Fitted,
    /// The root of its mean deviance. It is 0 if the fit is exact.
    pub spread: f64,
    /// The mean diagonal entry of the rows' Hessians.
    pub curvature: f64,
}

impl NullModel {
    /// For row weights v that sum to 1 over the ranks.
    pub(crate) fn new(response: Response, v: &[f64], comm: &Communicator) -> Result<Self> {
        let null = match response.loss.is_quadratic() {
            true => Self::quadratic(response, v, comm),
            false => Self::general(response, v, comm)?,
        };
        require!(null.spread < 1e150, "y", "is too large to square; rescale it");
        Ok(null)
    }

    fn quadratic(response: Response, v: &[f64], comm: &Communicator) -> Self {
        let Response { y, predictors, has_intercept, .. } = response;
        let (mut intercept, mut residual, mut spread) = (Vec::new(), y.to_vec(), 0f64);
        for k in 0..predictors {
            let mut own: Vec<f64> = y.iter().skip(k).step_by(predictors).copied().collect();
            intercept.push(if has_intercept { mean_of(&own, v, comm) } else { 0.0 });
            own.iter_mut().for_each(|y| *y -= intercept[k]);
            let deviation = root_mean_square(&own, v, comm);
            let is_constant = deviation <= CONSTANT * intercept[k].abs();
            spread = spread.hypot(if is_constant { 0.0 } else { deviation });
            for (i, own) in own.into_iter().enumerate() {
                residual[i * predictors + k] = if is_constant && v[i] > 0.0 { 0.0 } else { own };
            }
        }
        let (rows, inverse) = (Rows { residual, ..Rows::default() }, InverseHessian::default());
        Self { fitted: Fitted { rows, intercept, inverse }, spread, curvature: 1.0 }
    }

    fn general(response: Response, v: &[f64], comm: &Communicator) -> Result<Self> {
        if let Some(&outcome) = response.absent_outcomes(v, comm).first() {
            let cause = match response.has_classes() {
                true => format!("class {outcome} has no row of positive weight"),
                false => "every count of positive weight is 0".to_owned(),
            };
            return Err(Error::invalid("y", format!("{cause}, so no finite intercept fits")));
        }
        let width = response.predictors;
        let mut offset = response.offset.to_vec();
        offset.resize(response.y.len(), 0.0);
        // With every predictor at or below 0, no mean overflows.
        let lowering = |k: usize| {
            let own = (0..v.len()).filter(|&i| v[i] > 0.0).map(|i| offset[i * width + k]);
            -comm.gather(own.fold(f64::MIN, f64::max)).into_iter().fold(f64::MIN, f64::max)
        };
        let first = response.best_intercept(&offset, (0..width).map(lowering).collect(), v, comm);
        // Starting from the answer leaves no error of a last step in a deviance near 0.
        let mut fitted = response.best_intercept(&offset, first.intercept, v, comm);
        let Rows { residual, deviance, mean_hessian, .. } = &mut fitted.rows;
        let curvature = mean_hessian.iter().step_by(width + 1).sum::<f64>() / width as f64;
        let what = if response.offset.is_empty() { "y" } else { "offset" };
        require!(
            deviance.is_finite() && (1e-150..1e150).contains(&curvature),
            what,
            "is too far from the scale of a linear predictor: the fitted means overflow or vanish"
        );
        let [squares] =
            comm.total([sum(residual.len(), |at| v[at / width] * residual[at].powi(2))]);
        let rounding = CONSTANT * (4.0 + largest_magnitude(&fitted.intercept)) * curvature;
        if squares.sqrt() <= rounding {
            *deviance = 0.0;
            residual.fill(0.0);
        }
        Ok(Self { spread: deviance.sqrt(), curvature, fitted })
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
