//! Sums over host vectors, in f64.

use super::simd::{Real, vectorized};

/// Σ term(i), with eight running sums to a thread so that the additions overlap.
#[inline(always)]
pub(crate) fn sum(len: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    let part = |span: std::ops::Range<usize>, (), ()| {
        let (mut sums, whole) = ([0.0; 8], span.len() / 8);
        for first in (0..whole).map(|block| span.start + 8 * block) {
            (0..8).for_each(|k| sums[k] += term(first + k));
        }
        (span.start + 8 * whole..span.end).map(&term).chain(sums).sum::<f64>()
    };
    super::parallel::evenly(len, 1).reduce((), (), part, |a, b| a + b)
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum(a.len(), |i| a[i] * b[i])
}

/// ⟨a, b⟩ on one thread, in SIMD registers.
pub(crate) fn simd_dot<T: Real>(a: &[T], b: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || inlined_dot(a, b),
    )
}

/// The same, for code that is already within [`vectorized`].
#[inline(always)]
pub(crate) fn inlined_dot<T: Real>(a: &[T], b: &[f64]) -> f64 {
    let ((a, last_of_a), (b, last_of_b)) = (a.as_chunks::<16>(), b[..a.len()].as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        for k in 0..16 {
            sums[k] += a[k].to_f64() * b[k];
        }
    }
    let last: f64 = last_of_a.iter().zip(last_of_b).map(|(a, b)| a.to_f64() * b).sum();
    if a.is_empty() { last } else { last + sums.iter().sum::<f64>() }
}

/// out += factor·v, on one thread.
pub(crate) fn add_multiple<T: Real>(out: &mut [f64], factor: f64, v: &[T]) {
    vectorized(
        #[inline(always)]
        || out.iter_mut().zip(v).for_each(|(out, v)| *out += factor * v.to_f64()),
    );
}

/// The Euclidean norm of the terms, without overflow or underflow in their squares.
#[inline(always)]
pub(crate) fn norm_of(len: usize, term: impl Fn(usize) -> f64 + Sync) -> f64 {
    let plain = sum(len, |i| term(i).powi(2));
    if plain.is_nan() || (1e-280..1e280).contains(&plain) {
        return plain.sqrt();
    }
    let largest = (0..len).fold(0.0, |largest, i| term(i).abs().max(largest));
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    largest * sum(len, |i| (term(i) / largest).powi(2)).sqrt()
}

pub(crate) fn norm(a: &[f64]) -> f64 {
    norm_of(a.len(), |i| a[i])
}

pub(crate) fn largest_magnitude<T: Real>(a: &[T]) -> f64 {
    // Magnitudes order as their bits do, with NaN above all, and a maximum of integers vectorises.
    let part = |span: std::ops::Range<usize>, (), ()| {
        vectorized(
            #[inline(always)]
            || {
                let mut largest = 0;
                for value in &a[span] {
                    largest = value.to_f64().abs().to_bits().max(largest);
                }
                largest
            },
        )
    };
    f64::from_bits(super::parallel::evenly(a.len(), 1).reduce((), (), part, u64::max))
}

/// The rising places at which `a` is not 0. It is quickest where they are few.
pub(crate) fn nonzeros(a: &[f64]) -> Vec<usize> {
    places_where([a], |[value]| value != 0.0)
}

/// The rising places at which the entries of these vectors, all of one length, pass a test.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "each index serves all the vectors")]
pub(crate) fn places_where<const COUNT: usize>(
    vectors: [&[f64]; COUNT],
    passes: impl Fn([f64; COUNT]) -> bool,
) -> Vec<usize> {
    /// The entries that are tested together in SIMD registers, one bit for each.
    const BLOCK: usize = 32;
    let (len, mut places) = (vectors[0].len(), Vec::new());
    let blocks = vectors.map(|vector| vector[..len].as_chunks::<BLOCK>().0);
    vectorized(
        #[inline(always)]
        || {
            for block in 0..len / BLOCK {
                let (mut own, mut bits) = ([&blocks[0][block]; COUNT], 0u32);
                for v in 1..COUNT {
                    own[v] = &blocks[v][block];
                }
                for k in 0..BLOCK {
                    let mut entries = [0.0; COUNT];
                    for v in 0..COUNT {
                        entries[v] = own[v][k];
                    }
                    bits |= u32::from(passes(entries)) << k;
                }
                while bits != 0 {
                    places.push(block * BLOCK + bits.trailing_zeros() as usize);
                    bits &= bits - 1;
                }
            }
        },
    );
    places.extend((len - len % BLOCK..len).filter(|&i| passes(vectors.map(|vector| vector[i]))));
    places
}

/// The rising places that are marked.
pub(crate) fn marked(is_marked: &[bool]) -> Vec<u32> {
    (0..).zip(is_marked).filter_map(|(place, is_marked)| is_marked.then_some(place)).collect()
}

/// The values at these places, and 0 at the rest of `len`.
pub(crate) fn spread(
    places: &[u32],
    values: impl IntoIterator<Item = f64>,
    len: usize,
) -> Vec<f64> {
    let mut all = written_zeros(len);
    places.iter().zip(values).for_each(|(&place, value)| all[place as usize] = value);
    all
}

/// a + b, in the place of a.
pub(crate) fn added(mut a: Vec<f64>, b: Vec<f64>) -> Vec<f64> {
    add_multiple(&mut a, 1.0, &b);
    a
}

/// a / b, where nothing over nothing is no error.
pub(crate) fn relative(a: f64, b: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a / b }
}

/// The power of two nearest to `size`, or 1 if it has none. Scaling by it rounds nothing.
pub(crate) fn power_of_two(size: f64) -> f64 {
    if size.is_normal() { size.log2().round().min(1023.0).exp2() } else { 1.0 }
}

/// Zeros that are in memory already. A fresh page that is read before it is written faults twice,
/// and the second fault interrupts every thread of the process.
pub(crate) fn written_zeros<T: Real>(len: usize) -> Vec<T> {
    let mut zeros = Vec::with_capacity(len);
    // The compiler would otherwise ask the allocator for zeroed memory.
    zeros.resize(len, std::hint::black_box(T::ZERO));
    zeros
}

#[cfg(test)]
mod tests {
    #[test]
    fn nonzeros_are_found_in_whole_blocks_and_after_them() {
        let (mut a, places) = (vec![-0.0; 70], [0, 31, 32, 63, 64, 69]);
        places.iter().for_each(|&place| a[place] = if place == 31 { f64::NAN } else { 1e-320 });
        assert_eq!(super::nonzeros(&a), places);
    }
}
