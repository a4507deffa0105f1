//! A fitted model.

use ndarray::Array1;

use crate::error::{Result, require};
use crate::linalg::matrix::Matrix;
use crate::operator::map::LinearMap;

/// y ≈ X·coef + intercept, in the data's own units.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearModel {
    /// One for each column.
    pub coef: Array1<f64>,
    /// 0 if none was fitted.
    pub intercept: f64,
    /// The strength of the penalty that it was fitted with.
    pub alpha: f64,
    /// The ℓ₁ share of that penalty.
    pub l1_ratio: f64,
    /// The columns' names. A fit leaves this empty; set it to have the names saved with the model.
    pub features: Option<Vec<String>>,
}

impl LinearModel {
    /// The prediction for each row.
    pub fn predict<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array1<f64>> {
        Ok(product(&x.into(), &self.coef.to_vec())? + self.intercept)
    }
}

/// X·coef, once X has been checked.
pub(super) fn product(x: &Matrix, coef: &[f64]) -> Result<Array1<f64>> {
    require!(
        x.cols() == coef.len(),
        "X",
        "has {} columns, but the model has {}",
        x.cols(),
        coef.len()
    );
    let mut fitted = vec![0.0; x.rows()];
    if x.rows() > 0 && x.cols() > 0 {
        LinearMap::from(x).validate("X")?;
        crate::linalg::parallel::with_threads(None, x.entries(), || match x.by_column {
            true => x.lines(None).multiply_transposed(coef, &mut fitted, &mut Vec::new()),
            false => x.lines(None).multiply(coef, &mut fitted),
        })?;
    }
    Ok(fitted.into())
}
