//! What the solver tells, as the fields of the classes in `resolvent/_results.py`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyTuple};
use resolvent::{Adapter, Report, Sample};

use crate::errors::contained;

pub type Fields<'py> = Bound<'py, PyDict>;

/// A dict of values of any types, in a function that returns `PyResult`.
macro_rules! fields {
    ($py:expr, $($name:ident: $value:expr),+ $(,)?) => {{
        let fields = pyo3::types::PyDict::new($py);
        $(fields.set_item(stringify!($name), $value)?;)+
        fields
    }};
}
pub(crate) use fields;

pub fn report<'py>(py: Python<'py>, report: &Report) -> PyResult<Fields<'py>> {
    let counters = [
        ("b_evaluations", report.counters.b_evaluations),
        ("host_b_evaluations", report.counters.host_b_evaluations),
        ("dispatches", report.counters.dispatches),
        ("readbacks", report.counters.readbacks),
        ("factorizations", report.counters.factorizations),
    ];
    let row =
        |check: &Sample| (check.iterations, check.b_evaluations, check.seconds, check.residual);
    Ok(fields!(py,
        status: report.status.to_string(),
        residual: report.residual,
        tol: report.tol,
        iterations: report.iterations,
        method: &report.method,
        device: &report.device,
        precision: report.precision.to_string(),
        finished_by: report.finished_by.to_string(),
        seconds: report.seconds,
        notes: PyTuple::new(py, &report.notes)?,
        certificate: report.certificate.clone().map(|ray| ray.into_pyarray(py)),
        counters: counters.into_py_dict(py)?,
        history: report.history.iter().map(row).collect::<Vec<_>>(),
    ))
}

#[pyfunction]
pub fn devices(py: Python<'_>) -> PyResult<Vec<Fields<'_>>> {
    let describe = |Adapter { index, name, api, kind, driver, has_f64, .. }| {
        Ok(fields!(
            py, index: index, name: name, api: api, kind: kind, driver: driver,
            has_f64: has_f64
        ))
    };
    py.detach(|| contained(|| Ok(resolvent::devices())))?.into_iter().map(describe).collect()
}
