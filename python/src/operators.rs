//! The operators A and B, from their descriptions in `resolvent/_operators.py`.

use std::sync::Arc;

use numpy::PyReadonlyArray2;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use resolvent::{Block, Forward, LinearMap, Resolvent, catalogue};

use crate::arrays::{all_values, values};
use crate::call::Call;

/// A block's kind and arguments, its size (`None` for all of x), how many times it stands, and the
/// changes made to it.
pub type Placed<'py> = (String, Bound<'py, PyTuple>, Option<usize>, usize, Vec<Change<'py>>);
type Change<'py> = (String, Bound<'py, PyAny>);

pub fn resolvent(blocks: &[Placed<'_>], call: &Arc<Call>) -> PyResult<Resolvent<'static>> {
    blocks.iter().try_fold(Resolvent::new(), |all, (kind, arguments, size, count, changes)| {
        let block = changes.iter().try_fold(block(kind, arguments, call)?, changed)?;
        Ok(match size {
            Some(size) => all.repeat(block, *size, *count),
            None => block.into(),
        })
    })
}

fn changed(block: Block<'static>, (name, argument): &Change<'_>) -> PyResult<Block<'static>> {
    Ok(match name.as_str() {
        "translated" => block.translated(values(argument)?),
        "scaled" => block.scaled(argument.extract()?),
        "dilated" => block.dilated(argument.extract()?),
        "conjugate" => block.conjugate(),
        _ => return Err(PyValueError::new_err(format!("a block cannot be `{name}`"))),
    })
}

fn block(kind: &str, arguments: &Bound<'_, PyTuple>, call: &Arc<Call>) -> PyResult<Block<'static>> {
    if kind == "callable" {
        let (function, call) = (arguments.get_item(0)?.unbind(), call.clone());
        let resolvent = move |v: &[f64], step: f64, out: &mut [f64]| {
            call.evaluate("a block", &function, v, Some(step), out)
        };
        return Ok(Block::custom(resolvent));
    }
    let matrix = || -> PyResult<_> {
        Ok(arguments.get_item(0)?.extract::<PyReadonlyArray2<f64>>()?.as_array().to_owned())
    };
    if kind == "affine_set" {
        return Ok(Block::affine_set(matrix()?, values(&arguments.get_item(1)?)?));
    } else if kind == "monotone_matrix" {
        return Ok(Block::monotone_matrix(matrix()?));
    }
    let unknown = || PyValueError::new_err(format!("there is no block `{kind}`"));
    catalogue::block(&kind.replace('_', "-"), all_values(arguments)?).ok_or_else(unknown)
}

#[pyfunction]
pub fn catalogue_of_blocks() -> Vec<catalogue::Description> {
    catalogue::blocks()
}

/// B of this kind, from its map if it has one, and its other arguments.
pub fn forward<'m>(
    kind: &str,
    map: Option<LinearMap<'m>>,
    arguments: &Bound<'_, PyTuple>,
    call: &Arc<Call>,
) -> PyResult<Forward<'m>> {
    let each = |k| values(&arguments.get_item(k)?);
    Ok(match (kind, map) {
        ("affine", Some(map)) => Forward::affine(map, each(0)?),
        ("least_squares", Some(map)) => Forward::least_squares(map, each(0)?).plus(each(1)?),
        ("logistic", Some(map)) => Forward::logistic(map, each(0)?).plus(each(1)?),
        ("saddle", Some(map)) => Forward::saddle(map).plus(each(0)?),
        ("distance", Some(map)) => {
            let set = resolvent(&arguments.get_item(0)?.extract::<Vec<Placed>>()?, call)?;
            Forward::distance(map, set).plus(each(1)?)
        }
        ("callable", None) => {
            let (function, call) = (arguments.get_item(0)?.unbind(), call.clone());
            let size = arguments.get_item(1)?.extract()?;
            Forward::custom(size, move |x, out| call.evaluate("b", &function, x, None, out))
        }
        _ => return Err(PyValueError::new_err(format!("there is no operator `{kind}`"))),
    })
}
