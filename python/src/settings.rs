//! The options that every solve takes.

use std::time::Duration;

use pyo3::prelude::*;
use resolvent::{Method, Settings};

/// `None` leaves the solver's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    method: String,
    method_params: Vec<(String, f64)>,
    device: String,
    precision: String,
    tol: Option<f64>,
    max_iter: Option<u64>,
    time_limit: Option<f64>,
    threads: Option<usize>,
}

impl Options {
    pub fn settings(&self) -> resolvent::Result<Settings> {
        let mut method = Method::named(&self.method)?;
        for (name, value) in &self.method_params {
            method = method.with(name, *value)?;
        }
        let mut settings = Settings::default()
            .method(method)
            .device(self.device.parse()?)
            .precision(self.precision.parse()?)
            .history(true);
        if let Some(tol) = self.tol {
            settings = settings.tol(tol);
        }
        if let Some(iterations) = self.max_iter {
            settings = settings.max_iter(iterations);
        }
        // A limit too long for a `Duration` is no limit.
        if let Some(Ok(limit)) = self.time_limit.map(Duration::try_from_secs_f64) {
            settings = settings.time_limit(limit);
        }
        if let Some(threads) = self.threads {
            settings = settings.threads(threads);
        }
        Ok(settings)
    }
}
