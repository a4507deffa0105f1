//! Regression: paths, of which a single fit is one, and cross-validation.

use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1, ToPyArray};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use resolvent::{
    Alphas, CrossValidation, ElasticNet, Error, Family, Folds, Glm, GlmFit, Matrix, Settings,
    Validation, Values,
};

use crate::arrays::{HeldMatrix, values};
use crate::call::Call;
use crate::reports::{Fields, fields, report};
use crate::settings::Options;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Regression<'py> {
    x: HeldMatrix<'py>,
    #[pyo3(from_py_with = values)]
    y: Values,
    #[pyo3(from_py_with = values)]
    weights: Values,
    #[pyo3(from_py_with = values)]
    offset: Values,
    #[pyo3(from_py_with = values)]
    penalty_factors: Values,
    /// Its name, and the number of classes or tasks.
    #[pyo3(from_py_with = family)]
    family: Family,
    groups: Option<Vec<usize>>,
    intercept: bool,
    positive: bool,
    standardize: bool,
}

fn family(given: &Bound<'_, PyAny>) -> PyResult<Family> {
    let (name, count): (String, usize) = given.extract()?;
    let (classes, tasks) =
        (Family::Multinomial { classes: count }, Family::MultiTask { tasks: count });
    let known = [Family::Gaussian, Family::Binomial, Family::Poisson, classes, tasks];
    let found = known.into_iter().find(|family| family.to_string() == name);
    found.ok_or_else(|| PyValueError::new_err(format!("family: {name:?} is unknown")))
}

impl Regression<'_> {
    /// `net` has what only some calls set.
    fn run(
        &self,
        py: Python<'_>,
        (net, options): (ElasticNet, &Options),
        job: impl FnOnce(Glm, Matrix, Values, &Settings) -> resolvent::Result<GlmFit> + Send,
    ) -> PyResult<GlmFit> {
        let net = net
            .intercept(self.intercept)
            .positive(self.positive)
            .standardize(self.standardize)
            .penalty_factors(self.penalty_factors.clone())
            .weights(self.weights.clone());
        let glm = Glm::new(self.family, net).offset(self.offset.clone());
        let glm = self.groups.iter().cloned().fold(glm, Glm::groups);
        let (x, y) = (self.x.borrowed(py)?, self.y.clone());
        let work = self.x.work().saturating_mul(self.family.predictors());
        Call::new().run(py, work, options, |settings| job(glm, x, y, settings).map_err(renamed))
    }
}

/// Gives the argument at fault its name in scikit-learn.
fn renamed(mut error: Error) -> Error {
    if let Error::Invalid { what, .. } = &mut error {
        match what.as_str() {
            "weights" => *what = "sample_weight".into(),
            "alpha_min_ratio" => *what = "eps".into(),
            "penalty factors" => *what = "penalty_factors".into(),
            "folds" => *what = "cv".into(),
            "start" => *what = "the starting coefficients".into(),
            _ => {}
        }
    }
    error
}

#[derive(FromPyObject)]
pub enum Grid<'py> {
    Given(PyReadonlyArray1<'py, f64>),
    Geometric(usize, f64),
}

impl Grid<'_> {
    fn alphas(&self) -> PyResult<Alphas> {
        Ok(match self {
            Self::Given(alphas) => Alphas::given(alphas.to_vec()?),
            Self::Geometric(count, min_ratio) => Alphas::geometric(*count, *min_ratio),
        })
    }
}

#[pyfunction]
pub fn path<'py>(
    py: Python<'py>,
    problem: Regression<'py>,
    grid: Grid<'py>,
    l1_ratio: f64,
    start: Bound<'py, PyAny>,
    options: Options,
) -> PyResult<(Fields<'py>, Fields<'py>)> {
    let (alphas, start) = (grid.alphas()?, values(&start)?);
    let net = ElasticNet::new().l1_ratio(l1_ratio).start(start);
    let fit = problem
        .run(py, (net, &options), |glm, x, y, settings| glm.path(x, y, &alphas, settings))?;
    let path = fit.path.ok_or_else(|| PyRuntimeError::new_err("the solver returned no path"))?;
    let found = fields!(py,
        alphas: path.alphas.into_pyarray(py),
        coefs: path.coefs.into_pyarray(py),
        intercepts: path.intercepts.into_pyarray(py),
        gaps: path.gaps.into_pyarray(py),
        iterations: path.iterations.to_vec(),
        measure: fit.measure.to_string(),
    );
    Ok((found, report(py, &fit.report)?))
}

type Rows<'py> = PyReadonlyArray1<'py, usize>;

#[pyfunction]
pub fn cross_validate<'py>(
    py: Python<'py>,
    problem: Regression<'py>,
    grid: Grid<'py>,
    l1_ratios: Vec<f64>,
    splits: Vec<(Rows<'py>, Rows<'py>)>,
    one_se: bool,
    options: Options,
) -> PyResult<(Fields<'py>, Fields<'py>)> {
    let splits = splits.iter().map(|(train, test)| Ok((train.to_vec()?, test.to_vec()?)));
    let folds = Folds::from_splits(splits.collect::<PyResult<Vec<_>>>()?);
    let plan = CrossValidation::default().folds(folds).alphas(grid.alphas()?).l1_ratios(l1_ratios);
    let plan = plan.one_standard_error(one_se);
    let fit = problem.run(py, (ElasticNet::new(), &options), |glm, x, y, settings| {
        glm.cross_validate(x, y, &plan, settings)
    })?;
    let Validation { curves, best, is_at_edge, alpha_min, alpha_1se, .. } =
        fit.cv.ok_or_else(|| PyRuntimeError::new_err("the solver returned no validation"))?;
    let found = fields!(py,
        coef: fit.model.coef.into_pyarray(py),
        intercept: fit.model.intercept.into_pyarray(py),
        alpha: fit.model.alpha,
        l1_ratio: fit.model.l1_ratio,
        gap: fit.gap,
        alpha_min: alpha_min,
        alpha_1se: alpha_1se,
        best: best,
        is_at_edge: is_at_edge,
        measure: fit.measure.to_string(),
        alphas: curves.iter().map(|curve| curve.alphas.to_pyarray(py)).collect::<Vec<_>>(),
        mse: curves.iter().map(|curve| curve.fold_mse.to_pyarray(py)).collect::<Vec<_>>(),
    );
    Ok((found, report(py, &fit.report)?))
}
