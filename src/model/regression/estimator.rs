//! The elastic net, with the lasso, ridge regression and least squares as its ends.

use super::check::quality::Measure;
use super::cv::search;
use super::cv::validation::{CrossValidation, Validation};
use super::data::design::Design;
use super::data::recentre;
use super::data::response::Response;
use super::fitter::Fitter;
use super::hessian::forms::Whole;
use super::linear_model::LinearModel;
use super::loss::Loss;
use super::loss::squared::Squared;
use super::path::{Alphas, Path};
use super::penalty::elastic_net::ElasticNetPenalty;
use super::penalty::weights::PenaltyOptions;
use super::penalty::{Penalty, Signs};
use crate::error::{Result, require};
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::operator::values::Values;
use crate::solver::report::Report;
use crate::solver::session::{Demand, Session};
use crate::solver::settings::Settings;

/// The most that a fit holds at once for each row and each column, in bytes: the vectors of the
/// design, the penalty, two checked points and the solver. A fold holds as much again.
const BYTES_A_ROW: f64 = 128.0;
const BYTES_A_COLUMN: f64 = 192.0;
/// For each entry of sparse data: its packed copy, with room to grow, and that in f32.
const BYTES_AN_ENTRY: f64 = 28.0;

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
pub struct ElasticNet {
    penalty: PenaltyOptions,
    positive: bool,
    intercept: bool,
    weights: Values,
    start: Values,
}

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

/// What is minimised.
#[derive(Clone, Copy)]
pub(crate) struct Family<'f> {
    pub loss: &'f dyn Loss,
    pub penalty: &'f dyn Penalty,
}

type Found = (LinearModel, f64, Option<Path>, Option<Validation>);

impl Default for ElasticNet {
    fn default() -> Self {
        Self::new()
    }
}

impl ElasticNet {
    /// l1_ratio 0.5, with an intercept, on the columns as they are.
    pub fn new() -> Self {
        let factors = 1.0.into();
        let penalty = PenaltyOptions { l1_ratio: 0.5, standardize: false, factors };
        Self { penalty, positive: false, intercept: true, weights: 1.0.into(), start: 0.0.into() }
    }

    /// The ℓ₁ share of the penalty: 1 is the lasso, 0 ridge regression.
    #[must_use]
    pub fn l1_ratio(self, l1_ratio: f64) -> Self {
        Self { penalty: PenaltyOptions { l1_ratio, ..self.penalty }, ..self }
    }

    /// Whether to fit the unpenalised intercept b.
    #[must_use]
    pub fn intercept(self, intercept: bool) -> Self {
        Self { intercept, ..self }
    }

    /// Whether to penalise each coefficient as if its column had unit variance, as glmnet does by
    /// default.
    #[must_use]
    pub fn standardize(self, standardize: bool) -> Self {
        Self { penalty: PenaltyOptions { standardize, ..self.penalty }, ..self }
    }

    /// Whether to keep the coefficients at or above 0.
    #[must_use]
    pub fn positive(self, positive: bool) -> Self {
        Self { positive, ..self }
    }

    /// A weight for each row. Whole numbers act as repeating the rows.
    #[must_use]
    pub fn weights(self, weights: impl Into<Values>) -> Self {
        Self { weights: weights.into(), ..self }
    }

    /// A factor on each column's penalty. As in glmnet they are rescaled to a mean of 1; 0 leaves a
    /// column unpenalised, and infinity leaves it out.
    #[must_use]
    pub fn penalty_factors(self, factors: impl Into<Values>) -> Self {
        Self { penalty: PenaltyOptions { factors: factors.into(), ..self.penalty }, ..self }
    }

    /// Coefficients to start from.
    #[must_use]
    pub fn start(self, coef: impl Into<Values>) -> Self {
        Self { start: coef.into(), ..self }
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
        self.path_of(self.family(), &x.into(), &y.into(), alphas, settings)
    }

    pub(crate) fn path_of(
        &self,
        family: Family,
        x: &Matrix,
        y: &Values,
        alphas: &Alphas,
        settings: &Settings,
    ) -> Result<Fit> {
        alphas.validate()?;
        self.run(family, x, y, 1, settings, &|fitter, session| {
            session.expect_fits(alphas.len());
            let alphas = alphas.resolve(fitter, session)?;
            if !self.start.is(0.0) {
                fitter.start_at(&self.start.to_vec(fitter.cols()), session);
            }
            let path = Path::trace(fitter, &alphas, session)?;
            let (model, gap) = path.model(alphas.len() - 1, self.penalty.l1_ratio);
            Ok((model, gap, Some(path), None))
        })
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
        self.cross_validate_of(self.family(), &x.into(), &y.into(), plan, settings)
    }

    pub(crate) fn cross_validate_of(
        &self,
        family: Family,
        x: &Matrix,
        y: &Values,
        plan: &CrossValidation,
        settings: &Settings,
    ) -> Result<Fit> {
        plan.alphas.iter().try_for_each(Alphas::validate)?;
        plan.l1_ratios.iter().try_for_each(|&l1_ratio| require_ratio(l1_ratio))?;
        self.run(family, x, y, 2, settings, &|fitter, session| {
            let (found, start) = search::cross_validate(plan, fitter, session)?;
            let (curve, alpha) = (
                &found.curves[found.best],
                if plan.one_standard_error { found.alpha_1se } else { found.alpha_min },
            );
            fitter.set_l1_ratio(curve.l1_ratio);
            let alphas = if plan.keeps_path { curve.alphas.to_vec() } else { vec![alpha] };
            if !plan.keeps_path || session.cancelled().is_some() {
                fitter.start_at(&start, session);
            }
            let path = Path::trace(fitter, &alphas, session)?;
            let (model, gap) =
                path.model(alphas.partition_point(|&larger| larger > alpha), curve.l1_ratio);
            Ok((model, gap, plan.keeps_path.then_some(path), Some(found)))
        })
    }

    fn family(&self) -> Family<'static> {
        let penalty: &ElasticNetPenalty = match self.positive {
            true => &ElasticNetPenalty(Signs::NonNegative),
            false => &ElasticNetPenalty(Signs::Any),
        };
        Family { loss: &Squared, penalty }
    }

    /// `designs` is how many the job holds at once.
    fn run(
        &self,
        family: Family,
        x: &Matrix,
        y: &Values,
        designs: u32,
        settings: &Settings,
        job: &(dyn Fn(&mut Fitter, &mut Session) -> Result<Found> + Sync),
    ) -> Result<Fit> {
        let (rows, cols) = (x.rows(), x.cols());
        require!(rows > 0 && cols > 0, "X", "is empty ({rows} × {cols})");
        require!(
            rows.max(cols) < 1 << 31,
            "X",
            "{rows} × {cols} is over the limit of 2³¹ − 1 a side"
        );
        let vectors = BYTES_A_ROW * rows as f64 + BYTES_A_COLUMN * cols as f64;
        let packed = if x.is_sparse() { BYTES_AN_ENTRY * x.entries() as f64 } else { 0.0 };
        ensure_fits(
            f64::from(designs) * vectors + packed,
            format_args!("a fit of {rows} rows by {cols} columns"),
        )?;
        require_ratio(self.penalty.l1_ratio)?;
        y.require_finite("y", rows)?;
        self.weights.require_nonnegative("weights", rows)?;
        self.penalty
            .factors
            .require("penalty factors", cols, "at least 0", |factor| factor >= 0.0)?;
        self.start.require_finite("start", cols)?;
        let entries = settings.comm.total([(x.entries() + rows + cols) as f64])[0] as usize
            / settings.comm.ranks();
        // Working sets read about an eighth of the columns.
        let iterated = if settings.method.is_auto() { entries / 8 } else { entries };
        Session::run(settings, Demand { entries, iterated, default_tol: 1e-8 }, |mut session| {
            let y = y.to_vec(rows);
            let comm = session.comm().clone();
            let response = Response { y: &y, loss: family.loss, has_intercept: self.intercept };
            let design_of = |x| Design::new(x, response, self.weights.to_vec(rows), comm.clone());
            let (recentred, mut design);
            design = design_of(x)?;
            let shifts = recentre::large_means(&design);
            if !shifts.is_empty() {
                drop(design);
                recentred = recentre::shifted(x, &shifts);
                design = design_of(&recentred)?;
            }
            session.report.counters.count_on_host(1);
            let whole = Whole::new(&design);
            let mut fitter = Fitter::new(family.penalty, &self.penalty, &whole, &design);
            let (model, gap, path, cv) = job(&mut fitter, &mut session)?;
            let (measure, report) = (fitter.measure(), session.finish());
            Ok(Fit { model, gap, measure, path, cv, report }.before_shifts(&shifts))
        })
    }
}

impl Fit {
    /// The same fit, for the columns as they were before these shifts were taken off them.
    fn before_shifts(mut self, shifts: &[(usize, f64)]) -> Self {
        for &(j, shift) in shifts {
            self.model.intercept -= shift * self.model.coef[j];
            if let Some(path) = &mut self.path {
                path.intercepts.scaled_add(-shift, &path.coefs.column(j));
            }
        }
        self
    }
}

fn require_ratio(l1_ratio: f64) -> Result<()> {
    require!((0.0..=1.0).contains(&l1_ratio), "l1_ratio", "must lie from 0 to 1, not {l1_ratio}");
    Ok(())
}
