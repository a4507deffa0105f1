//! The vector passes of one iteration. `shaders/iteration.wgsl` is their twin.

use std::mem::swap;
use std::ops::Range;

use super::resolvent::CpuResolvent;
use super::stream::Stream;
use crate::linalg::pack::{Pack, registers};
use crate::linalg::parallel::{self, Split};
use crate::linalg::simd::{Real, with_simd};

/// The vectors of the iteration. The points trade places as it goes on, so that none is copied.
pub(super) struct Vectors<T: 'static> {
    pub x: Vec<T>,
    pub previous: Vec<T>,
    /// xₙ₋₂, only with a long memory.
    pub oldest: Option<Vec<T>>,
    pub w: Vec<T>,
    pub y: Vec<T>,
    /// B(w), and later d.
    pub bw: Vec<T>,
    /// B(w) − B(y).
    pub change: Vec<T>,
    pub metric: Stream<T>,
    /// 1/metric
    pub weight: Stream<T>,
    pub anchor: Stream<T>,
}

/// The inner products of one step, in the metric: ⟨r, r⟩, ⟨r, d⟩, ⟨d, d⟩, ‖r − d‖² and ⟨d, w − x⟩,
/// for r = w − y.
pub(super) type Products = [f64; 5];

/// xₙ₊₁ = keep·(x + β·Δ) + take·u + pull·anchor, with u = w − stride·d, or y if there is no stride.
pub(super) struct Mix {
    pub keep: f64,
    pub beta: f64,
    pub take: f64,
    pub stride: Option<f64>,
    pub pull: f64,
}

/// Runs `pass` on pieces that fit the first-level cache, and adds its sums in f64, so that f32 sums
/// stay accurate at any length.
fn summed<O: Split, const N: usize>(
    len: usize,
    output: O,
    pass: impl Fn(Range<usize>, O) -> [f64; N] + Sync,
) -> [f64; N] {
    const PIECE: usize = 1024;
    let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|k| a[k] + b[k]);
    let part = |span: Range<usize>, mut rest: O, ()| {
        let (mut sums, mut first) = ([0.0; N], span.start);
        while first + PIECE < span.end {
            let piece;
            (piece, rest) = rest.split(PIECE);
            sums = add(sums, pass(first..first + PIECE, piece));
            first += PIECE;
        }
        add(sums, pass(first..span.end, rest))
    };
    parallel::evenly(len, 4).reduce(output, (), part, add)
}

/// out = a − b, where b is `out` itself if it is not given.
pub(super) fn subtract<T: Real>(a: &[T], b: Option<&[T]>, out: &mut [T]) {
    parallel::evenly(out.len(), 3).for_each(out, |span, out| {
        let (a, b) = (&a[span.clone()], b.map(|b| &b[span]));
        with_simd!(|simd| for i in registers::<T, _>(simd, out.len()) {
            (Pack::read(simd, a, i) - Pack::read(simd, b.unwrap_or(out), i)).write(out, i);
        });
    });
}

impl<T: Real> Vectors<T> {
    /// w = x + θ·(x − previous) + ς·(previous − oldest). Reads two vectors, or three, and writes
    /// one.
    pub(super) fn extrapolate(&mut self, theta: f64, varsigma: f64) {
        let Self { x, previous, oldest, w, .. } = self;
        parallel::evenly(w.len(), 4).for_each(&mut w[..], |span, w| {
            let oldest =
                oldest.as_ref().filter(|_| varsigma != 0.0).map(|oldest| &oldest[span.clone()]);
            let (x, previous) = (&x[span.clone()], &previous[span]);
            with_simd!(|simd| for i in registers::<T, _>(simd, w.len()) {
                let (x, previous) = (Pack::read(simd, x, i), Pack::read(simd, previous, i));
                let mut ahead = x + (x - previous) * T::of(theta);
                if let Some(oldest) = oldest {
                    ahead = ahead + (previous - Pack::read(simd, oldest, i)) * T::of(varsigma);
                }
                ahead.write(w, i);
            });
        });
    }

    /// y and the products of a step that takes d = w − y. Where A allows, it is one pass: each
    /// piece of y is summed while it is still in cache.
    pub(super) fn resolve_and_measure(&mut self, a: &mut CpuResolvent<T>, lambda: f64) -> Products {
        let Self { x, w, y, bw, metric, weight, .. } = self;
        let is_fused = a.works_in_pieces();
        if !is_fused {
            a.resolve(w, bw, lambda, metric, y);
        }
        let [rr, rm] = summed(x.len(), &mut y[..], |span, y| {
            if is_fused {
                a.resolve_piece(span.start, w, bw, lambda, metric, y);
            }
            let (weight, x, w) = (weight.from(span.start), &x[span.clone()], &w[span]);
            with_simd!(|simd| {
                let [mut rr, mut rm] = [Pack::splat(simd, T::ZERO); 2];
                for i in registers::<T, _>(simd, x.len()) {
                    let w = Pack::read(simd, w, i);
                    let r = w - Pack::read(simd, y, i);
                    let weighted = r * weight.pack(simd, i);
                    (rr, rm) = (rr + r * weighted, rm + (w - Pack::read(simd, x, i)) * weighted);
                }
                [rr.total(), rm.total()]
            })
        });
        [rr, rr, rr, 0.0, rm]
    }

    /// d = (w − y) − λ·P·change, and its products. Reads four vectors and writes one.
    pub(super) fn products(&mut self, lambda: f64) -> Products {
        let Self { x, w, y, bw, change, metric, weight, .. } = self;
        summed(x.len(), &mut bw[..], |span, d_out| {
            let (metric, weight) = (metric.from(span.start), weight.from(span.start));
            let [x, w, y, change] = [&*x, &*w, &*y, &*change].map(|vector| &vector[span.clone()]);
            with_simd!(|simd| {
                let [mut rr, mut rd, mut dd, mut kk, mut dm] = [Pack::splat(simd, T::ZERO); 5];
                for i in registers::<T, _>(simd, x.len()) {
                    let (w, weight) = (Pack::read(simd, w, i), weight.pack(simd, i));
                    let r = w - Pack::read(simd, y, i);
                    let scaled_change =
                        Pack::read(simd, change, i) * (metric.pack(simd, i) * T::of(lambda));
                    let d = r - scaled_change;
                    let weighted = d * weight;
                    d.write(d_out, i);
                    rr = rr + r * (r * weight);
                    rd = rd + r * weighted;
                    dd = dd + d * weighted;
                    kk = kk + scaled_change * (scaled_change * weight);
                    dm = dm + (w - Pack::read(simd, x, i)) * weighted;
                }
                [rr.total(), rd.total(), dd.total(), kk.total(), dm.total()]
            })
        })
    }

    /// xₙ₊₁ = y, with no pass. `y` is left holding nothing of use.
    pub(super) fn adopt_y(&mut self) {
        swap(&mut self.previous, &mut self.y);
        swap(&mut self.previous, &mut self.x);
    }

    /// Moves the points one iteration on, and returns the new ‖Δ‖². xₙ₊₁ is written over `change`.
    pub(super) fn update(&mut self, mix: &Mix) -> f64 {
        let Self { x, previous, oldest, w, y, bw, change, weight, anchor, .. } = self;
        let [moved] = summed(x.len(), &mut change[..], |span, out| {
            let (weight, anchor) = (weight.from(span.start), anchor.from(span.start));
            let [x, previous, w, y, d] =
                [&*x, &*previous, &*w, &*y, &*bw].map(|vector| &vector[span.clone()]);
            let [keep, beta, take, pull] = [mix.keep, mix.beta, mix.take, mix.pull].map(T::of);
            let stride = mix.stride.map(T::of);
            with_simd!(|simd| {
                let mut moved = Pack::splat(simd, T::ZERO);
                for i in registers::<T, _>(simd, x.len()) {
                    let here = Pack::read(simd, x, i);
                    let u = match stride {
                        Some(stride) => Pack::read(simd, w, i) - Pack::read(simd, d, i) * stride,
                        None => Pack::read(simd, y, i),
                    };
                    let mut next = u * take;
                    if keep != T::ZERO {
                        next = next + (here + (here - Pack::read(simd, previous, i)) * beta) * keep;
                    }
                    if pull != T::ZERO {
                        next = next + anchor.pack(simd, i) * pull;
                    }
                    next.write(out, i);
                    // Read back, so that lanes past the end are 0 whatever the anchor put there.
                    let step = Pack::read(simd, out, i) - here;
                    moved = moved + step * (step * weight.pack(simd, i));
                }
                [moved.total()]
            })
        });
        [x, previous].into_iter().chain(oldest).for_each(|point| swap(point, change));
        moved
    }
}
