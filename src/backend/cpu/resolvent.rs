//! The forward-backward step y = J(w − λ·P·force) on the CPU.

use super::blocks;
use super::forward::Caller;
use super::stream::Stream;
use crate::linalg::pack::{Pack, registers};
use crate::linalg::parallel;
use crate::linalg::simd::{Real, with_simd};
use crate::operator::block::Joint;
use crate::operator::resolvent::{Lowered, Run};
use crate::operator::separable::Separable;

pub(crate) struct CpuResolvent<'t, T: 'static> {
    /// As [`Separable::parameters`].
    parameters: [Stream<T>; 6],
    only_translates: bool,
    runs: Vec<(&'t Run<'t>, Option<Caller<'t>>)>,
}

impl<'t, T: Real> CpuResolvent<'t, T> {
    pub(crate) fn new(a: &'t Lowered<'t>) -> Self {
        let mut resolvent = Self::with_runs(&a.runs);
        resolvent.set_separable(&a.separable);
        resolvent
    }

    pub(super) fn with_runs(runs: &'t [Run<'t>]) -> Self {
        let with_caller = |run: &'t Run<'t>| match &run.joint {
            Joint::Custom(custom) => (run, Some(Caller::new(custom, run.size))),
            _ => (run, None),
        };
        let parameters = Separable::free().parameters().map(Stream::new);
        Self { parameters, only_translates: true, runs: runs.iter().map(with_caller).collect() }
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

    /// The metric must be constant on each block that does not separate.
    pub(crate) fn resolve(&mut self, w: &[T], force: &[T], lambda: f64, metric: &Stream<T>, y: &mut [T]) {
        let (parameters, only_translates) = (&self.parameters, self.only_translates);
        // Reads w and force, writes y.
        parallel::evenly(y.len(), 4).for_each(&mut *y, |span, y| {
            let [kink, above, below, curvature, lower, upper] =
                parameters.each_ref().map(|p| p.from(span.start));
            let (w, force, metric) = (&w[span.clone()], &force[span.clone()], metric.from(span.start));
            with_simd!(|simd| for i in registers::<T, _>(simd, y.len()) {
                let step = metric.pack(simd, i) * T::of(lambda);
                let (w, force) = (Pack::read(simd, w, i), Pack::read(simd, force, i));
                let low = w - step * (force + above.pack(simd, i));
                if only_translates {
                    low.write(y, i);
                    continue;
                }
                let high = w - step * (force + below.pack(simd, i));
                let stiffness = step * curvature.pack(simd, i) + T::ONE;
                let free = kink.pack(simd, i).clamp(low / stiffness, high / stiffness);
                free.clamp(lower.pack(simd, i), upper.pack(simd, i)).write(y, i);
            });
        });
        for (run, caller) in &mut self.runs {
            let (metric, y) = (metric.from(run.start), &mut y[run.span()]);
            let step = |block: usize| lambda * metric.at(block * run.size).wide();
            let each_block = y.chunks_exact_mut(run.size).enumerate();
            match (&run.joint, caller) {
                (Joint::Summed { shape, scalar, vector }, _) => {
                    blocks::resolve_run(*shape, *scalar, vector, run.size, &step, y);
                }
                (_, Some(caller)) => each_block.for_each(|(block, v)| {
                    let resolved = caller.call(v, step(block));
                    v.iter_mut().zip(resolved).for_each(|(v, resolved)| *v = resolved);
                }),
                _ => each_block.for_each(|(block, v)| blocks::upper_triangular_ones(step(block), v)),
            }
        }
    }
}
