//! Several pixel steps in one pass over memory, in place.
//!
//! Node 2i is the primal half on slab i, and node 2i + 1 the dual half. At each level, which is
//! half a step, a node needs only its two neighbours at the level before. So a front can sweep the
//! slabs with every level just behind the one before it, and a slab stays in the cache for them
//! all.
//!
//! Each thread first does the trapezoid of levels that needs nothing outside its band of slabs.
//! The triangles between the bands follow. No node is computed twice, and the result does not
//! depend on the threads or on the steps in a pass.

use std::ops::Range;

use pulp::Simd;

use super::kernels::{Line, PixelStep, dual_line, primal_line};
use super::layout::Layout;
use crate::linalg::parallel::{self, Cut, Runs};
use crate::linalg::simd::{Real, with_simd};

/// The slabs under the front should fit in this much of a core's second-level cache.
const CACHE_BYTES: usize = 1 << 19;
/// The fewest steps in a pass. A volume's planes miss that cache, and four still fit in the last.
const LEAST_DEPTH: usize = 4;
/// With this many, the traffic to memory no longer counts.
const MOST_DEPTH: usize = 16;
/// A pass steps at most this many entries, so that a time limit waits under 0.1 s for its end.
const MOST_WORK: usize = 1 << 27;

pub(super) struct Wavefront<T> {
    pub layout: Layout,
    has_right: Vec<T>,
    slabs: usize,
}

impl<T: Real> Wavefront<T> {
    pub(super) fn new(layout: Layout) -> Self {
        let mut has_right = vec![T::ZERO; layout.channel];
        has_right[..layout.grid.lengths[2] - 1].fill(T::ONE);
        Self { layout, has_right, slabs: layout.grid.lines() / layout.slab_lines() }
    }

    fn slab(&self) -> usize {
        self.layout.slab_lines() * self.layout.line
    }

    fn threads(&self) -> usize {
        parallel::parts(self.slabs * self.slab())
    }

    /// The steps for one pass.
    pub(super) fn depth(&self) -> usize {
        let cached = (CACHE_BYTES / (self.slab() * size_of::<T>())).clamp(LEAST_DEPTH, MOST_DEPTH);
        let banded = (self.slabs / self.threads()).saturating_sub(4) / 2;
        cached.min(banded).min(MOST_WORK / self.layout.grid.size()).max(1)
    }

    pub(super) fn pass(&self, cells: &mut [T], steps: &[PixelStep]) {
        // A triangle touches one slab more than its steps on each side, and must stay within half a
        // band.
        let (slabs, nodes) = (self.slabs, 2 * self.slabs);
        let bands = self.threads().min(slabs / (2 * steps.len() + 4)).max(1);
        let edge = |band: usize| slabs * band / bands;
        let cut = Cut { parts: bands, start: edge };
        cut.for_each(Runs(&mut *cells, self.slab()), |band, Runs(cells, _)| {
            let trapezoid = |level: usize| {
                let first = if band.start == 0 { 0 } else { 2 * band.start + level + 1 };
                first..if band.end == slabs { nodes } else { 2 * band.end - level - 1 }
            };
            self.sweep(cells, band.clone(), &trapezoid, steps);
        });
        if bands == 1 {
            return;
        }
        let middle = |band: usize| match band {
            0 => 0,
            _ if band + 1 == bands => slabs,
            _ => edge(band).midpoint(edge(band + 1)),
        };
        let cut = Cut { parts: bands - 1, start: middle };
        cut.for_each(Runs(cells, self.slab()), |window, Runs(cells, _)| {
            for node in (1..bands).map(edge).filter(|edge| window.contains(edge)).map(|i| 2 * i) {
                let triangle = |level: usize| node - level - 1..node + level + 1;
                self.sweep(cells, window.clone(), &triangle, steps);
            }
        });
    }

    /// Does the nodes `region(level)`. `cells` holds the slabs `held`.
    fn sweep(
        &self,
        cells: &mut [T],
        held: Range<usize>,
        region: &dyn Fn(usize) -> Range<usize>,
        steps: &[PixelStep],
    ) {
        let regions: Vec<_> = (0..2 * steps.len()).map(region).collect();
        for front in held.start..held.end + steps.len() {
            for (level, region) in regions.iter().enumerate() {
                let Some(node) = (2 * front).checked_sub(level).filter(|n| region.contains(n))
                else {
                    continue;
                };
                let (first, step) = ((node / 2 - held.start) * self.slab(), &steps[level / 2]);
                match self.layout.grid.axes {
                    1 => with_simd!(|simd| self.node::<_, 1>(simd, cells, first, node, step)),
                    2 => with_simd!(|simd| self.node::<_, 2>(simd, cells, first, node, step)),
                    _ => with_simd!(|simd| self.node::<_, 3>(simd, cells, first, node, step)),
                }
            }
        }
    }

    /// Half a step on the slab that begins at `first`.
    #[inline(always)]
    fn node<S: Simd, const AXES: usize>(
        &self,
        simd: S,
        cells: &mut [T],
        first: usize,
        node: usize,
        step: &PixelStep,
    ) {
        // A copy, which the compiler knows that no store can change.
        let (layout, is_dual) = (self.layout, node % 2 == 1);
        let (lines, mut neighbours) = (layout.slab_lines(), [1; AXES]);
        for line in 0..lines {
            let places = [(node / 2, self.slabs, self.slab()), (line, lines, layout.line)];
            for (neighbour, (place, length, distance)) in
                neighbours[..AXES - 1].iter_mut().zip(places)
            {
                let is_inside = if is_dual { place + 1 < length } else { place > 0 };
                *neighbour = if is_inside { distance } else { 0 };
            }
            let line = Line { first: first + line * layout.line, neighbours };
            match is_dual {
                true => dual_line(simd, (&layout, &self.has_right), cells, line, step),
                false => primal_line(simd, &layout, cells, line, step),
            }
        }
    }
}
