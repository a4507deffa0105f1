//! Anderson acceleration of the forward-backward step, for a linear B and a separable A.
//!
//! ```text
//! w = x + Σ cₖ·sₖ        y = J(w − λ·B(w))        x⁺ = J(w − τ·B(w))
//! ```
//!
//! The sₖ are the last moves of x, and c leaves the least residual if A stays on the piece that x
//! is on. B(w) is the same combination of known products, so an iteration takes one product.
//! The step τ follows the curvature of the last move. y takes the safe step, and is the answer.
//!
//! Once the pieces have settled, this is a Krylov method. Until then it has no proof, so its caller
//! watches a [`Progress`] and keeps another method in reserve.

mod history;
#[cfg(test)]
mod tests;

use self::history::History;
use super::resolvent::CpuResolvent;
use super::stream::Stream;
use crate::backend::{Batch, Counters, Engine, EngineInputs, Iterate, Record, Task, Vector};
use crate::error::Result;
use crate::linalg::vector::{norm_of, sum};
use crate::operator::separable::Separable;
use crate::operator::values::Values;

/// The least entries that a product reads for each unknown. The history's passes cost about as much
/// as half of them, and save over half of the iterations.
const LEAST_WORK_AN_UNKNOWN: usize = 1000;
/// τ is this over the curvature of the last move. Longer steps throw coordinates across pieces.
const STEP_SHARE: f64 = 0.5;
/// τ is at most this times λ. A flatter move is beyond what a product in f32 can measure.
const LONGEST_STEP: f64 = 1e6;
/// It has failed when halving the residual takes this many iterations: twice its history, which is
/// then too short for the problem.
const PATIENCE: u64 = 64;
/// Or when the residual is this many times its record, far more than a change of pieces explains.
const BLOW_UP: f64 = 1e4;

/// The iterations in a batch, between which its progress is judged.
pub(crate) const BATCH: u64 = 16;

/// Whether A is separable, and a product with this linear B outweighs the history. Ranks that share
/// B might not agree on that.
pub(crate) fn suits(Task { a, b, .. }: Task) -> bool {
    a.runs.is_empty() && b.comm.is_alone() && b.work() >= LEAST_WORK_AN_UNKNOWN * b.size
}

/// The residual when it last halved, and the iterations since.
pub(crate) struct Progress {
    record: f64,
    since: u64,
}

impl Default for Progress {
    fn default() -> Self {
        Self { record: f64::INFINITY, since: 0 }
    }
}

impl Progress {
    /// Takes in a batch whose lengths are in the given unit, and says whether to go on.
    pub(crate) fn lasts(&mut self, records: &[Record], unit: f64) -> bool {
        let mut last = 0.0;
        for residual in records.iter().map(|record| unit * record.residual) {
            (last, self.since) = (residual, self.since + 1);
            if residual < 0.5 * self.record {
                *self = Self { record: residual, since: 0 };
            }
        }
        self.since < PATIENCE && last <= BLOW_UP * self.record
    }
}

/// It iterates in f64. Of a batch's steps it uses only the count.
pub(crate) struct AndersonEngine<'e> {
    /// Only its products are used.
    inner: &'e mut dyn Engine,
    /// It holds each s/√P, and λ·√P·(B + A's curvature)·s, so that all are of order 1.
    history: History,
    resolvent: CpuResolvent<'static, f64>,
    separable: Separable,
    /// P, √P and 1/√P.
    metric: Values,
    root: Vec<f64>,
    per_root: Vec<f64>,
    curvature: Vec<f64>,
    lambda: f64,
    tau: f64,
    /// Whether x is an output of the resolvent, and so lies exactly on its kinks and bounds.
    is_resolved: bool,
    x: Vec<f64>,
    bx: Vec<f64>,
    w: Vec<f64>,
    bw: Vec<f64>,
    y: Vec<f64>,
    next: Vec<f64>,
    residual: Vec<Option<f64>>,
    /// A move of length 1, and its product with B.
    direction: Vec<f64>,
    product: Vec<f64>,
}

impl<'e> AndersonEngine<'e> {
    pub(crate) fn new(inner: &'e mut dyn Engine, size: usize) -> Self {
        let zeros = || vec![0.0; size];
        Self {
            inner,
            history: History::new(size),
            resolvent: CpuResolvent::with_runs(&[]),
            separable: Separable::free(),
            metric: 1.0.into(),
            root: zeros(),
            per_root: zeros(),
            curvature: zeros(),
            lambda: 0.0,
            tau: 0.0,
            is_resolved: false,
            x: zeros(),
            bx: zeros(),
            w: zeros(),
            bw: zeros(),
            y: zeros(),
            next: zeros(),
            residual: vec![None; size],
            direction: zeros(),
            product: zeros(),
        }
    }

    /// ½·⟨x, B(x)⟩ + ∫ A from 0 to x, which the solution minimises if B is symmetric.
    pub(crate) fn objective_at_x(&self) -> f64 {
        let Self { separable, x, bx, .. } = self;
        sum(x.len(), |i| x[i] * bx[i] / 2.0 + separable.integral(i, x[i]))
    }

    /// The upper bound on the same at y that holds if λ ≤ 1/L.
    pub(crate) fn objective_at_y(&self) -> f64 {
        let Self { separable, per_root, lambda, w, bw, y, .. } = self;
        sum(y.len(), |i| {
            let curved = ((y[i] - w[i]) * per_root[i]).powi(2) / (2.0 * lambda);
            (y[i] - w[i] / 2.0) * bw[i] + curved + separable.integral(i, y[i])
        })
    }

    /// Sets w and B(w).
    fn mix(&mut self) {
        let Self { history, separable, root, per_root, curvature, x, bx, w, bw, residual, .. } =
            self;
        let (lambda, per_lambda) = (self.lambda, self.lambda.recip());
        for (i, residual) in residual.iter_mut().enumerate() {
            *residual = separable.value_if_smooth(i, x[i]).map(|a| lambda * root[i] * (a + bx[i]));
        }
        let c = history.fit(residual, lambda / self.tau);
        history.combine(if self.is_resolved { &c } else { &[] }, w, bw);
        for i in 0..x.len() {
            let (moved, changed) = (w[i] * root[i], bw[i] * per_root[i] * per_lambda);
            (w[i], bw[i]) = (x[i] + moved, bx[i] + changed - curvature[i] * moved);
        }
    }

    /// Moves x to `next` with one product, and learns from that move.
    fn advance(&mut self) -> Result<()> {
        let Self { root, per_root, curvature, x, bx, next, direction, product, .. } = self;
        let (size, length) = (x.len(), norm_of(x.len(), |i| (next[i] - x[i]) * per_root[i]));
        if length.is_normal() {
            (0..size).for_each(|i| direction[i] = (next[i] - x[i]) * length.recip());
            self.inner.apply(direction, product)?;
            for i in 0..size {
                bx[i] += length * product[i];
                product[i] = self.lambda * root[i] * (product[i] + curvature[i] * direction[i]);
                direction[i] *= per_root[i];
            }
            self.history.push(direction, product);
            let met = norm_of(size, |i| f64::from(direction[i] != 0.0) * product[i]);
            self.tau = self.lambda * (STEP_SHARE / met).clamp(1.0, LONGEST_STEP);
        }
        std::mem::swap(x, next);
        self.is_resolved = true;
        Ok(())
    }

    fn step(&mut self, metric: &Stream<f64>) -> Result<Record> {
        self.mix();
        let Self { resolvent, per_root, lambda, tau, w, bw, y, next, .. } = self;
        resolvent.resolve(w, bw, *lambda, metric, y);
        resolvent.resolve(w, bw, *tau, metric, next);
        let distance = norm_of(w.len(), |i| (w[i] - y[i]) * per_root[i]);
        let record = Record { lambda: *lambda, eta: 1.0, distance, residual: distance / *lambda };
        self.advance().map(|()| record)
    }
}

impl Engine for AndersonEngine<'_> {
    /// The history outlasts a change of origin and unit, since B is linear.
    fn load(&mut self, load: EngineInputs) -> Result<()> {
        self.inner.load(load)?;
        let (size, lambda) = (self.x.len(), load.iterate.lambda);
        let keeps_history = lambda == self.lambda
            && load.metric.shares(&self.metric)
            && load.separable.curvature.shares(&self.separable.curvature);
        if !keeps_history {
            (self.history, self.lambda, self.tau) = (History::new(size), lambda, lambda);
            (self.metric, self.curvature) =
                (load.metric.clone(), load.separable.curvature.to_vec(size));
            self.root = load.metric.map(f64::sqrt).to_vec(size);
            self.per_root = self.root.iter().map(|root| root.recip()).collect();
        }
        self.resolvent.set_separable(load.separable);
        (self.separable, self.is_resolved) = (load.separable.clone(), false);
        self.x = load.iterate.x.to_vec(size);
        if self.x.iter().all(|x| *x == 0.0) {
            self.bx.fill(0.0);
            return Ok(());
        }
        self.inner.apply(&self.x, &mut self.bx)
    }

    fn run(&mut self, batch: &Batch, records: &mut Vec<Record>) -> Result<bool> {
        let metric = Stream::new(&self.metric);
        for _ in batch.steps {
            let record = self.step(&metric)?;
            records.push(record);
            if batch.stop.is_met(&record) {
                return Ok(true);
            }
            if (batch.cancelled)() {
                break;
            }
        }
        Ok(false)
    }

    fn read(&mut self, vector: Vector, out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(match vector {
            Vector::W => &self.w,
            Vector::Y => &self.y,
            Vector::X => &self.x,
        });
        Ok(())
    }

    fn iterate(&mut self) -> Result<Iterate> {
        Ok(Iterate::at_rest(self.x.clone().into(), self.lambda))
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.inner.apply(x, out)
    }

    fn take_counters(&mut self) -> Counters {
        self.inner.take_counters()
    }
}
