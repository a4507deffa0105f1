//! The forward-backward step y = J(w − λ·P·B(w)) on the CPU.

use super::caller::Caller;
use super::stream::Stream;
use crate::linalg::pack::{Pack, registers};
use crate::linalg::parallel;
use crate::linalg::simd::{Real, with_simd};
use crate::operator::block::{Instance, Joint};
use crate::operator::definition::Pattern;
use crate::operator::resolvent::{Lowered, Run};
use crate::operator::separable::Separable;
use crate::operator::sweep::Blocks;

pub(crate) struct CpuResolvent<'t, T: 'static> {
    /// As [`Separable::parameters`].
    parameters: [Stream<T>; 6],
    only_translates: bool,
    runs: &'t [Run<'t>],
    /// One for each run of a user's own blocks.
    callers: Vec<Caller<'t>>,
}

impl<'t, T: Real> CpuResolvent<'t, T> {
    pub(crate) fn new(a: &'t Lowered<'t>) -> Self {
        let mut resolvent = Self::with_runs(&a.runs);
        resolvent.set_separable(&a.separable);
        resolvent
    }

    pub(super) fn with_runs(runs: &'t [Run<'t>]) -> Self {
        let caller = |run: &'t Run<'t>| {
            if let Joint::Custom(custom) = &run.joint {
                Some(Caller::new(custom, run.size, run.size))
            } else {
                None
            }
        };
        let parameters = Separable::free().parameters().map(Stream::new);
        Self {
            parameters,
            only_translates: true,
            runs,
            callers: runs.iter().filter_map(caller).collect(),
        }
    }

    pub(super) fn set_separable(&mut self, separable: &Separable) {
        self.only_translates = separable.is_constant();
        let mut parameters = separable.parameters();
        if self.only_translates {
            // Only `above` is read, so the other slope is not worth converting.
            parameters[2] = &separable.curvature;
        }
        self.parameters = parameters.map(Stream::new);
    }

    /// Whether no block lies across a multiple of 16, where threads and pieces cut.
    pub(super) fn works_in_pieces(&self) -> bool {
        let is_aligned = |run: &Run| match run.joint.pattern() {
            Some(Pattern::Pointwise) => true,
            Some(Pattern::Sums | Pattern::Threshold | Pattern::Scan) => {
                16 % run.size == 0 && run.start.is_multiple_of(run.size)
            }
            None => false,
        };
        self.runs.len() <= 4 && self.runs.iter().all(is_aligned)
    }

    /// The entries of y from `first` on, if it [works in pieces](Self::works_in_pieces).
    pub(super) fn resolve_piece(
        &self,
        first: usize,
        w: &[T],
        bw: &[T],
        lambda: f64,
        metric: &Stream<T>,
        y: &mut [T],
    ) {
        self.resolve_separable(first, w, bw, lambda, metric, y);
        for run in self.runs {
            let (start, end) = (run.start.max(first), run.span().end.min(first + y.len()));
            if let (Joint::Catalogued(instance), true) = (&run.joint, start < end) {
                resolve_blocks(
                    instance,
                    run,
                    start,
                    lambda,
                    metric,
                    &mut y[start - first..end - first],
                );
            }
        }
    }

    /// The metric must be constant on each block that does not separate.
    pub(crate) fn resolve(
        &mut self,
        w: &[T],
        bw: &[T],
        lambda: f64,
        metric: &Stream<T>,
        y: &mut [T],
    ) {
        parallel::evenly(y.len(), 4).for_each(&mut *y, |span, y| {
            self.resolve_separable(span.start, w, bw, lambda, metric, y)
        });
        let mut callers = self.callers.iter_mut();
        for run in self.runs {
            let caller = match &run.joint {
                Joint::Catalogued(instance) => {
                    resolve_blocks(instance, run, run.start, lambda, metric, &mut y[run.span()]);
                    continue;
                }
                Joint::Custom(_) => callers.next().expect("each custom run has a caller"),
            };
            for (start, v) in
                run.span().step_by(run.size).zip(y[run.span()].chunks_exact_mut(run.size))
            {
                let resolved = caller.call(v, lambda * metric.from(start).at(0).to_f64());
                v.iter_mut().zip(resolved).for_each(|(v, resolved)| *v = resolved);
            }
        }
    }

    /// Reads w and B(w), writes y.
    fn resolve_separable(
        &self,
        first: usize,
        w: &[T],
        bw: &[T],
        lambda: f64,
        metric: &Stream<T>,
        y: &mut [T],
    ) {
        let [kink, above, below, curvature, lower, upper] =
            self.parameters.each_ref().map(|parameter| parameter.from(first));
        let (w, bw, metric) = (&w[first..][..y.len()], &bw[first..][..y.len()], metric.from(first));
        let only_translates = self.only_translates;
        with_simd!(|simd| for i in registers::<T, _>(simd, y.len()) {
            let step = metric.pack(simd, i) * T::of(lambda);
            let (w, bw) = (Pack::read(simd, w, i), Pack::read(simd, bw, i));
            let low = w - step * (bw + above.pack(simd, i));
            if only_translates {
                low.write(y, i);
                continue;
            }
            let high = w - step * (bw + below.pack(simd, i));
            let divisor = step * curvature.pack(simd, i) + T::ONE;
            let free = kink.pack(simd, i).clamp(low / divisor, high / divisor);
            free.clamp(lower.pack(simd, i), upper.pack(simd, i)).write(y, i);
        });
    }
}

impl CpuResolvent<'_, f64> {
    /// (I + λA)⁻¹(v). For a set this is the projection, whatever λ is.
    pub(crate) fn at_step(&mut self, lambda: f64, v: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; v.len()];
        self.resolve(v, &vec![0.0; v.len()], lambda, &Stream::All(1.0), &mut y);
        y
    }
}

/// The part `v` of a run, from coordinate `start`.
fn resolve_blocks<T: Real>(
    instance: &Instance,
    run: &Run,
    start: usize,
    lambda: f64,
    metric: &Stream<T>,
    v: &mut [T],
) {
    let metric = metric.from(start);
    let blocks = Blocks {
        arguments: &instance.arguments,
        size: run.size,
        skipped: (start - run.start) % run.size,
        step: &|i| lambda * metric.at(i).to_f64(),
    };
    instance.kernel.resolve(&blocks, v);
}
