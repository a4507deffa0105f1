//! The resolvents whose coordinates do not separate, in place. `shaders/blocks.wgsl` is their twin.

use crate::Values;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::{Real, vectorized};
use crate::operator::block::Shape;

/// Each move onto a plane gains all the digits of the type, so these many cover its range.
const MOST_MOVES: usize = 20;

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
            resolve(
                shape,
                if shape == Shape::GroupL2 { scalar * step(block) } else { scalar },
                vector,
                v,
            );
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
            let length = sums(v, |_, v| [v * v, 0.0])[0].sqrt();
            let factor = if length > scalar { 1.0 - scalar / length } else { 0.0 };
            map(v, |_, v| factor * v);
        }
        Shape::Ball => {
            let length = sums(v, |i, v| [(v - vector.at(i)).powi(2), 0.0])[0].sqrt();
            if length > scalar {
                map(v, |i, v| vector.at(i) + scalar / length * (v - vector.at(i)));
            }
        }
        Shape::Hyperplane | Shape::Halfspace => {
            // From far off, one move lands only within the rounding of the distance, so another follows.
            for moves in 0..MOST_MOVES {
                let [height, squares] = sums(v, |i, v| [vector.at(i) * v, v * v]);
                let (excess, is_first) = (height - scalar, moves == 0);
                if is_first && shape == Shape::Halfspace && excess <= 0.0 {
                    break;
                }
                map(v, |i, v| v - excess * vector.at(i));
                if squares - height * height + scalar * scalar >= 1e-4 * excess * excess {
                    break;
                }
            }
        }
        Shape::Cone => {
            let (head, length) = (v[0].wide(), sums(&v[1..], |_, v| [v * v, 0.0])[0].sqrt());
            if length <= -head {
                v.fill(T::ZERO);
            } else if length > head {
                let height = head.midpoint(length);
                map(v, |i, v| if i == 0 { height } else { height / length * v });
            }
        }
        Shape::Simplex => {
            let (top, tau) = threshold(v, scalar, |v| v);
            map(v, |_, v| positive_part(v - top - tau));
        }
        Shape::L1Ball => {
            if sums(v, |_, v| [v.abs(), 0.0])[0] > scalar {
                let (top, tau) = threshold(v, scalar, f64::abs);
                map(v, |_, v| positive_part(v.abs() - top - tau).copysign(v));
            }
        }
    }
}

#[inline(always)]
fn positive_part(value: f64) -> f64 {
    if value < 0.0 { 0.0 } else { value }
}

/// The top height, and the τ with Σ (height(vᵢ) − top − τ)₊ = total. Measuring from the top keeps the total's
/// digits however large the entries are. Newton's method from the left ends when no entry drops out.
fn threshold<T: Real>(
    v: &[T],
    total: f64,
    height: impl Fn(f64) -> f64 + Sync + Copy,
) -> (f64, f64) {
    let (first, highest) =
        (height(v[0].wide()), |a: Pair, b: Pair| [if b[0] > a[0] { b[0] } else { a[0] }, 0.0]);
    let top = fold_from([first, 0.0], v, |_, v| [height(v), 0.0], highest)[0];
    let height = move |v: f64| height(v) - top;
    let mut tau = -total;
    let mut before = f64::INFINITY;
    loop {
        let above = |_, v: f64| if height(v) > tau { [height(v) - tau, 1.0] } else { [0.0; 2] };
        let [excess, count] = sums(v, above);
        if count > 0.0 {
            tau += (excess - total) / count;
        }
        if count == 0.0 || count >= before {
            return (top, tau);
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
fn sums<T: Real>(v: &[T], term: impl Fn(usize, f64) -> Pair + Sync + Copy) -> Pair {
    fold_from([0.0; 2], v, term, |a, b| [a[0] + b[0], a[1] + b[1]])
}

/// Merges term(i, vᵢ) over a block. A long block takes SIMD and threads.
#[inline(always)]
fn fold_from<T: Real>(
    start: Pair,
    v: &[T],
    term: impl Fn(usize, f64) -> Pair + Sync + Copy,
    merge: impl Fn(Pair, Pair) -> Pair + Sync + Copy,
) -> Pair {
    const LANES: usize = 16;
    let plainly =
        |first: usize, v: &[T]| (first..).zip(v).map(|(i, v)| term(i, v.wide())).fold(start, merge);
    if v.len() < 4 * LANES {
        return plainly(0, v);
    }
    let part = |span: std::ops::Range<usize>, (), ()| {
        let (whole, rest) = v[span.clone()].as_chunks::<LANES>();
        let (mut firsts, mut seconds) = ([start[0]; LANES], [start[1]; LANES]);
        vectorized(
            #[inline(always)]
            || {
                for (at, v) in (span.start..).step_by(LANES).zip(whole) {
                    for k in 0..LANES {
                        [firsts[k], seconds[k]] =
                            merge([firsts[k], seconds[k]], term(at + k, v[k].wide()));
                    }
                }
            },
        );
        (0..LANES)
            .map(|k| [firsts[k], seconds[k]])
            .fold(plainly(span.end - rest.len(), rest), merge)
    };
    parallel::evenly(v.len(), 2).reduce((), (), part, merge)
}

#[inline(always)]
fn map<T: Real>(v: &mut [T], f: impl Fn(usize, f64) -> f64 + Sync) {
    parallel::evenly(v.len(), 2)
        .for_each(v, |span, v| span.zip(v).for_each(|(i, v)| *v = T::of(f(i, v.wide()))));
}
