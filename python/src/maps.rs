//! Linear maps, from their descriptions in `resolvent/_maps.py`.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use resolvent::{LinearMap, catalogue};

use crate::arrays::HeldMatrix;
use crate::call::{Call, work};
use crate::errors::contained;
use crate::settings::Options;

/// A kind, its matrix if it is one, its parts and its other arguments.
#[derive(FromPyObject)]
pub struct HeldMap<'py>(
    String,
    Option<HeldMatrix<'py>>,
    Vec<Bound<'py, PyAny>>,
    Bound<'py, PyTuple>,
);

/// Holds every matrix of a map alive while the solver borrows them.
pub struct Tree<'py> {
    node: HeldMap<'py>,
    parts: Vec<Tree<'py>>,
}

impl<'py> Tree<'py> {
    pub fn of(node: HeldMap<'py>) -> PyResult<Self> {
        let parts = node.2.iter().map(|part| Self::of(part.extract()?)).collect::<PyResult<_>>()?;
        Ok(Self { node, parts })
    }

    /// The map, and at least the numbers that one iteration with it reads.
    pub fn borrowed(&self, call: &Arc<Call>) -> PyResult<(LinearMap<'_>, usize)> {
        let HeldMap(kind, matrix, _, arguments) = &self.node;
        let parts = self.parts.iter().map(|part| part.borrowed(call));
        let (parts, works): (Vec<_>, Vec<_>) =
            parts.collect::<PyResult<Vec<_>>>()?.into_iter().unzip();
        let map = match (kind.as_str(), matrix, &parts[..]) {
            ("matrix", Some(matrix), []) => matrix.borrowed(arguments.py())?.into(),
            ("transposed", None, [map]) => map.clone().transposed(),
            ("scaled", None, [map]) => map.clone().scaled(arguments.get_item(0)?.extract()?),
            ("composed", None, [outer, inner]) => outer.clone().compose(inner.clone()),
            ("stacked", None, _) => LinearMap::stack(parts),
            ("operator", None, []) => {
                let product = |k: usize| -> PyResult<_> {
                    let (function, call) = (arguments.get_item(k)?.unbind(), call.clone());
                    let name = ["matvec", "rmatvec"][k];
                    Ok(move |v: &[f64], out: &mut [f64]| {
                        call.evaluate(name, &function, v, None, out)
                    })
                };
                LinearMap::custom(arguments.get_item(2)?.extract()?, product(0)?, product(1)?)
            }
            ("catalogued", None, []) => {
                let (name, shape, own): (String, Vec<usize>, Vec<Option<PyReadonlyArrayDyn<f64>>>) =
                    arguments.extract()?;
                let owned = |array: &PyReadonlyArrayDyn<f64>| array.as_array().to_owned();
                let own: Vec<_> = own.iter().map(|given| given.as_ref().map(owned)).collect();
                contained(|| catalogue::map(&name, &shape, &own))?
            }
            _ => return Err(PyValueError::new_err(format!("there is no map `{kind}`"))),
        };
        let sides = map.rows().saturating_add(map.cols());
        let own = matrix.as_ref().map_or(work(0, sides), HeldMatrix::work);
        Ok((map, works.into_iter().fold(own, usize::saturating_add)))
    }
}

#[pyfunction]
pub fn map_shape(map: HeldMap<'_>) -> PyResult<(usize, usize)> {
    Tree::of(map)?.borrowed(&Call::new()).map(|(map, _)| (map.rows(), map.cols()))
}

#[pyfunction]
pub fn apply_map<'py>(
    map: HeldMap<'py>,
    x: PyReadonlyArray1<'py, f64>,
    options: Options,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (call, tree, py, x) = (Call::new(), Tree::of(map)?, x.py(), x.as_slice()?);
    let (map, work) = tree.borrowed(&call)?;
    let product = call.run(py, work, &options, |_| map.apply(x))?;
    Ok(product.into_pyarray(py))
}

#[pyfunction]
pub fn catalogue_of_maps() -> Vec<catalogue::Description> {
    catalogue::maps()
}
