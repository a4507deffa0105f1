//! Cross-validation over alpha and l1_ratio.

use ndarray::{Array1, Array2, Axis};

use super::folds::Folds;
use crate::model::regression::path::Alphas;

/// What to cross-validate over.
///
/// The default is [`Folds::default`], on a grid that begins as [`Alphas::default`] and goes on down
/// for as long as the error may still fall.
#[derive(Clone, Debug, Default)]
pub struct CrossValidation {
    pub(crate) folds: Folds,
    pub(crate) alphas: Option<Alphas>,
    pub(crate) l1_ratios: Vec<f64>,
    pub(crate) one_standard_error: bool,
    pub(crate) keeps_path: bool,
}

/// The held-out errors along one path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curve {
    /// The path's l1_ratio.
    pub l1_ratio: f64,
    /// From the largest down.
    pub alphas: Array1<f64>,
    /// The mean squared error of each alpha (row) in each fold (column). For another family than
    /// the Gaussian it is the mean deviance.
    pub fold_mse: Array2<f64>,
    /// Its mean over the folds.
    pub mse: Array1<f64>,
    /// The standard error of that mean.
    pub mse_se: Array1<f64>,
}

/// What a cross-validation found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validation {
    /// One for each l1_ratio.
    pub curves: Vec<Curve>,
    /// Which of them has the least error.
    pub best: usize,
    /// The alpha of that error.
    pub alpha_min: f64,
    /// The largest alpha on that curve whose error is within one standard error of it.
    pub alpha_1se: f64,
    /// Whether that curve ended where a smaller alpha may well have less error. A note says so too.
    pub is_at_edge: bool,
}

impl CrossValidation {
    /// The folds.
    #[must_use]
    pub fn folds(self, folds: Folds) -> Self {
        Self { folds, ..self }
    }

    /// These alphas and no others. A geometric grid is laid out on all the data, once for each
    /// l1_ratio.
    #[must_use]
    pub fn alphas(self, alphas: Alphas) -> Self {
        Self { alphas: Some(alphas), ..self }
    }

    /// The l1_ratios to choose among. The default is the elastic net's own.
    #[must_use]
    pub fn l1_ratios(self, l1_ratios: impl IntoIterator<Item = f64>) -> Self {
        Self { l1_ratios: l1_ratios.into_iter().collect(), ..self }
    }

    /// Whether the final fit is at [`Validation::alpha_1se`] rather than at the least error.
    #[must_use]
    pub fn one_standard_error(self, one_standard_error: bool) -> Self {
        Self { one_standard_error, ..self }
    }

    /// Whether to fit and return the whole path of the best l1_ratio on all the data.
    #[must_use]
    pub fn keep_path(self, keeps_path: bool) -> Self {
        Self { keeps_path, ..self }
    }
}

impl Curve {
    pub(crate) fn new(l1_ratio: f64, alphas: &[f64], errors: &[&[f64]]) -> Self {
        let fold_mse =
            Array2::from_shape_fn((alphas.len(), errors.len()), |(k, fold)| errors[fold][k]);
        let folds = errors.len() as f64;
        let mse_se = fold_mse.std_axis(Axis(1), f64::from(folds > 1.0)) / folds.sqrt();
        Self {
            l1_ratio,
            alphas: alphas.to_vec().into(),
            mse: fold_mse.sum_axis(Axis(1)) / folds,
            mse_se,
            fold_mse,
        }
    }
}

impl Validation {
    /// Of equal errors the first wins, which is the simpler model.
    pub(crate) fn new(curves: Vec<Curve>) -> Self {
        let places = curves
            .iter()
            .enumerate()
            .flat_map(|(c, curve)| (0..curve.mse.len()).map(move |k| (c, k)));
        let (best, k) = places
            .min_by(|a, b| curves[a.0].mse[a.1].total_cmp(&curves[b.0].mse[b.1]))
            .unwrap_or_default();
        let Curve { alphas, mse, mse_se, .. } = &curves[best];
        let within = mse.iter().position(|error| *error <= mse[k] + mse_se[k]).unwrap_or(k);
        Self { best, alpha_min: alphas[k], alpha_1se: alphas[within], is_at_edge: false, curves }
    }
}
