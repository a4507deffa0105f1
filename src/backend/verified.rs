//! An engine whose steps are now and then repeated on the CPU in f64.
//!
//! A driver that miscompiles a kernel reports no error. The final check would refuse its answer,
//! but only after a long stall. This finds it at the first step, as a [`DeviceError`].

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::cpu::engine::CpuEngine;
use super::cpu::forward::CpuForward;
use super::{Batch, Counters, Engine, EngineInputs, Iterate, Record, Task, Vector};
use crate::error::{DeviceError, Result};
use crate::linalg::vector::{norm, norm_of};
use crate::operator::custom::Custom;
use crate::operator::forward::{Plan, Term};
use crate::operator::map::MapKind;
use crate::operator::separable::Separable;
use crate::operator::values::Values;

/// The relative difference that always passes: about 10⁴ roundings of f32.
pub(crate) const TOLERANCE: f64 = 1e-3;
/// A larger one passes within this multiple of what f32 costs the CPU. The two sum in different
/// orders, so their errors are alike only in size.
const ROUNDING_MARGIN: f64 = 30.0;
/// Steps in one comparison. The first often starts from 0, where B is not put to the test.
const STEPS_COMPARED: u32 = 2;
/// The second comparison comes after this many iterations, and each later one after
/// `INTERVAL_GROWTH` times as many as the last. Their cost is thus logarithmic in the solve's.
const FIRST_INTERVAL: u64 = 256;
const INTERVAL_GROWTH: u64 = 4;

/// When to compare. All the engines of a solve share one, since a fit makes hundreds.
#[derive(Default)]
pub(crate) struct Comparisons {
    iterations: u64,
    next_at: u64,
    steps_left: u32,
    has_compared_product: bool,
}

impl Comparisons {
    /// Whether the next step is to be compared.
    fn takes_step(&mut self) -> bool {
        if self.iterations >= self.next_at {
            self.next_at = (INTERVAL_GROWTH * self.iterations).max(FIRST_INTERVAL);
            self.steps_left = STEPS_COMPARED;
        }
        let is_due = self.steps_left > 0;
        self.steps_left = self.steps_left.saturating_sub(1);
        is_due
    }
}

pub(crate) struct VerifiedEngine<'t> {
    device: Box<dyn Engine + 't>,
    task: Task<'t>,
    comparisons: Arc<Mutex<Comparisons>>,
    /// The separable part of A, the metric and the anchor, as last loaded.
    loaded: Option<(Separable, Values, Values)>,
    /// The work of the CPU.
    counters: Counters,
}

impl<'t> VerifiedEngine<'t> {
    pub(crate) fn new(
        device: Box<dyn Engine + 't>,
        task: Task<'t>,
        comparisons: Arc<Mutex<Comparisons>>,
    ) -> Self {
        Self { device, task, comparisons, loaded: None, counters: Counters::default() }
    }

    fn comparisons(&self) -> MutexGuard<'_, Comparisons> {
        self.comparisons.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails unless `compute` gives on the CPU what the device `found`.
    /// The difference is measured against the result's length plus `input_length`.
    fn compare(
        &mut self,
        found: &[f64],
        input_length: f64,
        compute: impl Fn(&mut dyn Engine) -> Result<Vec<f64>>,
    ) -> Result<()> {
        let b = for_cpu(self.task.b);
        let task = Task { b: &b, ..self.task };
        let mut on_cpu = |engine: &mut dyn Engine| {
            compute(engine).inspect(|_| self.counters.add(engine.take_counters()))
        };
        let exact = on_cpu(&mut CpuEngine::<f64>::new(task, None))?;
        let error_of = |other: &[f64]| norm_of(exact.len(), |i| other[i] - exact[i]);
        if error_of(found) <= TOLERANCE * (norm(&exact) + input_length) {
            return Ok(());
        }
        // The device is not to blame for what f32 cannot do anywhere.
        let rounding = error_of(&on_cpu(&mut CpuEngine::<f32>::new(task, None))?);
        if !rounding.is_finite() || error_of(found) <= ROUNDING_MARGIN * rounding {
            return Ok(());
        }
        Err(DeviceError::WrongResults.into())
    }

    /// Runs a batch of one step, and compares its y and x.
    fn run_compared(&mut self, batch: &Batch, records: &mut Vec<Record>) -> Result<bool> {
        let Some((separable, metric, anchor)) = self.loaded.clone() else {
            return self.device.run(batch, records);
        };
        let (size, iterate) = (self.task.b.size, self.device.iterate()?);
        let stopped = self.device.run(batch, records)?;
        let found = y_and_x(&mut *self.device, size)?;
        let load = EngineInputs {
            separable: &separable,
            metric: &metric,
            anchor: &anchor,
            iterate: &iterate,
        };
        self.compare(&found, norm_of(size, |i| iterate.x.at(i)), |engine| {
            engine.load(load)?;
            engine.run(batch, &mut Vec::new())?;
            y_and_x(engine, size)
        })?;
        Ok(stopped)
    }

    fn run_all(&mut self, batch: &Batch, records: &mut Vec<Record>) -> Result<bool> {
        let mut steps = batch.steps;
        while !steps.is_empty() && self.comparisons().takes_step() {
            if self.run_compared(&Batch { steps: &steps[..1], ..*batch }, records)? {
                return Ok(true);
            }
            steps = &steps[1..];
        }
        Ok(!steps.is_empty() && self.device.run(&Batch { steps, ..*batch }, records)?)
    }
}

impl Engine for VerifiedEngine<'_> {
    fn load(&mut self, load: EngineInputs) -> Result<()> {
        self.loaded = Some((load.separable.clone(), load.metric.clone(), load.anchor.clone()));
        self.device.load(load)
    }

    fn run(&mut self, batch: &Batch, records: &mut Vec<Record>) -> Result<bool> {
        let before = records.len();
        let stopped = self.run_all(batch, records).inspect_err(|_| records.truncate(before))?;
        self.comparisons().iterations += (records.len() - before) as u64;
        Ok(stopped)
    }

    fn read(&mut self, vector: Vector, out: &mut [f64]) -> Result<()> {
        self.device.read(vector, out)
    }

    fn iterate(&mut self) -> Result<Iterate> {
        self.device.iterate()
    }

    /// The first product is compared too, since a wrong one would give a step size that is no test.
    fn apply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.device.apply(x, out)?;
        if std::mem::replace(&mut self.comparisons().has_compared_product, true) {
            return Ok(());
        }
        self.compare(out, 0.0, |engine| {
            let mut product = vec![0.0; x.len()];
            engine.apply(x, &mut product).map(|()| product)
        })
    }

    fn take_counters(&mut self) -> Counters {
        self.counters.add(self.device.take_counters());
        std::mem::take(&mut self.counters)
    }
}

/// The y of the last step, followed by the x after it.
pub(crate) fn y_and_x(engine: &mut dyn Engine, size: usize) -> Result<Vec<f64>> {
    let mut both = vec![0.0; 2 * size];
    engine.read(Vector::Y, &mut both[..size])?;
    engine.read(Vector::X, &mut both[size..])?;
    Ok(both)
}

/// The same B in terms that the CPU has. It does not gather columns, so a term on the columns S
/// becomes x ↦ Sᵀ·term(S·x) on the whole matrix, which needs no copy.
pub(crate) fn for_cpu<'t>(b: &Plan<'t>) -> Plan<'t> {
    let on_whole_matrix = |term: &Term<'t>| {
        let Term::Composite(map, link) = term else { return None };
        let mut map = map.clone();
        let MapKind::Matrix(view) = &mut map.kind else { return None };
        let columns = view.columns.take()?;
        let whole = Plan::of(map.cols(), vec![Term::Composite(map, link.clone())]);
        let function = move |x: &[f64], _: f64, out: &mut [f64]| {
            let (mut spread, mut image) = (vec![0.0; whole.size], vec![0.0; whole.size]);
            columns.iter().zip(x).for_each(|(&j, &x)| spread[j as usize] += x);
            CpuForward::<f64>::new(&whole).apply(&spread, &mut image);
            columns.iter().zip(out).for_each(|(&j, out)| *out = image[j as usize]);
        };
        Some(Term::Custom(Custom { function: Arc::new(function), wgsl: None }))
    };
    let terms = b.terms.iter().map(|term| on_whole_matrix(term).unwrap_or_else(|| term.clone()));
    Plan { terms: terms.collect(), ..b.clone() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comparisons_come_in_pairs_and_thin_out() {
        let mut comparisons = Comparisons::default();
        let is_compared = |_: &u64| {
            let is_due = comparisons.takes_step();
            comparisons.iterations += 1;
            is_due
        };
        let compared: Vec<u64> = (0..5000).filter(is_compared).collect();
        assert_eq!(compared, [0, 1, 256, 257, 1024, 1025, 4096, 4097]);
    }
}
