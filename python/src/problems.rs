//! The general inclusion and its models. Each returns the fields of its answer, and of the report.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use resolvent::{Feasibility, Game, Inclusion, Lcp, Solution};

use crate::arrays::{HeldMatrix, values};
use crate::call::{Call, work};
use crate::maps::{HeldMap, Tree};
use crate::operators::{Placed, forward, resolvent};
use crate::reports::{Fields, fields, report};
use crate::settings::Options;

type Given<'py> = Bound<'py, PyAny>;
pub type Answer<'py> = PyResult<(Fields<'py>, Fields<'py>)>;
/// With whether the solution nearest it is asked for.
type Anchor<'py> = (Given<'py>, bool);

fn answer(py: Python<'_>, found: Solution) -> Answer<'_> {
    Ok((fields!(py, x: found.x.into_pyarray(py)), report(py, &found.report)?))
}

#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    a: Vec<Placed<'py>>,
    b: (String, Option<HeldMap<'py>>, Bound<'py, PyTuple>),
    known: (Option<f64>, bool),
    points: (Given<'py>, Option<Given<'py>>, Anchor<'py>),
    options: Options,
) -> Answer<'py> {
    let (call, (lipschitz, is_gradient), (start, previous, anchor)) = (Call::new(), known, points);
    let tree = b.1.map(Tree::of).transpose()?;
    let (map, map_work) = tree.as_ref().map(|tree| tree.borrowed(&call)).transpose()?.unzip();
    let mut forward = forward(&b.0, map, &b.2, &call)?;
    let work = work(map_work.unwrap_or(0), forward.size());
    if let Some(bound) = lipschitz {
        forward = forward.lipschitz(bound);
    }
    if is_gradient {
        forward = forward.assume_gradient();
    }
    let mut problem = Inclusion::new(resolvent(&a, &call)?, forward)
        .start(values(&start)?)
        .anchor(values(&anchor.0)?)
        .nearest(anchor.1);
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
    anchor: Anchor<'py>,
    options: Options,
) -> Answer<'py> {
    let problem = Lcp::new(matrix.borrowed(py)?, values(&offset)?)
        .start(values(&start)?)
        .anchor(values(&anchor.0)?)
        .nearest(anchor.1);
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

#[pyfunction]
pub fn feasibility<'py>(
    py: Python<'py>,
    c: Vec<Placed<'py>>,
    map: HeldMap<'py>,
    q: Vec<Placed<'py>>,
    start: Given<'py>,
    anchor: Anchor<'py>,
    options: Options,
) -> Answer<'py> {
    let (call, tree) = (Call::new(), Tree::of(map)?);
    let (map, work) = tree.borrowed(&call)?;
    let problem = Feasibility::new(resolvent(&c, &call)?, map, resolvent(&q, &call)?)
        .start(values(&start)?)
        .anchor(values(&anchor.0)?)
        .nearest(anchor.1);
    let found = call.run(py, work, &options, |settings| problem.solve(settings))?;
    let feasible = found.is_feasible();
    let nearest =
        fields!(py, x: found.x.into_pyarray(py), feasible: feasible, distance: found.distance);
    Ok((nearest, report(py, &found.report)?))
}
