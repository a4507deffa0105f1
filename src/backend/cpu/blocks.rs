//! The resolvents whose coordinates do not separate, in place. `shaders/blocks.wgsl` is their twin.

use crate::Values;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::{Real, vectorized};
use crate::operator::block::Shape;

/// Resolves each block of `size` in `v`. `step(k)` is block k's λ.
pub(super) fn resolve_run<T: Real>(
    shape: Shape,
    scalar: f64,
    vector: &Values,
    size: usize,
    step: &(impl Fn(usize) -> f64 + Sync),
    v: &mut [T],
) {
    parallel::evenly(v.len() / size, 4 * size).for_each(Runs(v, size), |blocks, Runs(v, _)| {
        if shape == Shape::Ball && size == 2 && vector.is(0.0) && T::of(scalar * scalar) > T::ZERO {
            return discs(T::of(scalar), v);
        }
        for (block, v) in blocks.zip(v.chunks_exact_mut(size)) {
            resolve(shape, if shape == Shape::GroupL2 { scalar * step(block) } else { scalar }, vector, v);
        }
    });
}

/// The dual set of total variation, in a form that vectorises across blocks.
fn discs<T: Real>(radius: T, v: &mut [T]) {
    vectorized(
        #[inline(always)]
        || {
            for [a, b] in v.as_chunks_mut::<2>().0 {
                let length = (*a * *a + *b * *b).sqrt();
                let factor = radius / if length > radius { length } else { radius };
                (*a, *b) = (*a * factor, *b * factor);
            }
        },
    );
}

fn resolve<T: Real>(shape: Shape, scalar: f64, vector: &Values, v: &mut [T]) {
    match shape {
        Shape::GroupL2 => {
            let length = fold(v, |_, v| [v * v, 0.0], add)[0].sqrt();
            let factor = if length > scalar { 1.0 - scalar / length } else { 0.0 };
            map(v, |_, v| factor * v);
        }
        Shape::Ball => {
            let length = fold(v, |i, v| [(v - vector.at(i)).powi(2), 0.0], add)[0].sqrt();
            if length > scalar {
                map(v, |i, v| vector.at(i) + scalar / length * (v - vector.at(i)));
            }
        }
        Shape::Hyperplane | Shape::Halfspace => {
            let excess = fold(v, |i, v| [vector.at(i) * v, 0.0], add)[0] - scalar;
            if shape == Shape::Hyperplane || excess > 0.0 {
                map(v, |i, v| v - excess * vector.at(i));
            }
        }
        Shape::Cone => {
            let (head, length) = (v[0].wide(), fold(&v[1..], |_, v| [v * v, 0.0], add)[0].sqrt());
            if length <= -head {
                v.fill(T::ZERO);
            } else if length > head {
                let height = head.midpoint(length);
                map(v, |i, v| if i == 0 { height } else { height / length * v });
            }
        }
        Shape::Simplex => {
            let tau = threshold(v, scalar, |v| v);
            map(v, |_, v| positive_part(v - tau));
        }
        Shape::L1Ball => {
            if fold(v, |_, v| [v.abs(), 0.0], add)[0] > scalar {
                let tau = threshold(v, scalar, f64::abs);
                map(v, |_, v| positive_part(v.abs() - tau).copysign(v));
            }
        }
    }
}

#[inline(always)]
fn positive_part(value: f64) -> f64 {
    if value < 0.0 { 0.0 } else { value }
}

/// The τ with Σ (height(vᵢ) − τ)₊ = total. Newton's method from the left ends when no entry drops out.
fn threshold<T: Real>(v: &[T], total: f64, height: impl Fn(f64) -> f64 + Sync + Copy) -> f64 {
    let sum_and_top = |a: Pair, b: Pair| [a[0] + b[0], if b[1] > a[1] { b[1] } else { a[1] }];
    let first = height(v[0].wide());
    let [sum, top] = fold(v, |_, v| [height(v) - first; 2], sum_and_top);
    let mut tau = first + (top - total).max((sum - total) / v.len() as f64);
    let mut before = f64::INFINITY;
    loop {
        let above = |_, v: f64| if height(v) > tau { [height(v) - tau, 1.0] } else { [0.0; 2] };
        let [excess, count] = fold(v, above, add);
        if count > 0.0 {
            tau += (excess - total) / count;
        }
        if count == 0.0 || count >= before {
            return tau;
        }
        before = count;
    }
}

/// Solves (I + λA)·y = v from the last entry back, carrying the suffix sum of y.
pub(super) fn upper_triangular_ones<T: Real>(lambda: f64, v: &mut [T]) {
    let shrink = 1.0 / (1.0 + lambda);
    let mut suffix = 0.0;
    for v in v.iter_mut().rev() {
        let entry = v.wide();
        *v = T::of((entry - lambda * suffix) * shrink);
        suffix = (entry + suffix) * shrink;
    }
}

type Pair = [f64; 2];

#[inline(always)]
fn add(a: Pair, b: Pair) -> Pair {
    [a[0] + b[0], a[1] + b[1]]
}

/// Merges term(i, vᵢ) over a block, starting from zeros. A long block takes SIMD and threads.
#[inline(always)]
fn fold<T: Real>(
    v: &[T],
    term: impl Fn(usize, f64) -> Pair + Sync + Copy,
    merge: impl Fn(Pair, Pair) -> Pair + Sync + Copy,
) -> Pair {
    const LANES: usize = 16;
    let plainly =
        |first: usize, v: &[T]| (first..).zip(v).map(|(i, v)| term(i, v.wide())).fold([0.0; 2], merge);
    if v.len() < 4 * LANES {
        return plainly(0, v);
    }
    let part = |span: std::ops::Range<usize>, (), ()| {
        let (whole, rest) = v[span.clone()].as_chunks::<LANES>();
        let (mut firsts, mut seconds) = ([0.0; LANES], [0.0; LANES]);
        vectorized(
            #[inline(always)]
            || {
                for (at, v) in (span.start..).step_by(LANES).zip(whole) {
                    for k in 0..LANES {
                        [firsts[k], seconds[k]] = merge([firsts[k], seconds[k]], term(at + k, v[k].wide()));
                    }
                }
            },
        );
        (0..LANES).map(|k| [firsts[k], seconds[k]]).fold(plainly(span.end - rest.len(), rest), merge)
    };
    parallel::evenly(v.len(), 2).reduce((), (), part, merge)
}

#[inline(always)]
fn map<T: Real>(v: &mut [T], f: impl Fn(usize, f64) -> f64 + Sync) {
    parallel::evenly(v.len(), 2)
        .for_each(v, |span, v| span.zip(v).for_each(|(i, v)| *v = T::of(f(i, v.wide()))));
}
