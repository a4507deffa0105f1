//! The host's check: one forward-backward step in f64, on the problem as given.

use std::ops::Range;

use super::problem::Problem;
use crate::backend::Counters;
use crate::backend::cpu::forward::CpuForward;
use crate::backend::cpu::resolvent::CpuResolvent;
use crate::backend::cpu::stream::Stream;
use crate::linalg::vector::{norm, norm_of, sum};
use crate::operator::definition::Constraint;
use crate::operator::resolvent::{Lowered, Run};
use crate::operator::values::Values;

/// A negative ⟨B(w) − B(y), w − y⟩ is put down to data rounded to f32 up to this part of L‖w − y‖²,
/// and to rounding in B up to this part of its terms times ‖w − y‖.
const DATA_ROUNDING: f64 = 1e-6;
const EVALUATION_ROUNDING: f64 = 1e-12;

/// y = J(w − λ·P·B(w)), with B at both points.
pub(crate) struct Check<'p> {
    a: &'p Lowered<'p>,
    forward: CpuForward<'p, f64>,
    resolvent: CpuResolvent<'p, f64>,
    pub(super) lambda: f64,
    pub(super) metric: Values,
    pub(super) w: Vec<f64>,
    pub(super) bw: Vec<f64>,
    pub y: Vec<f64>,
    pub by: Vec<f64>,
}

impl<'p> Check<'p> {
    pub(super) fn new(problem: &'p Problem) -> Self {
        let [w, bw, y, by] = [(); 4].map(|()| vec![0.0; problem.b.size]);
        let (forward, resolvent) = (CpuForward::new(&problem.b), CpuResolvent::new(&problem.a));
        Self { a: &problem.a, forward, resolvent, lambda: 1.0, metric: 1.0.into(), w, bw, y, by }
    }

    /// y = J(w), with no forward step.
    pub(super) fn resolve_only(&mut self) {
        self.bw.fill(0.0);
        self.resolve();
    }

    fn resolve(&mut self) {
        let metric = Stream::new(&self.metric);
        self.resolvent.resolve(&self.w, &self.bw, self.lambda, &metric, &mut self.y);
    }

    /// Takes the step from w, and leaves B(y) as it was.
    pub(super) fn step(&mut self, counters: &mut Counters) {
        self.forward.apply(&self.w, &mut self.bw);
        self.resolve();
        counters.count_on_host(1);
    }

    pub(super) fn step_and_evaluate(&mut self, counters: &mut Counters) {
        self.step(counters);
        self.forward.apply(&self.y, &mut self.by);
        counters.count_on_host(1);
    }

    /// Makes x the checked point, with no step. That is enough only where A is separable.
    pub(super) fn evaluate_at(&mut self, x: &[f64], counters: &mut Counters) {
        self.y.copy_from_slice(x);
        self.forward.apply(x, &mut self.by);
        counters.count_on_host(1);
    }

    /// Takes the point and the element of A from the step of a problem with another B.
    pub(super) fn adopt(&mut self, other: &Check, counters: &mut Counters) {
        (self.lambda, self.metric) = (other.lambda, other.metric.clone());
        self.w.copy_from_slice(&other.w);
        self.bw.copy_from_slice(&other.bw);
        self.evaluate_at(&other.y, counters);
    }

    fn step_at(&self, i: usize) -> f64 {
        self.lambda * self.metric.at(i)
    }

    /// (w − y)/(λ·P): the part of A + B that moves w. A slack constraint adds nothing to it.
    pub(super) fn gradient_mapping(&self) -> Vec<f64> {
        (0..self.y.len()).map(|i| (self.w[i] - self.y[i]) / self.step_at(i)).collect()
    }

    /// Bounds on the entries of an element of A(y) + B(y), if entry i of B(y) may be off by
    /// `error(i)`.
    ///
    /// Where A is polyhedral the element does not depend on λ. Elsewhere it is the paper's d/λ,
    /// plus what rounding may have hidden in the resolvent if λ is tiny.
    pub(super) fn residual_within(&self, error: impl Fn(usize) -> f64) -> Vec<f64> {
        let Self { a, y, by, .. } = self;
        let separable = |i: usize| {
            let [low, high] =
                [-1.0, 1.0].map(|sign| a.separable.residual(i, y[i], by[i] + sign * error(i)));
            if -low > high { -low } else { high }
        };
        let mut residual: Vec<f64> = (0..y.len()).map(separable).collect();
        for run in &a.runs {
            let constraint = run.constraint();
            for block in run.blocks() {
                if let Some(constraint) = &constraint {
                    self.under_constraint(constraint, block, &error, &mut residual);
                    continue;
                }
                self.by_resolvent(run, block.clone(), &mut residual);
                block.for_each(|i| residual[i] += error(i));
            }
        }
        residual
    }

    /// The element of A(y) that the step gives.
    fn element(&self, i: usize) -> f64 {
        let step = self.step_at(i);
        (self.w[i] - step * self.bw[i] - self.y[i]) / step
    }

    /// On one block: that element plus B(y), and what the resolvent's rounding may hide.
    fn by_resolvent(&self, run: &Run, block: Range<usize>, residual: &mut [f64]) {
        let (Self { y, by, .. }, first) = (self, block.start);
        if let Some(value) = run.value(&y[block.clone()]) {
            return block.for_each(|i| residual[i] = (value[i - first] + by[i]).abs());
        }
        let shift = |i: usize| run.transform.as_ref().map_or(0.0, |t| t.shift.at(i - first));
        let size = |i: usize| y[i].abs() + shift(i).abs();
        let mixes = run.joint.geometry().0.mixes_entries;
        let shared = if mixes { block.clone().map(size).fold(0.0, f64::max) } else { 0.0 };
        for i in block.clone() {
            let hidden = f64::EPSILON * size(i).max(shared) / self.step_at(i);
            residual[i] = (self.element(i) + by[i]).abs() + hidden;
        }
        // Moreau's identity takes y as a difference, which a long step makes of large numbers. The
        // part of y that may be rounding is counted as the same part of the element.
        if run.transform.as_ref().is_some_and(|transform| transform.is_inverse) {
            let elements: Vec<f64> = block.clone().map(|i| self.element(i)).collect();
            let Some(extent) = run.conjugate_extent(&elements) else { return };
            for (k, i) in block.enumerate() {
                let length = extent[k].max((y[i] - shift(i)).abs());
                let lost = f64::EPSILON * self.step_at(i) * elements[k].abs();
                residual[i] += if length > 0.0 { lost / length * elements[k].abs() } else { 0.0 };
            }
        }
    }

    /// B(y) + ν·normal on one block, with the multiplier ν that fits best where y is off its
    /// bounds.
    fn under_constraint(
        &self,
        constraint: &Constraint,
        block: Range<usize>,
        error: &impl Fn(usize) -> f64,
        residual: &mut [f64],
    ) {
        let (Self { w, bw, y, .. }, first) = (self, block.start);
        // The projection of an anchor adds a curvature to each set.
        let curvature = self.a.separable.curvature.at(first);
        let by = |i: usize| self.by[i] + curvature * y[i];
        let normal = |i: usize| constraint.normal.at(i - first);
        let is_free = |i: usize| !constraint.is_nonnegative || y[i] != 0.0;
        let along = |value: &dyn Fn(usize) -> f64| -> f64 {
            block.clone().filter(|&i| is_free(i)).map(|i| normal(i) * value(i)).sum()
        };
        let squares = along(&normal);
        if squares == 0.0 {
            // The set is the one point 0.
            return residual[block].fill(0.0);
        }
        let mut multiplier = -along(&by) / squares;
        if constraint.lower < constraint.upper {
            let is_active = along(&|i| w[i] - self.step_at(i) * bw[i])
                > constraint.upper * (1.0 + self.step_at(first) * curvature);
            multiplier = if is_active { multiplier.max(0.0) } else { 0.0 };
        }
        for i in block {
            let element = by(i) + multiplier * normal(i);
            residual[i] = match is_free(i) {
                true => element.abs() + error(i),
                false if element > error(i) => 0.0,
                false => error(i) - element,
            };
        }
    }

    /// ‖values‖ in the metric.
    pub(super) fn length(&self, values: impl Fn(usize) -> f64 + Sync) -> f64 {
        match self.metric.uniform() {
            Some(metric) => norm_of(self.y.len(), values) / metric.sqrt(),
            None => norm_of(self.y.len(), |i| values(i) / self.metric.held()[i].sqrt()),
        }
    }

    /// Whether ⟨B(w) − B(y), w − y⟩ is negative by more than rounding can explain.
    pub(super) fn refutes_monotonicity(&self, lipschitz: f64) -> bool {
        let Self { w, bw, y, by, .. } = self;
        let product = sum(y.len(), |i| (bw[i] - by[i]) * (w[i] - y[i]));
        if product >= 0.0 || product.is_nan() {
            return false;
        }
        let distance = self.length(|i| w[i] - y[i]);
        let explained = DATA_ROUNDING * lipschitz * distance + self.rounding(lipschitz);
        -product > distance * explained && norm(by).is_finite()
    }

    /// Whether ‖B(w) − B(y)‖ > bound·‖w − y‖, by more than rounding can explain.
    pub(super) fn refutes_lipschitz(&self, bound: f64) -> bool {
        let Self { w, bw, y, by, metric, .. } = self;
        let excess =
            self.length(|i| metric.at(i) * (bw[i] - by[i])) - bound * self.length(|i| w[i] - y[i]);
        excess > 0.0 && excess > self.rounding(bound)
    }

    /// A generous bound on the rounding error of B(y), in the metric.
    fn rounding(&self, lipschitz: f64) -> f64 {
        let of_value = self.length(|i| self.metric.at(i) * self.by[i]);
        EVALUATION_ROUNDING * (of_value + lipschitz * self.length(|i| self.y[i]))
    }
}
