//! The experiments of Uddin, Alshahrani and Ansari, "Projection and contraction methods with double
//! inertial steps for variational inclusion problems on Hilbert spaces", run on this crate's
//! solver.

pub(crate) mod elastic_net;
mod example_one;
pub(crate) mod feasibility;
pub(crate) mod inclusion;
pub(crate) mod paper;
pub(crate) mod profile;
pub(crate) mod rates;
pub(crate) mod regression;
pub(crate) mod sensitivity;
pub(crate) mod statistics;

use std::sync::atomic::{AtomicUsize, Ordering};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::error::Result;
use crate::linalg::vector::norm_of;
use crate::method::Method;
use crate::solver::iteration::Iteration;
use crate::solver::settings::Settings;

/// The methods that the paper compares, in the order of its tables.
pub(crate) const METHODS: [&str; 4] = ["dey", "sicip", "ipcmas2", "dipcm"];
/// The paper's limit on iterations.
pub(crate) const LIMIT: u64 = 50_000;
pub(crate) const SEED: u64 = 1;

/// What every study is told.
pub(crate) struct Protocol<'p> {
    pub seed: u64,
    /// Random instances of each problem.
    pub runs: usize,
    /// The most iterations of one run, in place of the study's own limit.
    pub max_iter: Option<u64>,
    /// The device and the precision.
    pub settings: Settings,
    /// Told the share of the work that is done, and what is in hand.
    pub progress: &'p (dyn Fn(f64, String) + Sync),
}

impl Protocol<'_> {
    pub(crate) fn limit(&self) -> u64 {
        self.max_iter.unwrap_or(LIMIT)
    }

    fn using(&self, method: Method) -> Settings {
        self.settings.clone().method(method)
    }

    /// Each instance has a stream of its own, so it is the same whatever else is run, and in any
    /// order.
    fn random(&self, labels: &[usize]) -> Xoshiro256PlusPlus {
        labels.iter().fold(Xoshiro256PlusPlus::seed_from_u64(self.seed), |mut parent, &label| {
            Xoshiro256PlusPlus::seed_from_u64(parent.random::<u64>() ^ label as u64)
        })
    }

    /// `job(run)` for every run, in parallel. Not for jobs that are timed.
    fn each_run<R: Send>(&self, job: impl Fn(usize) -> Result<R> + Sync) -> Result<Vec<R>> {
        let done = AtomicUsize::new(0);
        let counted = |run: usize| {
            let result = job(run);
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            (self.progress)(
                done as f64 / self.runs as f64,
                format!("{done} of {} runs", self.runs),
            );
            result
        };
        (0..self.runs).into_par_iter().map(counted).collect()
    }
}

/// Runs to the paper's rule ‖w − y‖ < `epsilon`. Returns the iterations, or `None` at the limit.
fn run_to(iteration: &mut Iteration, epsilon: f64, limit: u64) -> Result<Option<u64>> {
    let records = iteration.advance_until(epsilon, limit)?;
    Ok(records.last().is_some_and(|last| last.distance < epsilon).then(|| iteration.count()))
}

fn distance(a: &ndarray::Array1<f64>, b: &[f64]) -> f64 {
    norm_of(b.len(), |i| a[i] - b[i])
}

#[cfg(test)]
impl Protocol<'static> {
    pub(crate) fn reduced(runs: usize, max_iter: u64) -> Self {
        let settings = Settings::default().device(crate::solver::settings::Device::Cpu);
        Self { seed: SEED, runs, max_iter: Some(max_iter), settings, progress: &|_, _| {} }
    }
}
