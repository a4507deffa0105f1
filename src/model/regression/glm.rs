//! Generalised linear models under the elastic net and the group lasso.

use super::cv::validation::CrossValidation;
use super::estimator::ElasticNet;
use super::family::Family;
pub use super::job::GlmFit;
use super::job::Job;
use super::path::Alphas;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::operator::values::Values;
use crate::solver::settings::Settings;

/// Minimises the mean loss of a [`Family`], plus the penalty of an [`ElasticNet`].
///
/// The tolerance means what it does for that, with the deviance for the sum of squares. Where
/// unpenalised columns separate the classes, no minimum exists: the fit ends
/// [`Stalled`](crate::Status::Stalled) at finite coefficients, and a note says why.
///
/// ```
/// use ndarray::array;
/// use resolvent::{ElasticNet, Family, Glm, Settings};
///
/// let (x, y) = (array![[1.0], [2.0], [3.0], [4.0], [5.0]], [0.0, 0.0, 1.0, 0.0, 1.0]);
/// let logistic = Glm::new(Family::Binomial, ElasticNet::new().l1_ratio(1.0));
/// let fit = logistic.fit(&x, y, 0.05, &Settings::default())?;
/// assert!(fit.report.is_solved());
/// assert_eq!(fit.model.classes(&array![[0.0], [6.0]], 0.0)?, [0, 1]);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Glm(pub(super) Job);

impl Glm {
    /// `net` gives the penalty, the intercept and the weights. Its start, if it has one, holds one
    /// predictor's coefficients after another's.
    pub fn new(family: Family, net: ElasticNet) -> Self {
        Self(Job { family, ..net.0 })
    }

    /// A known part of each linear predictor, such as the logarithm of an exposure. With several
    /// predictors it lists them row by row.
    #[must_use]
    pub fn offset(self, offset: impl Into<Values>) -> Self {
        Self(Job { offset: offset.into(), ..self.0 })
    }

    /// A label for each column. The ℓ₁ norm becomes Σ √(columns in g)·‖w_g‖₂, where w_g holds the
    /// group's coefficients for every predictor, each times its penalty factor.
    #[must_use]
    pub fn groups(mut self, labels: impl IntoIterator<Item = usize>) -> Self {
        self.0.penalty.groups = Some(labels.into_iter().collect());
        self
    }

    /// Whether alpha is glmnet's λ. Columns are then standardised, a Gaussian ridge term is divided
    /// by the deviation of y, and a grid that is left open is glmnet's.
    #[must_use]
    pub fn glmnet(mut self, is_glmnet: bool) -> Self {
        self.0.penalty.is_glmnet = is_glmnet;
        self
    }

    /// Fits at one alpha. Stopping short is no error: see the report's status.
    pub fn fit<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        y: impl Into<Values>,
        alpha: f64,
        settings: &Settings,
    ) -> Result<GlmFit> {
        Ok(GlmFit { path: None, ..self.path(x, y, &Alphas::given([alpha]), settings)? })
    }

    /// Fits at each alpha, from the largest down, each from the last.
    pub fn path<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        y: impl Into<Values>,
        alphas: &Alphas,
        settings: &Settings,
    ) -> Result<GlmFit> {
        self.0.path(self.0.objective(), (&x.into(), &y.into()), alphas, settings)
    }

    /// Chooses alpha, and l1_ratio if several are given, by the held-out deviance. Then fits on all
    /// the rows. Shuffled folds are stratified by class.
    pub fn cross_validate<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        y: impl Into<Values>,
        plan: &CrossValidation,
        settings: &Settings,
    ) -> Result<GlmFit> {
        self.0.cross_validate(self.0.objective(), (&x.into(), &y.into()), plan, settings)
    }
}
