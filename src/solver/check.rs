//! The host's last word: one forward-backward step in f64, on the problem as given.

use super::inclusion::Problem;
use crate::backend::cpu::forward::CpuForward;
use crate::backend::cpu::resolvent::CpuResolvent;
use crate::backend::cpu::stream::Stream;
use crate::linalg::vector::{norm, norm_of, sum};
use crate::operator::resolvent::Lowered;
use crate::{Counters, Result, Values};

/// A model's own measure of the relative error of a checked point.
pub(crate) type Judge<'j> = dyn FnMut(&Check, &mut Counters) -> Result<f64> + Send + 'j;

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
        self.resolvent.resolve(
            &self.w,
            &self.bw,
            self.lambda,
            &Stream::new(&self.metric),
            &mut self.y,
        );
    }

    /// Takes the step from w, and leaves B(y) as it was.
    pub(super) fn step(&mut self, counters: &mut Counters) {
        self.forward.apply(&self.w, &mut self.bw);
        self.resolvent.resolve(
            &self.w,
            &self.bw,
            self.lambda,
            &Stream::new(&self.metric),
            &mut self.y,
        );
        counters.count_on_host(1);
    }

    pub(super) fn step_and_evaluate(&mut self, counters: &mut Counters) {
        self.step(counters);
        self.forward.apply(&self.y, &mut self.by);
        counters.count_on_host(1);
    }

    pub(super) fn step_at(&self, i: usize) -> f64 {
        self.lambda * self.metric.at(i)
    }

    /// Bounds on the entries of an element of A(y) + B(y). Where A separates it is the least element, whatever
    /// λ is. Elsewhere it is d/λ, plus what rounding may have hidden in the resolvent if λ is tiny.
    pub(crate) fn residual(&self) -> Vec<f64> {
        let Self { w, bw, y, by, .. } = self;
        let mut residual: Vec<f64> =
            (0..y.len()).map(|i| self.a.separable.residual(i, y[i], by[i])).collect();
        for i in self.a.runs.iter().flat_map(|run| run.span()) {
            let step = self.step_at(i);
            residual[i] = ((w[i] - step * bw[i] - y[i]) / step + by[i]).abs()
                + f64::EPSILON * y[i].abs() / step;
        }
        residual
    }

    /// ‖values‖ in the metric.
    pub(super) fn length(&self, values: impl Fn(usize) -> f64 + Sync) -> f64 {
        match self.metric.uniform() {
            Some(metric) => norm_of(self.y.len(), values) / metric.sqrt(),
            None => norm_of(self.y.len(), |i| values(i) / self.metric.held()[i].sqrt()),
        }
    }

    /// Whether ⟨B(w) − B(y), w − y⟩ is negative by more than rounding, in B or in its data, can explain.
    pub(super) fn refutes_monotonicity(&self, lipschitz: f64) -> bool {
        let Self { w, bw, y, by, .. } = self;
        let product = sum(y.len(), |i| (bw[i] - by[i]) * (w[i] - y[i]));
        if product >= 0.0 || product.is_nan() {
            return false;
        }
        let distance = self.length(|i| w[i] - y[i]);
        let force = self.length(|i| self.metric.at(i) * by[i]) + lipschitz * self.length(|i| y[i]);
        -product > distance * (1e-6 * lipschitz * distance + 1e-12 * force) && norm(by).is_finite()
    }
}
