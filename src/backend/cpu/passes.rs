//! The vector passes of one iteration. `shaders/iteration.wgsl` is their twin.

use std::ops::Range;

use super::stream::Stream;
use crate::linalg::pack::{Pack, registers};
use crate::linalg::parallel::{self, Split};
use crate::linalg::simd::{Real, with_simd};

/// The vectors of the iteration.
pub(super) struct Vectors<T: 'static> {
    pub x: Vec<T>,
    pub delta: Vec<T>,
    /// Only with a long memory.
    pub older: Option<Vec<T>>,
    pub w: Vec<T>,
    pub y: Vec<T>,
    /// B(w), and later d.
    pub force: Vec<T>,
    /// B(w) − B(y).
    pub change: Vec<T>,
    pub metric: Stream<T>,
    /// 1/metric
    pub weight: Stream<T>,
    pub anchor: Stream<T>,
}

/// The inner products of one step, in the metric. r = w − y.
#[derive(Clone, Copy)]
pub(super) struct Products {
    pub rr: f64,
    pub rd: f64,
    pub dd: f64,
    /// ‖λ·(B(w) − B(y))‖²
    pub kk: f64,
    /// ⟨d, w − x⟩
    pub dm: f64,
}

/// xₙ₊₁ = keep·(x + β·Δ) + take·u + pull·anchor, with u = w − stride·d, or y if there is no stride.
pub(super) struct Mix {
    pub keep: f64,
    pub beta: f64,
    pub take: f64,
    pub stride: Option<f64>,
    pub pull: f64,
}

/// Runs `pass` on short pieces and adds its sums in f64, so that f32 sums stay accurate at any length.
fn summed<O: Split, const N: usize>(
    len: usize,
    output: O,
    pass: impl Fn(Range<usize>, O) -> [f64; N] + Sync,
) -> [f64; N] {
    const PIECE: usize = 8192;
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
    /// w = x + θ·Δ + ς·older. Reads two vectors, or three, and writes one.
    pub(super) fn extrapolate(&mut self, theta: f64, varsigma: f64) {
        let Self { x, delta, older, w, .. } = self;
        parallel::evenly(w.len(), 4).for_each(&mut w[..], |span, w| {
            let older = older.as_ref().filter(|_| varsigma != 0.0).map(|older| &older[span.clone()]);
            let (x, delta) = (&x[span.clone()], &delta[span]);
            with_simd!(|simd| for i in registers::<T, _>(simd, w.len()) {
                let mut ahead = Pack::read(simd, x, i) + Pack::read(simd, delta, i) * T::of(theta);
                if let Some(older) = older {
                    ahead = ahead + Pack::read(simd, older, i) * T::of(varsigma);
                }
                ahead.write(w, i);
            });
        });
    }

    /// d = (w − y) − λ·P·change, and all inner products. With no `lambda`, d = w − y and is not stored.
    pub(super) fn products(&mut self, lambda: Option<f64>) -> Products {
        let Self { x, w, y, force, change, metric, weight, .. } = self;
        let [rr, rd, dd, kk, dm] = summed(x.len(), &mut force[..], |span, d_out| {
            let (metric, weight) = (metric.from(span.start), weight.from(span.start));
            let [x, w, y, change] = [&*x, &*w, &*y, &*change].map(|vector| &vector[span.clone()]);
            with_simd!(|simd| {
                let [mut rr, mut rd, mut dd, mut kk, mut dm] = [Pack::splat(simd, T::ZERO); 5];
                for i in registers::<T, _>(simd, x.len()) {
                    let (w, weight) = (Pack::read(simd, w, i), weight.pack(simd, i));
                    let r = w - Pack::read(simd, y, i);
                    let mut d = r;
                    if let Some(lambda) = lambda {
                        let kick = Pack::read(simd, change, i) * (metric.pack(simd, i) * T::of(lambda));
                        d = r - kick;
                        d.write(d_out, i);
                        kk = kk + kick * (kick * weight);
                    }
                    let weighted = d * weight;
                    rr = rr + r * (r * weight);
                    rd = rd + r * weighted;
                    dd = dd + d * weighted;
                    dm = dm + (w - Pack::read(simd, x, i)) * weighted;
                }
                [rr.total(), rd.total(), dd.total(), kk.total(), dm.total()]
            })
        });
        Products { rr, rd, dd, kk, dm }
    }

    /// Moves x, Δ and older one iteration on. Returns the new ‖Δ‖².
    pub(super) fn update(&mut self, mix: &Mix) -> f64 {
        let Self { x, delta, older, w, y, force, weight, anchor, .. } = self;
        let len = x.len();
        let [moved] = summed(
            len,
            ((&mut x[..], &mut delta[..]), older.as_deref_mut()),
            |span, ((x, delta), mut older)| {
                let (weight, anchor) = (weight.from(span.start), anchor.from(span.start));
                let [w, y, d] = [&*w, &*y, &*force].map(|vector| &vector[span.clone()]);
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
                            next = next + (here + Pack::read(simd, delta, i) * beta) * keep;
                        }
                        if pull != T::ZERO {
                            next = next + anchor.pack(simd, i) * pull;
                        }
                        if let Some(older) = older.as_deref_mut() {
                            Pack::read(simd, delta, i).write(older, i);
                            moved = moved + (next - here) * ((next - here) * weight.pack(simd, i));
                        }
                        (next - here).write(delta, i);
                        next.write(x, i);
                    }
                    [moved.total()]
                })
            },
        );
        moved
    }
}
