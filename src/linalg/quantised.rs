//! A dense matrix rounded to 16-bit integers, with one step for each stored line.
//!
//! Its products read half as much as those in f32, and memory is what bounds them. Each entry is
//! off by at most half its line's step.

use std::ops::Range;

use bytemuck::Zeroable;
use pulp::Simd;

use super::matrix::Matrix;
use super::memory::ensure_fits;
use super::parallel::{self, Cut, Runs};
use super::simd::{Real, lanes, load, prefetch, store, vectorized, with_simd};
use super::storage::Storage;

/// The lines that share each load of a vector, and the positions of one tile: a cache line of each.
const GROUP: usize = 8;
const SPAN: usize = 32;
/// Memory is asked for this many tiles ahead: a page, across which processors do not fetch.
const AHEAD: usize = 8;
const CACHE_LINE: usize = 64;
/// Adding 1.5·2⁵² leaves the nearest integer in the low bits, and unlike a cast it vectorises.
const ROUNDER: f64 = (3_u64 << 51) as f64;

/// A shorter line would be padded by too much of its length.
const LEAST_LINE: usize = 256;
/// With the padding of the shortest line.
const BYTES_AN_ENTRY: f64 = 2.25;

type Tile = [[i16; SPAN]; GROUP];

pub(crate) struct Quantised {
    /// Group by group, so that a pass reads one stream. The edges are padded with zeros.
    tiles: Vec<Tile>,
    tiles_a_group: usize,
    /// What a multiple of 1 stands for in each line.
    steps: Vec<f32>,
    /// The vector along the lines, and then each thread's sum of lines, all padded.
    scratch: Vec<f32>,
    /// Passes go each way in turn, so that each begins with what the last has left in the cache.
    is_backward: bool,
}

/// The two products of one pass. Either pair of slices may be empty.
pub(crate) struct Products<'p> {
    /// dots[k] = ⟨line k, along⟩
    pub along: &'p [f32],
    pub dots: &'p mut [f32],
    /// sum = Σ weights[k]·line k
    pub weights: &'p [f32],
    pub sum: &'p mut [f32],
}

/// Takes one thread's lines, in order.
pub(crate) struct Rounder<'r> {
    tiles: &'r mut [Tile],
    steps: &'r mut [f32],
    /// Those of one line, padded.
    multiples: Vec<i16>,
    done: usize,
}

impl Rounder<'_> {
    /// The positions that are left out count as 0.
    pub(crate) fn next<E: Real>(&mut self, line: &[E], left_out: Range<usize>) {
        let k = self.done;
        self.steps[k] = round_line(line, left_out, &mut self.multiples);
        let spans = self.multiples.as_chunks().0;
        let tiles = self.tiles[k / GROUP * spans.len()..].iter_mut();
        tiles.zip(spans).for_each(|(tile, span)| tile[k % GROUP] = *span);
        self.done += 1;
    }
}

impl Quantised {
    /// `None` for a sparse matrix, for short lines, or with no room for the copy. A diagonal that
    /// is left out counts as 0.
    pub(crate) fn if_worthwhile(matrix: &Matrix, without_diagonal: bool) -> Option<Self> {
        Self::suits(matrix.stored_shape()).then(|| Self::new(matrix, without_diagonal)).flatten()
    }

    /// Whether so many lines of this width are long enough, and there is room for them.
    pub(crate) fn suits((lines, width): (usize, usize)) -> bool {
        width >= LEAST_LINE && ensure_fits(BYTES_AN_ENTRY * (lines * width) as f64, "").is_ok()
    }

    fn new(matrix: &Matrix, without_diagonal: bool) -> Option<Self> {
        match &matrix.storage {
            Storage::F32(all) => Some(Self::of(all, matrix.stored_shape(), without_diagonal)),
            Storage::F64(all) => Some(Self::of(all, matrix.stored_shape(), without_diagonal)),
            Storage::Sparse(_) => None,
        }
    }

    fn of<E: Real>(all: &[E], (lines, width): (usize, usize), without_diagonal: bool) -> Self {
        let mut rounded = Self::zeros((lines, width));
        rounded.fill(0..lines, |lines, round| {
            for line in lines {
                let left_out = if without_diagonal { line..line + 1 } else { 0..0 };
                round.next(&all[line * width..][..width], left_out);
            }
        });
        rounded
    }

    pub(crate) fn zeros((lines, width): (usize, usize)) -> Self {
        let tiles_a_group = width.div_ceil(SPAN);
        // Its pages are first touched by the threads that fill them.
        let tiles = bytemuck::zeroed_vec(lines.div_ceil(GROUP) * tiles_a_group);
        let (steps, scratch) = (vec![0.0; lines], Vec::new());
        Self { tiles, tiles_a_group, steps, scratch, is_backward: false }
    }

    /// `count` pieces of the lines, each of which [`Quantised::fill`] can take.
    pub(crate) fn pieces(&self, count: usize) -> Vec<Range<usize>> {
        let lines = self.steps.len();
        let start = |k: usize| lines.min(lines.div_ceil(GROUP) * k / count * GROUP);
        (0..count).map(|k| start(k)..start(k + 1)).filter(|piece| !piece.is_empty()).collect()
    }

    /// Sets the lines of a piece. On each thread, `give` hands some of them to a [`Rounder`].
    pub(crate) fn fill(
        &mut self,
        piece: Range<usize>,
        give: impl Fn(Range<usize>, &mut Rounder) + Sync,
    ) {
        let (tiles_a_group, groups) = (self.tiles_a_group, piece.len().div_ceil(GROUP));
        let tiles = &mut self.tiles[piece.start / GROUP * tiles_a_group..];
        let output = (Runs(tiles, tiles_a_group), Runs(&mut self.steps[piece.clone()], GROUP));
        let part = |groups: Range<usize>, (tiles, steps): (Runs<Tile>, Runs<f32>)| {
            let (first, multiples) = (piece.start + groups.start * GROUP, vec![0; tiles.1 * SPAN]);
            let lines = first..first + steps.0.len();
            give(lines, &mut Rounder { tiles: tiles.0, steps: steps.0, multiples, done: 0 });
        };
        parallel::evenly(groups, GROUP * tiles_a_group * SPAN).for_each(output, part);
    }

    pub(crate) fn steps(&self) -> &[f32] {
        &self.steps
    }

    /// Overwrites `dots` and `sum`.
    pub(crate) fn multiply(&mut self, Products { along, dots, weights, sum }: Products) {
        self.sweep(along, dots, sum, |matrix, lines, along, dots, own| match dots {
            Some(dots) if weights.is_empty() => {
                matrix.pass::<true, false>(lines, along, dots, weights, own)
            }
            Some(dots) => matrix.pass::<true, true>(lines, along, dots, weights, own),
            None => matrix.pass::<false, true>(lines, along, &mut [], weights, own),
        });
    }

    /// sum = Σ ⟨line, along⟩·line. Each group of lines is read again while it is in the cache.
    pub(crate) fn there_and_back(&mut self, along: &[f32], sum: &mut [f32]) {
        self.sweep(along, &mut [], sum, |matrix, lines, along, _, own| {
            let (groups, is_backward) = (lines.len().div_ceil(GROUP), matrix.is_backward);
            with_simd!(|simd| for group in in_turn(groups, is_backward) {
                let first = lines.start + GROUP * group;
                let (tiles, none) = (matrix.group(first), [0.0; GROUP]);
                let mut factors =
                    through_group::<_, true, false>(simd, tiles, is_backward, along, none, own);
                for (factor, step) in factors.iter_mut().zip(&matrix.steps[first..]) {
                    *factor = *factor * step * step;
                }
                through_group::<_, false, true>(simd, tiles, is_backward, along, factors, own);
            });
        });
    }

    /// The tiles of the group that begins at this line.
    fn group(&self, first: usize) -> &[Tile] {
        &self.tiles[first / GROUP * self.tiles_a_group..][..self.tiles_a_group]
    }

    /// Gives each thread's `pass` its lines, `along` padded, its dots, and zeros for its sum.
    fn sweep(
        &mut self,
        along: &[f32],
        dots: &mut [f32],
        sum: &mut [f32],
        pass: impl Fn(&Self, Range<usize>, &[f32], Option<&mut [f32]>, &mut [f32]) + Sync,
    ) {
        let (lines, width) = (self.steps.len(), self.tiles_a_group * SPAN);
        let Cut { parts, start } = parallel::evenly(lines.div_ceil(GROUP), GROUP * width);
        let cut = Cut { parts, start: |part: usize| lines.min(GROUP * start(part)) };
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.resize((parts + 1) * width + SPAN, 0.0);
        let aligned = scratch.as_ptr().align_offset(CACHE_LINE).min(SPAN);
        let (padded, sums) = scratch[aligned..].split_at_mut(width);
        padded[..along.len()].copy_from_slice(along);
        let part = |lines: Range<usize>, dots: Option<&mut [f32]>, Runs(own, _): Runs<f32>| {
            own.fill(0.0);
            pass(self, lines, padded, dots, own);
        };
        cut.reduce((!dots.is_empty()).then_some(dots), Runs(sums, width), part, |(), ()| ());
        sum.fill(0.0);
        for own in sums.chunks(width).take(parts) {
            sum.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
        }
        (self.scratch, self.is_backward) = (scratch, !self.is_backward);
    }

    fn pass<const DOTS: bool, const SUMS: bool>(
        &self,
        lines: Range<usize>,
        along: &[f32],
        dots: &mut [f32],
        weights: &[f32],
        sum: &mut [f32],
    ) {
        let (groups, is_backward) = (lines.len().div_ceil(GROUP), self.is_backward);
        with_simd!(|simd| for group in in_turn(groups, is_backward) {
            let first = lines.start + GROUP * group;
            let (count, mut factors) = (GROUP.min(lines.end - first), [0.0; GROUP]);
            for k in 0..if SUMS { count } else { 0 } {
                factors[k] = weights[first + k] * self.steps[first + k];
            }
            let tiles = self.group(first);
            let found =
                through_group::<_, DOTS, SUMS>(simd, tiles, is_backward, along, factors, sum);
            for k in 0..if DOTS { count } else { 0 } {
                dots[first - lines.start + k] = found[k] * self.steps[first + k];
            }
        });
    }
}

#[inline(always)]
fn in_turn(len: usize, is_backward: bool) -> impl Iterator<Item = usize> {
    (0..len).map(move |k| if is_backward { len - 1 - k } else { k })
}

/// Returns each ⟨line, along⟩, and adds Σ factor·line to `sum`.
#[inline(always)]
fn through_group<S: Simd, const DOTS: bool, const SUMS: bool>(
    simd: S,
    tiles: &[Tile],
    is_backward: bool,
    along: &[f32],
    factors: [f32; GROUP],
    sum: &mut [f32],
) -> [f32; GROUP] {
    let mut dots = [simd.splat_f32s(0.0); GROUP];
    let (along, sum) = (along.as_chunks::<SPAN>().0, sum.as_chunks_mut::<SPAN>().0);
    let ahead = if is_backward { (AHEAD * GROUP).wrapping_neg() } else { AHEAD * GROUP };
    for place in in_turn(tiles.len(), is_backward) {
        let (tile, along, sum) = (&tiles[place], &along[place], &mut sum[place]);
        for k in 0..GROUP {
            prefetch(tile, ahead + k);
        }
        for register in 0..SPAN / lanes::<f32, S>() {
            let at = register * lanes::<f32, S>();
            // Two running sums, as each addition waits for the last.
            let mut totals = [load::<f32, S, f32>(sum, at), simd.splat_f32s(0.0)];
            let along = load::<f32, S, f32>(along, at);
            for k in 0..GROUP {
                let entries = widened::<S>(&tile[k], at);
                if DOTS {
                    dots[k] = simd.mul_add_e_f32s(entries, along, dots[k]);
                }
                let factor = simd.splat_f32s(factors[k]);
                totals[k % 2] = simd.mul_add_e_f32s(entries, factor, totals[k % 2]);
            }
            if SUMS {
                store::<f32, S>(sum, at, simd.add_f32s(totals[0], totals[1]));
            }
        }
    }
    let mut totals = [0.0; GROUP];
    for k in 0..GROUP {
        totals[k] = simd.reduce_sum_f32s(dots[k]);
    }
    totals
}

/// One register from `multiples[at..]`.
#[inline(always)]
fn widened<S: Simd>(multiples: &[i16], at: usize) -> S::f32s {
    let mut register = [S::f32s::zeroed()];
    let slots: &mut [f32] = bytemuck::cast_slice_mut(&mut register);
    for (slot, multiple) in slots.iter_mut().zip(&multiples[at..at + lanes::<f32, S>()]) {
        *slot = f32::from(*multiple);
    }
    register[0]
}

/// Writes the multiples of one line, and returns its step.
fn round_line<E: Real>(line: &[E], left_out: Range<usize>, out: &mut [i16]) -> f32 {
    vectorized(
        #[inline(always)]
        || {
            // Magnitudes order as their bits do.
            let mut largest = 0;
            for part in [&line[..left_out.start], &line[left_out.end..]] {
                for value in part {
                    largest = value.to_f64().abs().to_bits().max(largest);
                }
            }
            let step = f64::from_bits(largest) / f64::from(i16::MAX);
            let per_step = if step.is_normal() { step.recip() } else { 0.0 };
            let rounded = |value: &E| (value.to_f64() * per_step + ROUNDER).to_bits() as i16;
            let (whole, rest) = line.as_chunks::<SPAN>();
            for (out, values) in out.as_chunks_mut::<SPAN>().0.iter_mut().zip(whole) {
                // This line is in the cache by now, so the next is fetched meanwhile.
                for k in (0..SPAN).step_by(CACHE_LINE / size_of::<E>()) {
                    prefetch(values, line.len() + k);
                }
                for k in 0..SPAN {
                    out[k] = rounded(&values[k]);
                }
            }
            let last = out[SPAN * whole.len()..].iter_mut();
            last.zip(rest).for_each(|(out, value)| *out = rounded(value));
            out[left_out].fill(0);
            step as f32
        },
    )
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;

    use super::*;
    use crate::support::Random;

    #[test]
    fn products_are_within_half_a_step_for_each_entry() {
        let mut random = Random::new(1);
        for (rows, cols) in [(1, 1), (3, 257), (9, 9), (515, 260), (511, 300)] {
            let mut array = random.matrix(rows, cols);
            array.row_mut(rows / 2).mapv_inplace(|value| 1e6 * value);
            let (v, u) = (random.vector(cols), random.vector(rows));
            let in_f32 = |v: &Array1<f64>| v.iter().map(|&v| v as f32).collect::<Vec<_>>();
            let mut rounded = Quantised::new(&Matrix::from(&array), rows == cols).unwrap();
            if rows == cols {
                array.diag_mut().fill(0.0);
            }
            let (mut dots, mut sum) = (vec![1.0; rows], vec![1.0; cols]);
            let (along, weights) = (&in_f32(&v), &in_f32(&u));
            // The last pass goes forward for some shapes, and backward for the others.
            for _ in 0..1 + rows / 3 % 2 {
                let both = Products { along, dots: &mut dots, weights, sum: &mut sum };
                parallel::with_threads(Some(2), usize::MAX, || rounded.multiply(both)).unwrap();
            }
            let half_steps = array.abs().fold_axis(ndarray::Axis(1), 0.0, |a, b| b.max(*a)) / 6e4;
            for (i, wanted) in array.dot(&v).into_iter().enumerate() {
                assert!((f64::from(dots[i]) - wanted).abs() <= half_steps[i] * v.abs().sum());
            }
            for (found, wanted) in sum.iter().zip(u.dot(&array)) {
                assert!((f64::from(*found) - wanted).abs() <= half_steps.dot(&u.abs()));
            }
        }
    }
}
