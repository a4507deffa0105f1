//! The operators A and B, from their descriptions in `resolvent/_operators.py`.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use resolvent::{Block, Forward, Resolvent};

use crate::arrays::{HeldMatrix, values};
use crate::call::Call;

/// A block's kind and arguments, its size (`None` for all of x) and how many times it stands.
pub type Placed<'py> = (String, Bound<'py, PyTuple>, Option<usize>, usize);

pub fn resolvent(blocks: &[Placed<'_>], call: &Arc<Call>) -> PyResult<Resolvent<'static>> {
    blocks.iter().try_fold(Resolvent::new(), |all, (kind, arguments, size, count)| {
        let block = block(kind, arguments, call)?;
        Ok(match size {
            Some(size) => all.repeat(block, *size, *count),
            None => block.into(),
        })
    })
}

fn block(kind: &str, arguments: &Bound<'_, PyTuple>, call: &Arc<Call>) -> PyResult<Block<'static>> {
    let each = |k| values(&arguments.get_item(k)?);
    let number = |k| arguments.get_item(k)?.extract::<f64>();
    Ok(match kind {
        "free" => Block::free(),
        "l1" => Block::l1(each(0)?),
        "elastic_net" => Block::elastic_net(each(0)?, each(1)?),
        "group_l2" => Block::group_l2(number(0)?),
        "box" => Block::bounds(each(0)?, each(1)?),
        "nonnegative" => Block::nonnegative(),
        "ball" => Block::ball(each(1)?, number(0)?),
        "l1_ball" => Block::l1_ball(number(0)?),
        "simplex" => Block::simplex(number(0)?),
        "hyperplane" => Block::hyperplane(each(0)?, number(1)?),
        "halfspace" => Block::halfspace(each(0)?, number(1)?),
        "second_order_cone" => Block::second_order_cone(),
        "upper_triangular_ones" => Block::upper_triangular_ones(),
        "callable" => {
            let (function, call) = (arguments.get_item(0)?.unbind(), call.clone());
            Block::custom(move |v, step, out| call.evaluate(&function, v, Some(step), out))
        }
        _ => return Err(PyValueError::new_err(format!("there is no block `{kind}`"))),
    })
}

/// B's kind, its matrix if it has one, and its other arguments.
#[derive(FromPyObject)]
pub struct HeldForward<'py>(String, Option<HeldMatrix<'py>>, Bound<'py, PyTuple>);

impl HeldForward<'_> {
    pub fn matrix_work(&self) -> usize {
        self.1.as_ref().map_or(0, HeldMatrix::work)
    }

    pub fn borrowed(&self, call: &Arc<Call>) -> PyResult<Forward<'_>> {
        let Self(kind, matrix, arguments) = self;
        let each = |k| values(&arguments.get_item(k)?);
        let matrix = matrix.as_ref().map(|matrix| matrix.borrowed(arguments.py())).transpose()?;
        Ok(match (kind.as_str(), matrix) {
            ("affine", Some(matrix)) => Forward::affine(matrix, each(0)?),
            ("least_squares", Some(matrix)) => {
                Forward::least_squares(matrix, each(0)?).plus(each(1)?)
            }
            ("logistic", Some(matrix)) => Forward::logistic(matrix, each(0)?).plus(each(1)?),
            ("saddle", Some(matrix)) => Forward::saddle(matrix).plus(each(0)?),
            ("distance", Some(matrix)) => {
                let set = resolvent(&arguments.get_item(0)?.extract::<Vec<Placed>>()?, call)?;
                Forward::distance(matrix, set).plus(each(1)?)
            }
            ("callable", None) => {
                let (function, call) = (arguments.get_item(0)?.unbind(), call.clone());
                let size = arguments.get_item(1)?.extract()?;
                Forward::custom(size, move |x, out| call.evaluate(&function, x, None, out))
            }
            _ => return Err(PyValueError::new_err(format!("there is no operator `{kind}`"))),
        })
    }
}
