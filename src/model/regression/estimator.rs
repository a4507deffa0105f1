//! The elastic net, with the lasso, ridge regression and least squares as its ends.

use super::check::quality::Measure;
use super::cv::validation::{CrossValidation, Validation};
use super::family::Family;
use super::job::{GlmFit, Job};
use super::linear_model::LinearModel;
use super::path::{Alphas, GlmPath, Path};
use super::penalty::weights::PenaltyOptions;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::operator::values::Values;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

/// Minimises, over m rows,
///
/// ```text
/// 1/(2m) ‖y − Xw − b‖² + alpha·l1_ratio·‖w‖₁ + alpha·(1 − l1_ratio)/2·‖w‖²
/// ```
///
/// The tolerance bounds the duality gap over the objective at w = 0. Its root bounds that gap over
/// the objective reached, and each column's gradient over the residuals on that column's rows.
///
/// ```
/// use ndarray::array;
/// use resolvent::{ElasticNet, Settings};
///
/// let (x, y) = (array![[1.0], [2.0], [3.0], [4.0], [5.0]], array![2.0, 4.0, 6.0, 8.0, 10.0]);
/// let fit = ElasticNet::new().l1_ratio(1.0).fit(x.view(), y.view(), 1.0, &Settings::default())?;
/// assert!(fit.report.is_solved() && (fit.model.coef[0] - 1.5).abs() < 1e-7);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ElasticNet(pub(super) Job);

/// A fitted elastic net.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "a fit may have stopped short; look at its status"]
pub struct Fit {
    /// The model: at the alpha given, the last of a path, or the one that cross-validation chose.
    pub model: LinearModel,
    /// That model's duality gap, over the objective at w = 0.
    pub gap: f64,
    /// What the report's residual is.
    pub measure: Measure,
    /// The path, if one was asked for.
    pub path: Option<Path>,
    /// The cross-validation, if one was asked for.
    pub cv: Option<Validation>,
    /// How it ended. It is `Solved` only if every fit of every fold was.
    pub report: Report,
}

impl Default for ElasticNet {
    fn default() -> Self {
        Self::new()
    }
}

impl ElasticNet {
    /// l1_ratio 0.5, with an intercept, on the columns as they are.
    pub fn new() -> Self {
        let (l1_ratio, factors) = (0.5, 1.0.into());
        Self(Job {
            family: Family::Gaussian,
            penalty: PenaltyOptions {
                l1_ratio,
                standardize: false,
                factors,
                groups: None,
                is_glmnet: false,
            },
            positive: false,
            intercept: true,
            weights: 1.0.into(),
            offset: 0.0.into(),
            start: 0.0.into(),
        })
    }

    /// The ℓ₁ share of the penalty: 1 is the lasso, 0 ridge regression.
    #[must_use]
    pub fn l1_ratio(self, l1_ratio: f64) -> Self {
        Self(Job { penalty: PenaltyOptions { l1_ratio, ..self.0.penalty }, ..self.0 })
    }

    /// Whether to fit the unpenalised intercept b.
    #[must_use]
    pub fn intercept(self, intercept: bool) -> Self {
        Self(Job { intercept, ..self.0 })
    }

    /// Whether to penalise each coefficient as if its column had unit variance, as glmnet does by
    /// default.
    #[must_use]
    pub fn standardize(self, standardize: bool) -> Self {
        Self(Job { penalty: PenaltyOptions { standardize, ..self.0.penalty }, ..self.0 })
    }

    /// Whether to keep the coefficients at or above 0.
    #[must_use]
    pub fn positive(self, positive: bool) -> Self {
        Self(Job { positive, ..self.0 })
    }

    /// A weight for each row. Whole numbers act as repeating the rows.
    #[must_use]
    pub fn weights(self, weights: impl Into<Values>) -> Self {
        Self(Job { weights: weights.into(), ..self.0 })
    }

    /// A factor on each column's penalty. As in glmnet they are rescaled to a mean of 1; 0 leaves a
    /// column unpenalised, and infinity leaves it out.
    #[must_use]
    pub fn penalty_factors(self, factors: impl Into<Values>) -> Self {
        Self(Job {
            penalty: PenaltyOptions { factors: factors.into(), ..self.0.penalty },
            ..self.0
        })
    }

    /// Coefficients to start from.
    #[must_use]
    pub fn start(self, coef: impl Into<Values>) -> Self {
        Self(Job { start: coef.into(), ..self.0 })
    }

    /// Fits at one alpha. Stopping short is no error: see the report's status.
    pub fn fit<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        y: impl Into<Values>,
        alpha: f64,
        settings: &Settings,
    ) -> Result<Fit> {
        let fit = self.path(x, y, &Alphas::given([alpha]), settings)?;
        Ok(Fit { path: None, ..fit })
    }

    /// Fits at each alpha, from the largest down, each from the last.
    pub fn path<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        y: impl Into<Values>,
        alphas: &Alphas,
        settings: &Settings,
    ) -> Result<Fit> {
        self.0.path(self.0.objective(), (&x.into(), &y.into()), alphas, settings).map(Fit::of)
    }

    /// Chooses alpha, and l1_ratio if several are given, by the held-out error. Then fits on all
    /// the rows.
    pub fn cross_validate<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        y: impl Into<Values>,
        plan: &CrossValidation,
        settings: &Settings,
    ) -> Result<Fit> {
        let data = (&x.into(), &y.into());
        self.0.cross_validate(self.0.objective(), data, plan, settings).map(Fit::of)
    }
}

impl Fit {
    /// From a fit with one predictor.
    pub(super) fn of(GlmFit { model, gap, measure, path, cv, report }: GlmFit) -> Self {
        let (model, path) = (model.into_linear(), path.map(GlmPath::into_linear));
        Self { model, gap, measure, path, cv, report }
    }
}
