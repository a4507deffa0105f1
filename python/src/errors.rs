//! The solver's errors, and panics, as Python exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use resolvent::{DeviceError, Error};

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // Python has no way to give the WGSL that the solver asks for.
        Error::Device(DeviceError::Unsupported(cause)) if cause.contains("WGSL") => {
            PyValueError::new_err("device: a Python callable runs only on the CPU")
        }
        Error::Invalid { .. }
        | Error::Input { .. }
        | Error::Device(DeviceError::Unavailable(_) | DeviceError::Unsupported(_)) => {
            PyValueError::new_err(message)
        }
        Error::TooLarge { .. } | Error::Device(DeviceError::OutOfMemory) => {
            PyMemoryError::new_err(message)
        }
        _ => PyRuntimeError::new_err(message),
    }
}

/// Runs solver code. PyO3 would raise a panic as a `BaseException`, which takes a whole grid search
/// down.
pub fn contained<T>(job: impl FnOnce() -> resolvent::Result<T>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(job)) {
        Ok(outcome) => outcome.map_err(exception),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Err(PyRuntimeError::new_err(format!("a bug in resolvent stopped the solve: {cause}")))
        }
    }
}
