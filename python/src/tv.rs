//! Total variation.

use numpy::{IntoPyArray, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use resolvent::{TotalVariation, Values};

use crate::call::{Call, work};
use crate::errors::contained;
use crate::maps::{HeldMap, Tree};
use crate::problems::Answer;
use crate::reports::{fields, report};
use crate::settings::Options;

type Given<'py> = Option<PyReadonlyArrayDyn<'py, f64>>;

/// A start must have x's shape, and a bound must broadcast to it.
fn like_x(name: &str, given: &Given<'_>, shape: &[usize]) -> PyResult<Option<Values>> {
    let Some(given) = given else { return Ok(None) };
    let (array, may_broadcast) = (given.as_array(), name != "start");
    let Some(whole) = array.broadcast(shape).filter(|_| may_broadcast || array.shape() == shape)
    else {
        let (found, wanted) =
            (PyTuple::new(given.py(), array.shape())?, PyTuple::new(given.py(), shape)?);
        return Err(PyValueError::new_err(format!(
            "{name}: has shape {found}, where {wanted} is needed"
        )));
    };
    let number = array.first().filter(|_| array.ndim() == 0).map(|&number| number.into());
    Ok(Some(number.unwrap_or_else(|| whole.iter().copied().collect::<Vec<_>>().into())))
}

/// `form` is the shape of x, whether it is in colour, and the loss. `arrays` are the start and the
/// two bounds.
#[pyfunction]
pub fn tv<'py>(
    py: Python<'py>,
    data: PyReadonlyArrayDyn<'py, f64>,
    weight: f64,
    matrix: Option<HeldMap<'py>>,
    form: (Option<Vec<usize>>, bool, String),
    arrays: (Given<'py>, Given<'py>, Given<'py>),
    options: Options,
) -> Answer<'py> {
    let (call, tree, data) = (Call::new(), matrix.map(Tree::of).transpose()?, data.as_array());
    let (matrix, map_work) = tree.as_ref().map(|tree| tree.borrowed(&call)).transpose()?.unzip();
    let work = map_work.unwrap_or(work(0, data.len()));
    let mut problem = match matrix {
        Some(matrix) => TotalVariation::reconstruct(matrix, data, weight),
        None => TotalVariation::denoise(data, weight),
    };
    problem = problem.colour(form.1).loss(contained(|| form.2.parse())?);
    problem = form.0.iter().fold(problem, |problem, shape| problem.shape(shape));
    let shape = contained(|| problem.solution_shape())?;
    problem = like_x("start", &arrays.0, &shape)?.into_iter().fold(problem, TotalVariation::start);
    problem = like_x("lower", &arrays.1, &shape)?.into_iter().fold(problem, TotalVariation::lower);
    problem = like_x("upper", &arrays.2, &shape)?.into_iter().fold(problem, TotalVariation::upper);
    let found = call.run(py, work, &options, |settings| problem.solve(settings))?;
    Ok((fields!(py, x: found.x.into_pyarray(py), shape: shape), report(py, &found.report)?))
}
