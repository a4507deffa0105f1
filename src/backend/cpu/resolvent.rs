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
use crate::operator::sweep::{Blocks, map};

pub(crate) struct CpuResolvent<'t, T: 'static> {
    /// As [`Separable::parameters`].
    parameters: [Stream<T>; 6],
    only_translates: bool,
    runs: &'t [Run<'t>],
    /// One for each run of a user's own blocks.
    callers: Vec<Caller<'t>>,
    /// What the resolvent inside a transformed run was given.
    entered: Vec<T>,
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
        let longest = runs.iter().filter(|run| run.transform.is_some()).map(|run| run.span().len());
        let parameters = Separable::free().parameters().map(Stream::new);
        Self {
            parameters,
            only_translates: true,
            runs,
            callers: runs.iter().filter_map(caller).collect(),
            entered: vec![T::ZERO; longest.max().unwrap_or(0)],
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
            Some(Pattern::Sums | Pattern::Threshold | Pattern::CappedThreshold | Pattern::Scan) => {
                16 % run.size == 0 && run.start.is_multiple_of(run.size)
            }
            Some(Pattern::Triple | Pattern::Host) | None => false,
        };
        self.runs.len() <= 4
            && self.runs.iter().all(|run| run.transform.is_none() && is_aligned(run))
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
                let metric = metric.from(start);
                let step = |i: usize| lambda * metric.at(i).to_f64();
                resolve_blocks(instance, run, start, &step, &mut y[start - first..end - first]);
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
            let mut resolve = |step: Steps, v: &mut [T]| match &run.joint {
                Joint::Catalogued(instance) => resolve_blocks(instance, run, run.start, step, v),
                Joint::Custom(_) => {
                    let caller = callers.next().expect("each custom run has a caller");
                    for (block, v) in v.chunks_exact_mut(run.size).enumerate() {
                        let resolved = caller.call(v, step(block * run.size));
                        v.iter_mut().zip(resolved).for_each(|(v, resolved)| *v = resolved);
                    }
                }
            };
            let (metric, v) = (metric.from(run.start), &mut y[run.span()]);
            let step = |i: usize| lambda * metric.at(i).to_f64();
            let Some(transform) = &run.transform else {
                resolve(&step, v);
                continue;
            };
            map(v, |i, v| transform.enter(i % run.size, step(i), v));
            let entered = &mut self.entered[..v.len()];
            entered.copy_from_slice(v);
            resolve(&|i| transform.inner_step(step(i)), v);
            map(v, |i, v| transform.leave(i % run.size, step(i), entered[i].to_f64(), v));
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
    /// The point of A's domain nearest the origin, which a step of 0 gives. A user's own resolvent
    /// need not take that step, and gets 1.
    pub(crate) fn nearest_to_origin(&mut self, size: usize) -> Vec<f64> {
        let (zeros, mut steps, mut y) = (vec![0.0; size], vec![0.0; size], vec![0.0; size]);
        for run in self.runs.iter().filter(|run| matches!(run.joint, Joint::Custom(_))) {
            steps[run.span()].fill(1.0);
        }
        self.resolve(&zeros, &zeros, 1.0, &Stream::new(&steps.into()), &mut y);
        y
    }

    /// (I + λA)⁻¹(v). For a set this is the projection, whatever λ is.
    pub(crate) fn at_step(&mut self, lambda: f64, v: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; v.len()];
        self.resolve(v, &vec![0.0; v.len()], lambda, &Stream::All(1.0), &mut y);
        y
    }
}

/// λ at each coordinate of a slice.
type Steps<'s> = &'s (dyn Fn(usize) -> f64 + Sync);

/// The part `v` of a run, from coordinate `start`.
fn resolve_blocks<T: Real>(instance: &Instance, run: &Run, start: usize, step: Steps, v: &mut [T]) {
    let blocks = Blocks {
        arguments: &instance.arguments,
        size: run.size,
        skipped: (start - run.start) % run.size,
        step,
    };
    instance.kernel.resolve(&blocks, v);
}
