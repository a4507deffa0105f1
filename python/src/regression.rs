//! The elastic net: paths, of which a single fit is one, and cross-validation.

use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1, ToPyArray};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use resolvent::{
    Alphas, CrossValidation, ElasticNet, Error, Fit, Folds, Matrix, Settings, Validation, Values,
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
    intercept: bool,
    positive: bool,
}

impl Regression<'_> {
    fn run(
        &self,
        py: Python<'_>,
        options: &Options,
        job: impl FnOnce(ElasticNet, Matrix, Values, &Settings) -> resolvent::Result<Fit> + Send,
    ) -> PyResult<Fit> {
        let net = ElasticNet::new()
            .intercept(self.intercept)
            .positive(self.positive)
            .weights(self.weights.clone());
        let (x, y) = (self.x.borrowed(py)?, self.y.clone());
        Call::new()
            .run(py, self.x.work(), options, |settings| job(net, x, y, settings).map_err(renamed))
    }
}

/// Gives the argument at fault its name in scikit-learn.
fn renamed(mut error: Error) -> Error {
    if let Error::Invalid { what, .. } = &mut error {
        match what.as_str() {
            "weights" => *what = "sample_weight".into(),
            "alpha_min_ratio" => *what = "eps".into(),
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
    let fit = problem.run(py, &options, |net, x, y, settings| {
        net.l1_ratio(l1_ratio).start(start).path(x, y, &alphas, settings)
    })?;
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
    options: Options,
) -> PyResult<(Fields<'py>, Fields<'py>)> {
    let splits = splits.iter().map(|(train, test)| Ok((train.to_vec()?, test.to_vec()?)));
    let folds = Folds::from_splits(splits.collect::<PyResult<Vec<_>>>()?);
    let plan = CrossValidation::default().folds(folds).alphas(grid.alphas()?).l1_ratios(l1_ratios);
    let fit = problem
        .run(py, &options, |net, x, y, settings| net.cross_validate(x, y, &plan, settings))?;
    let Validation { curves, best, is_at_edge, .. } =
        fit.cv.ok_or_else(|| PyRuntimeError::new_err("the solver returned no validation"))?;
    let found = fields!(py,
        coef: fit.model.coef.into_pyarray(py),
        intercept: fit.model.intercept,
        alpha: fit.model.alpha,
        l1_ratio: fit.model.l1_ratio,
        gap: fit.gap,
        best: best,
        is_at_edge: is_at_edge,
        measure: fit.measure.to_string(),
        alphas: curves.iter().map(|curve| curve.alphas.to_pyarray(py)).collect::<Vec<_>>(),
        mse: curves.iter().map(|curve| curve.fold_mse.to_pyarray(py)).collect::<Vec<_>>(),
    );
    Ok((found, report(py, &fit.report)?))
}
