//! A fitted model of any family.

use ndarray::{Array1, Array2, Axis};

use super::family::Family;
use super::linear_model::{LinearModel, product};
use super::loss::{binomial, multinomial};
use crate::error::{Error, Result, require};
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::operator::values::Values;

/// The linear predictors are X·coefᵀ + intercept + offset, in the data's own units.
///
/// Each prediction takes the rows' offsets as [`Glm::offset`](crate::Glm::offset) does, or 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GlmModel {
    /// What the predictors mean.
    pub family: Family,
    /// A row for each predictor, and a column for each column of X.
    pub coef: Array2<f64>,
    /// One for each predictor. They are 0 if none was fitted.
    pub intercept: Array1<f64>,
    /// The strength of the penalty that it was fitted with.
    pub alpha: f64,
    /// The ℓ₁ share of that penalty.
    pub l1_ratio: f64,
    /// Whether it was fitted with an offset, which its predictions then need too.
    pub has_offset: bool,
    /// The columns' names. A fit leaves this empty; set it to have the names saved with the model.
    pub features: Option<Vec<String>>,
}

impl GlmModel {
    /// With no penalty, offset or names.
    pub fn new(family: Family, coef: Array2<f64>, intercept: Array1<f64>) -> Self {
        Self {
            family,
            coef,
            intercept,
            alpha: 0.0,
            l1_ratio: 0.0,
            has_offset: false,
            features: None,
        }
    }

    /// η, with a row for each row and a column for each predictor.
    pub fn linear_predictors<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        offset: impl Into<Values>,
    ) -> Result<Array2<f64>> {
        let (x, offset, width) = (x.into(), offset.into(), self.family.predictors());
        self.family.validate()?;
        require!(
            self.coef.nrows() == width && self.intercept.len() == width,
            "model",
            "has {} rows of coefficients and {} intercepts, where its family has {width}",
            self.coef.nrows(),
            self.intercept.len()
        );
        ensure_fits(
            24.0 * x.rows() as f64 * width as f64,
            format_args!("{width} predictions for {} rows", x.rows()),
        )?;
        offset.require_finite("offset", x.rows() * width)?;
        let mut eta = Array2::from_shape_fn((x.rows(), width), |(i, k)| offset.at(i * width + k));
        for (k, mut eta) in eta.columns_mut().into_iter().enumerate() {
            eta += &(product(&x, &self.coef.row(k).to_vec())? + self.intercept[k]);
        }
        Ok(eta)
    }

    /// The mean response, in the same shape. For classes that is the probability of class 1, or of
    /// each class. A mean too large for f64 is given as the largest f64.
    pub fn means<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        offset: impl Into<Values>,
    ) -> Result<Array2<f64>> {
        let mut eta = self.linear_predictors(x, offset)?;
        match self.family {
            Family::Gaussian | Family::MultiTask { .. } => {}
            Family::Binomial => eta.mapv_inplace(|eta| binomial::probabilities(eta)[1]),
            Family::Poisson => eta.mapv_inplace(|eta| eta.exp().min(f64::MAX)),
            Family::Multinomial { classes } => {
                let mut probabilities = vec![0.0; classes];
                for mut row in eta.rows_mut() {
                    let finite = row.iter().map(|eta| eta.clamp(f64::MIN, f64::MAX));
                    multinomial::softmax(&finite.collect::<Vec<_>>(), &mut probabilities);
                    row.iter_mut().zip(&probabilities).for_each(|(out, p)| *out = *p);
                }
            }
        }
        Ok(eta)
    }

    /// A row for each row and a column for each class.
    pub fn probabilities<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        offset: impl Into<Values>,
    ) -> Result<Array2<f64>> {
        match self.family {
            Family::Multinomial { .. } => self.means(x, offset),
            Family::Binomial => {
                let eta = self.linear_predictors(x, offset)?;
                Ok(Array2::from_shape_fn((eta.nrows(), 2), |(i, k)| {
                    binomial::probabilities(eta[(i, 0)])[k]
                }))
            }
            Family::Gaussian | Family::Poisson | Family::MultiTask { .. } => {
                Err(Error::invalid("model", format!("is {}, and has no classes", self.family)))
            }
        }
    }

    /// The number of each row's likeliest class. Of equally likely ones it is the first.
    pub fn classes<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        offset: impl Into<Values>,
    ) -> Result<Vec<usize>> {
        let probabilities = self.probabilities(x, offset)?;
        Ok(probabilities
            .outer_iter()
            .map(|row| multinomial::first_largest(&row.to_vec()))
            .collect())
    }

    /// Of its first predictor.
    pub(crate) fn into_linear(self) -> LinearModel {
        let Self { coef, intercept, alpha, l1_ratio, features, .. } = self;
        LinearModel {
            coef: coef.index_axis_move(Axis(0), 0),
            intercept: intercept[0],
            alpha,
            l1_ratio,
            features,
        }
    }
}

impl From<LinearModel> for GlmModel {
    fn from(LinearModel { coef, intercept, alpha, l1_ratio, features }: LinearModel) -> Self {
        let model = Self::new(Family::Gaussian, coef.insert_axis(Axis(0)), vec![intercept].into());
        Self { alpha, l1_ratio, features, ..model }
    }
}
