//! NumPy and SciPy arrays as the solver's.

use numpy::{
    IntoPyArray, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};
use resolvent::{Matrix, Values};

use crate::call::work;
use crate::errors::contained;

/// The `numpy` crate runs Python code on first use, and panics if Ctrl-C lands there. So that use
/// is at import.
pub fn load_numpy(py: Python<'_>) -> PyResult<()> {
    contained(|| Ok(vec![0.0].into_pyarray(py).readonly())).map(drop)
}

/// Holds a matrix's arrays alive while the solver borrows them.
#[derive(FromPyObject)]
pub enum HeldMatrix<'py> {
    F64(PyReadonlyArray2<'py, f64>),
    F32(PyReadonlyArray2<'py, f32>),
    Sparse {
        by_column: bool,
        shape: (usize, usize),
        offsets: PyReadonlyArray1<'py, usize>,
        indices: PyReadonlyArray1<'py, u32>,
        values: PyReadonlyArray1<'py, f64>,
    },
}

impl HeldMatrix<'_> {
    pub fn work(&self) -> usize {
        match self {
            Self::F64(array) => work(array.len(), array.shape().iter().sum()),
            Self::F32(array) => work(array.len(), array.shape().iter().sum()),
            Self::Sparse { shape, values, .. } => {
                work(values.len(), shape.0.saturating_add(shape.1))
            }
        }
    }

    pub fn borrowed(&self, py: Python<'_>) -> PyResult<Matrix<'_>> {
        match self {
            Self::F64(array) => Ok(array.as_array().into()),
            Self::F32(array) => Ok(array.as_array().into()),
            Self::Sparse { by_column, shape, offsets, indices, values } => {
                let (offsets, indices, values) =
                    (offsets.as_slice()?, indices.as_slice()?, values.as_slice()?);
                // This reads every index, and may sort them.
                py.detach(|| {
                    contained(|| match by_column {
                        true => Matrix::csc(*shape, offsets.to_vec(), indices, values),
                        false => Matrix::csr(*shape, offsets.to_vec(), indices, values),
                    })
                })
            }
        }
    }
}

/// A float for every coordinate, or a vector with one for each.
pub fn values(given: &Bound<'_, PyAny>) -> PyResult<Values> {
    match given.cast::<PyFloat>() {
        Ok(number) => Ok(number.value().into()),
        Err(_) => Ok(given.extract::<PyReadonlyArray1<f64>>()?.as_slice()?.into()),
    }
}

pub fn all_values(given: &Bound<'_, PyTuple>) -> PyResult<Vec<Values>> {
    given.iter().map(|given| values(&given)).collect()
}
