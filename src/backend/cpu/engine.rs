//! The iteration on the CPU.

use bytemuck::{cast_slice, cast_slice_mut};

use super::forward::CpuForward;
use super::map::Precise;
use super::passes::{Mix, Vectors, subtract};
use super::quantised::QuantisedForward;
use super::resolvent::CpuResolvent;
use super::stream::{Stream, assign};
use crate::backend::{Batch, Counters, Engine, EngineInputs, Iterate, Record, Task, Vector};
use crate::error::Result;
use crate::linalg::communicator::Communicator;
use crate::linalg::parallel;
use crate::linalg::simd::Real;
use crate::method::step::{Step, Update};
use crate::operator::forward::Plan;
use crate::operator::values::Values;

pub(crate) struct CpuEngine<'t, T: 'static> {
    b: Evaluator<'t, T>,
    a: CpuResolvent<'t, T>,
    linear: bool,
    vectors: Vectors<T>,
    lambda: f64,
    /// ‖Δ‖
    moved: f64,
    /// The last ‖w − y‖.
    distance: f64,
    since_restart: u32,
    /// Whether the last y has become x.
    y_is_x: bool,
    /// Iterations between two looks at the clock.
    patience: usize,
    counters: Counters,
}

enum Evaluator<'t, T: 'static> {
    Here(CpuForward<'t, T>),
    /// Only in f32. It gives way to the first kind when it no longer pays.
    Quantised(Box<QuantisedForward<'t>>, &'t Plan<'t>),
    /// This rank's share of B comes from its GPU, and the ranks sum the shares on the host.
    Share {
        device: Box<dyn Engine + 't>,
        comm: &'t Communicator,
        input: Vec<f64>,
        output: Vec<f64>,
    },
}

impl<T: Precise> Evaluator<'_, T> {
    /// Leaves a 16-bit copy that does not pay at the step λ.
    fn review(&mut self, lambda: f64) {
        if let Self::Quantised(b, plan) = self
            && !b.pays(lambda)
        {
            *self = Self::Here(CpuForward::new(plan));
        }
    }

    /// out = B(w), for a step λ after one whose ‖w − y‖ was `distance`.
    fn at_point(
        &mut self,
        w: &[T],
        [lambda, distance]: [f64; 2],
        out: &mut [T],
        counters: &mut Counters,
    ) -> Result<()> {
        self.review(lambda);
        if let Self::Quantised(b, _) = self {
            b.at_point(cast_slice(w), lambda, distance, cast_slice_mut(out));
            counters.count_on_host(1);
            return Ok(());
        }
        self.apply(w, out, counters)
    }

    fn apply(&mut self, x: &[T], out: &mut [T], counters: &mut Counters) -> Result<()> {
        match self {
            Self::Here(b) => {
                b.apply(x, out);
                counters.count_on_host(1);
            }
            Self::Quantised(b, _) => {
                b.of_difference(cast_slice(x), cast_slice_mut(out));
                counters.count_on_host(1);
            }
            Self::Share { device, comm, input, output } => {
                copy_to_f64(x, input);
                device.apply(input, output)?;
                counters.add(device.take_counters());
                comm.sum(output);
                out.iter_mut().zip(output).for_each(|(out, sum)| *out = T::of(*sum));
            }
        }
        Ok(())
    }
}

impl<'t> CpuEngine<'t, f32> {
    /// With a 16-bit copy of B's matrix, if that is large and dense. Its steps are only near the
    /// method's, but have the same limit.
    pub(crate) fn quantised(task: Task<'t>) -> Option<Self> {
        let b = QuantisedForward::new(task.b)?;
        Some(Self::with_evaluator(task, Evaluator::Quantised(Box::new(b), task.b)))
    }
}

impl<'t, T: Precise> CpuEngine<'t, T> {
    /// With a `device`, that evaluates this rank's share of B.
    pub(crate) fn new(task: Task<'t>, device: Option<Box<dyn Engine + 't>>) -> Self {
        let (size, comm) = (task.b.size, &task.b.comm);
        let b = match device {
            Some(device) => {
                Evaluator::Share { device, comm, input: vec![0.0; size], output: vec![0.0; size] }
            }
            None => Evaluator::Here(CpuForward::new(task.b)),
        };
        Self::with_evaluator(task, b)
    }

    fn with_evaluator(task: Task<'t>, b: Evaluator<'t, T>) -> Self {
        let zeros = || vec![T::ZERO; task.b.size];
        let vectors = Vectors {
            x: zeros(),
            previous: zeros(),
            oldest: task.long_memory.then(zeros),
            w: zeros(),
            y: zeros(),
            bw: zeros(),
            change: zeros(),
            metric: Stream::All(T::ONE),
            weight: Stream::All(T::ONE),
            anchor: Stream::All(T::ZERO),
        };
        Self {
            b,
            a: CpuResolvent::with_runs(&task.a.runs),
            linear: task.b.is_affine(),
            vectors,
            lambda: 1.0,
            moved: 0.0,
            distance: f64::INFINITY,
            since_restart: 0,
            y_is_x: false,
            patience: if task.b.comm.is_alone() && task.a.cpu_only().is_none() {
                (parallel::GRAIN / task.b.work()).clamp(1, 32)
            } else {
                1
            },
            counters: Counters::default(),
        }
    }

    fn step(&mut self, step: &Step, unit: f64) -> Result<Record> {
        let Self { b, a, vectors: v, counters, .. } = self;
        let (lambda, moved, k) = (self.lambda, self.moved * unit, f64::from(self.since_restart));
        let theta =
            if step.restart_lag > 0.0 { k / (k + step.restart_lag) } else { step.theta.at(moved) };
        v.extrapolate(theta, step.varsigma);
        b.at_point(&v.w, [lambda, self.distance], &mut v.bw, counters)?;
        let corrected = step.update != Update::ForwardBackward;
        let [rr, rd, dd, kk, dm] = if corrected {
            a.resolve(&v.w, &v.bw, lambda, &v.metric, &mut v.y);
            if self.linear {
                // B(w) − B(y) as M·(w − y): the difference of two evaluations is noise near the
                // solution.
                subtract(&v.w, Some(&v.y), &mut v.bw);
                b.apply(&v.bw, &mut v.change, counters)?;
            } else {
                b.apply(&v.y, &mut v.change, counters)?;
                subtract(&v.bw, None, &mut v.change);
            }
            v.products(lambda)
        } else {
            v.resolve_and_measure(a, lambda)
        };

        let eta = if dd > 0.0 { rd / dd } else { 0.0 };
        let stride = if step.update == Update::Contraction { step.gamma * eta } else { 1.0 };
        if step.mu > 0.0 {
            let local = if kk > 0.0 && rr > 0.0 {
                step.mu * lambda * (rr / kk).sqrt()
            } else {
                f64::INFINITY
            };
            self.lambda = local.min(lambda + step.xi);
        }
        // ⟨w − u, u − x⟩ = stride·(dm − stride·dd)
        let overshot = stride * (dm - stride * dd) > 0.0;
        self.since_restart = if overshot { 0 } else { self.since_restart.saturating_add(1) };
        let (keep, take, pull) = (step.keep, step.take, step.pull());
        let mix = Mix {
            keep,
            beta: step.beta.at(moved),
            take,
            stride: corrected.then_some(stride),
            pull,
        };
        self.y_is_x = !corrected && (keep, take) == (0.0, 1.0) && v.oldest.is_none();
        if self.y_is_x {
            v.adopt_y()
        } else {
            self.moved = v.update(&mix).sqrt()
        }
        self.distance = rr.sqrt();
        Ok(Record { lambda, eta, distance: self.distance, residual: dd.sqrt() / lambda })
    }
}

fn copy_to_f64<T: Real>(values: &[T], out: &mut [f64]) {
    parallel::evenly(out.len(), 2).for_each(out, |span, out| {
        out.iter_mut().zip(&values[span]).for_each(|(out, value)| *out = value.to_f64());
    });
}

impl<T: Precise> Engine for CpuEngine<'_, T> {
    fn load(&mut self, load: EngineInputs) -> Result<()> {
        let (v, iterate) = (&mut self.vectors, load.iterate);
        self.a.set_separable(load.separable);
        if let Evaluator::Quantised(b, _) = &mut self.b {
            b.set_metric(load.metric);
        }
        self.b.review(iterate.lambda);
        (v.metric, v.weight) =
            (Stream::new(load.metric), Stream::new(&load.metric.map(f64::recip)));
        v.anchor = Stream::new(load.anchor);
        assign(&iterate.x, &mut v.x);
        let previous = iterate.x.plus(&iterate.delta.map(|delta| -delta));
        assign(&previous, &mut v.previous);
        if let Some(oldest) = &mut v.oldest {
            assign(&previous.plus(&iterate.older.map(|older| -older)), oldest);
        }
        (self.lambda, self.since_restart) = (iterate.lambda, iterate.since_restart);
        self.moved = load.moved(v.x.len());
        Ok(())
    }

    fn run(&mut self, batch: &Batch, records: &mut Vec<Record>) -> Result<bool> {
        for (done, step) in (1..).zip(batch.steps) {
            let record = self.step(step, batch.unit)?;
            records.push(record);
            if batch.stop.is_met(&record) {
                return Ok(true);
            }
            if done % self.patience == 0 && (batch.cancelled)() {
                break;
            }
        }
        Ok(false)
    }

    fn read(&mut self, vector: Vector, out: &mut [f64]) -> Result<()> {
        let Vectors { w, y, x, .. } = &self.vectors;
        let source = match vector {
            Vector::W => w,
            Vector::Y if !self.y_is_x => y,
            Vector::Y | Vector::X => x,
        };
        copy_to_f64(source, out);
        Ok(())
    }

    fn iterate(&mut self) -> Result<Iterate> {
        let in_f64 = |values: &Vec<T>| {
            Values::from(values.iter().map(|value| value.to_f64()).collect::<Vec<_>>())
        };
        let Vectors { x, previous, oldest, .. } = &self.vectors;
        let (x, previous) = (in_f64(x), in_f64(previous));
        let delta = x.zip(&previous, |x, previous| x - previous);
        let older = oldest.as_ref().map_or(0.0.into(), |oldest| {
            previous.zip(&in_f64(oldest), |previous, oldest| previous - oldest)
        });
        Ok(Iterate { x, delta, older, lambda: self.lambda, since_restart: self.since_restart })
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        let Vectors { w, bw, .. } = &mut self.vectors;
        w.iter_mut().zip(x).for_each(|(w, &x)| *w = T::of(x));
        self.b.apply(w, bw, &mut self.counters)?;
        copy_to_f64(bw, out);
        Ok(())
    }

    fn take_counters(&mut self) -> Counters {
        std::mem::take(&mut self.counters)
    }
}
