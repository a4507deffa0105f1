//! The back ends. Each runs batches of iterations, and keeps its vectors to itself.

pub(crate) mod cpu;
pub(crate) mod gpu;
pub(crate) mod primal_dual;
#[cfg(test)]
mod tests;
pub(crate) mod tv;
pub(crate) mod verified;
pub(crate) mod verified_primal_dual;

use crate::error::Result;
use crate::method::step::Step;
use crate::operator::forward::Plan;
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;
use crate::operator::values::Values;

/// The most steps in one call of [`Engine::run`].
pub(crate) const SEGMENT: usize = 256;

/// What stays the same for the life of an engine.
#[derive(Clone, Copy)]
pub(crate) struct Task<'t> {
    /// B less its constant part, which comes with each [`EngineInputs`].
    /// If it is affine, it is thus linear.
    pub b: &'t Plan<'t>,
    /// Only its runs are used.
    pub a: &'t Lowered<'t>,
    /// Whether steps may use ς or a capped inertia, which cost a vector and a sum.
    pub long_memory: bool,
}

/// All that the iteration carries from one step to the next.
#[derive(Clone, Debug)]
pub(crate) struct Iterate {
    pub x: Values,
    /// xₙ − xₙ₋₁
    pub delta: Values,
    /// xₙ₋₁ − xₙ₋₂
    pub older: Values,
    pub lambda: f64,
    pub since_restart: u32,
}

impl Iterate {
    pub(crate) fn at_rest(x: Values, lambda: f64) -> Self {
        Self { x, delta: 0.0.into(), older: 0.0.into(), lambda, since_restart: 0 }
    }
}

/// What may change between batches.
#[derive(Clone, Copy)]
pub(crate) struct EngineInputs<'l> {
    pub separable: &'l Separable,
    /// The diagonal P: coordinate i takes the step λ·Pᵢ, and inner products are Σ aᵢbᵢ/Pᵢ.
    pub metric: &'l Values,
    pub anchor: &'l Values,
    pub iterate: &'l Iterate,
}

impl EngineInputs<'_> {
    /// ‖Δ‖
    fn moved(&self, size: usize) -> f64 {
        match self.iterate.delta.is(0.0) {
            true => 0.0,
            false => crate::linalg::vector::norm_of(size, |i| {
                self.iterate.delta.at(i) / self.metric.at(i).sqrt()
            }),
        }
    }
}

/// A batch ends after the first iteration that is under either bound, or is not finite.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stop {
    /// On ‖d‖/λ.
    pub residual: f64,
    /// On ‖w − y‖.
    pub distance: f64,
}

impl Stop {
    pub(crate) fn at_residual(residual: f64) -> Self {
        Self { residual, distance: 0.0 }
    }

    fn is_met(&self, record: &Record) -> bool {
        record.residual < self.residual || record.distance < self.distance || !record.is_finite()
    }
}

/// What one iteration measured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The step λₙ that it took.
    pub lambda: f64,
    /// ηₙ.
    pub eta: f64,
    /// ‖w − y‖, the paper's stopping value. It shrinks with λ, so it is no measure of accuracy.
    pub distance: f64,
    /// ‖d‖/λ, the norm of an element of A(y) + B(y).
    /// For a forward-backward step, the bound ‖w − y‖/λ.
    pub residual: f64,
}

impl Record {
    pub(crate) fn is_finite(&self) -> bool {
        (self.residual + self.distance).is_finite()
    }
}

/// The work that a solve did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Evaluations of B, those for estimates and checks included.
    pub b_evaluations: u64,
    /// The part of them done on the CPU.
    pub host_b_evaluations: u64,
    /// GPU kernel launches.
    pub dispatches: u64,
    /// Waits for data from the GPU.
    pub readbacks: u64,
    /// Bytes of matrices sent to the GPU.
    pub matrix_bytes_uploaded: u64,
    /// Factorisations of a matrix, by the interior-point method or by a fit.
    pub factorizations: u64,
}

impl Counters {
    pub(crate) fn count_on_host(&mut self, evaluations: u64) {
        self.b_evaluations += evaluations;
        self.host_b_evaluations += evaluations;
    }

    pub(crate) fn add(&mut self, more: Self) {
        self.b_evaluations += more.b_evaluations;
        self.host_b_evaluations += more.host_b_evaluations;
        self.dispatches += more.dispatches;
        self.readbacks += more.readbacks;
        self.matrix_bytes_uploaded += more.matrix_bytes_uploaded;
        self.factorizations += more.factorizations;
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Vector {
    /// w and y of the last iteration.
    W,
    Y,
    /// The point after it.
    X,
}

/// A batch to run.
pub(crate) struct Batch<'b> {
    pub steps: &'b [Step],
    pub stop: Stop,
    /// The length of one unit of x in the user's units, in which the caps of inertia are given.
    pub unit: f64,
    /// Asked now and then; the batch ends early if it says so.
    pub cancelled: &'b (dyn Fn() -> bool + Sync),
}

pub(crate) trait Engine: Send {
    fn load(&mut self, load: EngineInputs) -> Result<()>;
    /// Appends a record for each iteration run. Returns whether the last one met [`Stop`].
    fn run(&mut self, batch: &Batch, records: &mut Vec<Record>) -> Result<bool>;
    fn read(&mut self, vector: Vector, out: &mut [f64]) -> Result<()>;
    fn iterate(&mut self) -> Result<Iterate>;
    /// out = B(x), less its constant part. It overwrites w.
    fn apply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()>;
    /// The work since the last call.
    fn take_counters(&mut self) -> Counters;
}
