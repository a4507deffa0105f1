//! Linear and quadratic programmes.

use std::path::PathBuf;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use resolvent::{Optimum, Qp};

use crate::arrays::{HeldMatrix, values};
use crate::call::Call;
use crate::errors::contained;
use crate::reports::{Fields, fields, report};
use crate::settings::Options;

type Given<'py> = Bound<'py, PyAny>;

/// As `Programme` in `resolvent/_programmes.py`.
#[derive(FromPyObject)]
pub struct Programme<'py> {
    quadratic: Option<HeldMatrix<'py>>,
    cost: Given<'py>,
    constant: f64,
    matrix: Option<HeldMatrix<'py>>,
    row_lower: Given<'py>,
    row_upper: Given<'py>,
    lower: Given<'py>,
    upper: Given<'py>,
    maximize: bool,
    start: Given<'py>,
    anchor: Given<'py>,
    nearest: bool,
}

fn solve<'py>(
    py: Python<'py>,
    problem: &Qp,
    options: &Options,
) -> PyResult<(Fields<'py>, Fields<'py>)> {
    // A factorisation of even a small programme can take long, so none counts as quick work.
    let Optimum { x, y, reduced_costs, objective, report: found, .. } =
        Call::new().run(py, usize::MAX, options, |settings| problem.solve(settings))?;
    let [x, y, reduced_costs] = [x, y, reduced_costs].map(|array| array.into_pyarray(py));
    let answer = fields!(py, x: x, y: y, reduced_costs: reduced_costs, objective: objective);
    if let Some((columns, rows)) = problem.names() {
        answer.set_item("column_names", PyTuple::new(py, columns)?)?;
        answer.set_item("row_names", PyTuple::new(py, rows)?)?;
    }
    Ok((answer, report(py, &found)?))
}

#[pyfunction]
pub fn qp<'py>(
    py: Python<'py>,
    given: Programme<'py>,
    options: Options,
) -> PyResult<(Fields<'py>, Fields<'py>)> {
    let mut problem = Qp::new(values(&given.cost)?)
        .constant(given.constant)
        .bounds(values(&given.lower)?, values(&given.upper)?)
        .maximize(given.maximize)
        .start(values(&given.start)?)
        .anchor(values(&given.anchor)?)
        .nearest(given.nearest);
    if let Some(quadratic) = &given.quadratic {
        problem = problem.quadratic(quadratic.borrowed(py)?);
    }
    if let Some(matrix) = &given.matrix {
        let (lower, upper) = (values(&given.row_lower)?, values(&given.row_upper)?);
        problem = problem.rows(matrix.borrowed(py)?, lower, upper);
    }
    solve(py, &problem, &options)
}

#[pyfunction]
pub fn solve_mps(
    py: Python<'_>,
    path: PathBuf,
    options: Options,
) -> PyResult<(Fields<'_>, Fields<'_>)> {
    solve(py, &py.detach(|| contained(|| resolvent::io::read_mps(&path)))?, &options)
}
