//! The general inclusion and its models. Each returns the fields of its answer, and of the report.

use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use resolvent::{Feasibility, Game, Inclusion, Lcp, LinearMap, Solution, TotalVariation};

use crate::arrays::{HeldMatrix, values};
use crate::call::{Call, work};
use crate::operators::{HeldForward, Placed, resolvent};
use crate::reports::{Fields, fields, report};
use crate::settings::Options;

type Given<'py> = Bound<'py, PyAny>;
type Answer<'py> = PyResult<(Fields<'py>, Fields<'py>)>;

fn answer(py: Python<'_>, found: Solution) -> Answer<'_> {
    Ok((fields!(py, x: found.x.into_pyarray(py)), report(py, &found.report)?))
}

#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    a: Vec<Placed<'py>>,
    b: HeldForward<'py>,
    known: (Option<f64>, bool),
    points: (Given<'py>, Option<Given<'py>>, Given<'py>),
    options: Options,
) -> Answer<'py> {
    let (call, (lipschitz, is_gradient), (start, previous, anchor)) = (Call::new(), known, points);
    let mut forward = b.borrowed(&call)?;
    let work = work(b.matrix_work(), forward.size());
    if let Some(bound) = lipschitz {
        forward = forward.lipschitz(bound);
    }
    if is_gradient {
        forward = forward.assume_gradient();
    }
    let mut problem = Inclusion::new(resolvent(&a, &call)?, forward)
        .start(values(&start)?)
        .anchor(values(&anchor)?);
    if let Some(previous) = previous {
        problem = problem.previous(values(&previous)?);
    }
    answer(py, call.run(py, work, &options, |settings| problem.solve(settings))?)
}

#[pyfunction]
pub fn lcp<'py>(
    py: Python<'py>,
    matrix: HeldMatrix<'py>,
    offset: Given<'py>,
    start: Given<'py>,
    options: Options,
) -> Answer<'py> {
    let problem = Lcp::new(matrix.borrowed(py)?, values(&offset)?).start(values(&start)?);
    answer(py, Call::new().run(py, matrix.work(), &options, |settings| problem.solve(settings))?)
}

#[pyfunction]
pub fn game<'py>(
    py: Python<'py>,
    payoff: HeldMatrix<'py>,
    start: Option<Given<'py>>,
    options: Options,
) -> Answer<'py> {
    let mut problem = Game::new(payoff.borrowed(py)?);
    if let Some(start) = start {
        problem = problem.start(values(&start)?);
    }
    let found = Call::new().run(py, payoff.work(), &options, |settings| problem.solve(settings))?;
    let (row, column) = (found.row.into_pyarray(py), found.column.into_pyarray(py));
    Ok((fields!(py, row: row, column: column, value: found.value), report(py, &found.report)?))
}

/// A matrix, or the size of the identity.
#[derive(FromPyObject)]
pub enum HeldMap<'py> {
    Matrix(HeldMatrix<'py>),
    Identity(usize),
}

#[pyfunction]
pub fn feasibility<'py>(
    py: Python<'py>,
    c: Vec<Placed<'py>>,
    map: HeldMap<'py>,
    q: Vec<Placed<'py>>,
    start: Given<'py>,
    anchor: Given<'py>,
    options: Options,
) -> Answer<'py> {
    let call = Call::new();
    let (map, work) = match &map {
        HeldMap::Matrix(matrix) => (matrix.borrowed(py)?.into(), matrix.work()),
        HeldMap::Identity(size) => (LinearMap::identity(*size), work(0, *size)),
    };
    let problem = Feasibility::new(resolvent(&c, &call)?, map, resolvent(&q, &call)?)
        .start(values(&start)?)
        .anchor(values(&anchor)?);
    let found = call.run(py, work, &options, |settings| problem.solve(settings))?;
    let feasible = found.is_feasible();
    let nearest =
        fields!(py, x: found.x.into_pyarray(py), feasible: feasible, distance: found.distance);
    Ok((nearest, report(py, &found.report)?))
}

/// A signal, or measurements, come as one row. `picture` is the shape of x, if it has two axes.
#[pyfunction]
pub fn tv<'py>(
    py: Python<'py>,
    data: PyReadonlyArray2<'py, f64>,
    weight: f64,
    matrix: Option<HeldMatrix<'py>>,
    picture: Option<(usize, usize)>,
    start: Option<Given<'py>>,
    options: Options,
) -> Answer<'py> {
    let flat = data.as_slice()?;
    let work = matrix.as_ref().map_or(work(0, flat.len()), HeldMatrix::work);
    let matrix = matrix.as_ref().map(|matrix| matrix.borrowed(py)).transpose()?;
    let mut problem = match (matrix, picture) {
        (None, None) => TotalVariation::denoise_1d(flat.into(), weight),
        (None, Some(_)) => TotalVariation::denoise_2d(data.as_array(), weight),
        (Some(matrix), None) => TotalVariation::reconstruct_1d(matrix, flat, weight),
        (Some(matrix), Some(shape)) => TotalVariation::reconstruct_2d(matrix, flat, shape, weight),
    };
    if let Some(start) = start {
        problem = problem.start(values(&start)?);
    }
    answer(py, Call::new().run(py, work, &options, |settings| problem.solve(settings))?)
}
