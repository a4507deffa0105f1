//! The loops that resolvents are written with on the CPU. They bring threads and SIMD, and sum in
//! f64.

use super::values::Values;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::{Real, vectorized};
use crate::linalg::vector::norm_of;

/// Equal blocks in a row, on their way through a resolvent.
pub(crate) struct Blocks<'b> {
    /// In the order of the definition's parameters.
    pub arguments: &'b [Values],
    pub size: usize,
    /// Where the slice begins in its first block. Only a pointwise resolvent starts inside one.
    pub skipped: usize,
    /// λ at each coordinate of the slice.
    pub step: &'b (dyn Fn(usize) -> f64 + Sync),
}

impl Blocks<'_> {
    /// Calls `resolve(λ, block)` on each block.
    #[inline(always)]
    pub(super) fn each<T: Real>(&self, v: &mut [T], resolve: impl Fn(f64, &mut [T]) + Sync) {
        let size = self.size;
        parallel::evenly(v.len() / size, 4 * size).for_each(Runs(v, size), |blocks, Runs(v, _)| {
            for (block, v) in blocks.zip(v.chunks_exact_mut(size)) {
                resolve((self.step)(block * size), v);
            }
        });
    }

    /// As [`Blocks::each`] on a copy in f64, for a resolvent that costs far more than the copy.
    pub(super) fn each_in_f64<T: Real>(
        &self,
        v: &mut [T],
        resolve: &(dyn Fn(f64, &mut [f64]) + Sync),
    ) {
        self.each(v, |lambda, v| {
            let mut copy: Vec<f64> = v.iter().map(|v| v.to_f64()).collect();
            resolve(lambda, &mut copy);
            v.iter_mut().zip(copy).for_each(|(v, copy)| *v = T::of(copy));
        });
    }

    /// Projects each block of three entries, in f64.
    pub(super) fn each_triple<T: Real>(&self, v: &mut [T], project: fn(&[Values], &mut [f64])) {
        self.each(v, |_, v| {
            let mut copy = [0, 1, 2].map(|k| v[k].to_f64());
            project(self.arguments, &mut copy);
            v.copy_from_slice(&copy.map(T::of));
        });
    }

    /// vᵢ ← resolve(k, λ, vᵢ), where k is the place of coordinate i in its block.
    #[inline(always)]
    pub(super) fn each_coordinate<T: Real>(
        &self,
        v: &mut [T],
        resolve: impl Fn(usize, f64, f64) -> f64 + Sync,
    ) {
        map(v, |i, v| resolve((self.skipped + i) % self.size, (self.step)(i), v));
    }
}

pub(super) type Pair = [f64; 2];

/// Σ term(i, vᵢ)
#[inline(always)]
pub(super) fn sums<T: Real>(v: &[T], term: impl Fn(usize, f64) -> Pair + Sync + Copy) -> Pair {
    fold([0.0; 2], v, term, |a, b| [a[0] + b[0], a[1] + b[1]])
}

/// max |vᵢ|
#[inline(always)]
pub(super) fn largest<T: Real>(v: &[T]) -> f64 {
    let larger = |a: Pair, b: Pair| [if b[0] > a[0] { b[0] } else { a[0] }, 0.0];
    fold([0.0; 2], v, |_, v| [v.abs(), 0.0], larger)[0]
}

/// The Euclidean norm of term(i, vᵢ), even where the squares leave the range of f64.
#[inline(always)]
pub(super) fn length<T: Real>(v: &[T], term: impl Fn(usize, f64) -> f64 + Sync + Copy) -> f64 {
    let [squares, magnitudes] = sums(v, move |i, v| [term(i, v).powi(2), term(i, v).abs()]);
    match squares.is_normal() || magnitudes == 0.0 {
        true => squares.sqrt(),
        false => norm_of(v.len(), |i| term(i, v[i].to_f64())),
    }
}

/// Merges term(i, vᵢ) over a block. A long block takes SIMD and threads.
#[inline(always)]
pub(super) fn fold<T: Real>(
    start: Pair,
    v: &[T],
    term: impl Fn(usize, f64) -> Pair + Sync + Copy,
    merge: impl Fn(Pair, Pair) -> Pair + Sync + Copy,
) -> Pair {
    const LANES: usize = 16;
    let plainly = |first: usize, v: &[T]| {
        (first..).zip(v).map(|(i, v)| term(i, v.to_f64())).fold(start, merge)
    };
    if v.len() < 4 * LANES {
        return plainly(0, v);
    }
    let part = |span: std::ops::Range<usize>, (), ()| {
        let (whole, rest) = v[span.clone()].as_chunks::<LANES>();
        // All that the loop reads and writes is its own, or it would not be kept in registers.
        let (firsts, seconds) = vectorized(
            #[inline(always)]
            || {
                let (term, merge) = (term, merge);
                let (mut firsts, mut seconds) = ([start[0]; LANES], [start[1]; LANES]);
                for (at, v) in (span.start..).step_by(LANES).zip(whole) {
                    for k in 0..LANES {
                        [firsts[k], seconds[k]] =
                            merge([firsts[k], seconds[k]], term(at + k, v[k].to_f64()));
                    }
                }
                (firsts, seconds)
            },
        );
        (0..LANES)
            .map(|k| [firsts[k], seconds[k]])
            .fold(plainly(span.end - rest.len(), rest), merge)
    };
    parallel::evenly(v.len(), 2).reduce((), (), part, merge)
}

/// vᵢ ← f(i, vᵢ)
#[inline(always)]
pub(crate) fn map<T: Real>(v: &mut [T], f: impl Fn(usize, f64) -> f64 + Sync) {
    parallel::evenly(v.len(), 2)
        .for_each(v, |span, v| span.zip(v).for_each(|(i, v)| *v = T::of(f(i, v.to_f64()))));
}
