//! A matrix seen as its stored lines, dense or sparse, and the threaded products built on them.

use std::ops::Range;

use super::csr::Csr;
use super::parallel::{self, Cut, Runs};
use super::simd::Real;

/// The lines that one f32 sum runs over.
const STRETCH: usize = 4096;

/// Single-threaded kernels. Each adds to `out`.
pub(crate) trait Lines<T>: Send + Sync {
    fn count(&self) -> usize;
    fn width(&self) -> usize;
    /// The cost of the lines before this one, in dense entries.
    fn work_before(&self, line: usize) -> usize;
    /// out[k] += ⟨line k of `lines`, v⟩
    fn dots(&self, lines: Range<usize>, v: &[T], out: &mut [T]);
    /// out += Σ weights[i]·line i, over the positions from `first`. Lines of weight 0 are not read.
    fn combine(&self, lines: Range<usize>, weights: &[T], first: usize, out: &mut [T]);
    /// `dots`, then `turn` on a few of them at a time, then `combine` while those lines are in
    /// cache.
    fn there_and_back(
        &self,
        lines: Range<usize>,
        v: &[T],
        turn: &mut dyn FnMut(usize, &mut [T]),
        out: &mut [T],
    );
}

/// Changes the products of the lines from the given one on into their weights.
pub(crate) type Turn<'a, T> = &'a (dyn Fn(usize, &mut [T]) + Sync);

impl<T: Real> dyn Lines<T> + '_ {
    fn work(&self) -> usize {
        self.work_before(self.count())
    }

    /// Parts of about equal work.
    pub(crate) fn cut(&self, parts: usize) -> Cut<impl Fn(usize) -> usize + Sync> {
        let start = move |k: usize| {
            if k == 0 || k == parts {
                return self.count() * k / parts;
            }
            let (mut low, mut high) = (0, self.count());
            while low < high {
                let middle = low.midpoint(high);
                if self.work_before(middle) < self.work() / parts * k {
                    low = middle + 1
                } else {
                    high = middle
                }
            }
            low
        };
        Cut { parts, start }
    }

    /// How many threads may each sum into a line of their own, before adding those lines up costs
    /// too much.
    pub(crate) fn summing_parts(&self) -> usize {
        parallel::parts(self.work()).min(self.work() / (8 * self.width())).max(1)
    }

    /// out += M·v. Reads the matrix once.
    pub(crate) fn multiply(&self, v: &[T], out: &mut [T]) {
        self.cut(parallel::parts(self.work())).for_each(out, |lines, out| self.dots(lines, v, out));
    }

    /// out += Mᵀ·weights. `scratch` grows on first use only.
    pub(crate) fn multiply_transposed(&self, weights: &[T], out: &mut [T], scratch: &mut Vec<T>) {
        if self.summing_parts() < parallel::parts(self.work()) && self.count() < 1024 {
            let positions = parallel::evenly(self.width(), self.work() / self.width());
            return positions.for_each(out, |span, out| {
                self.combine(0..self.count(), weights, span.start, out)
            });
        }
        self.sum_over_parts(&mut [], out, scratch, &|lines, _, sum| {
            self.combine(lines, weights, 0, sum)
        });
    }

    /// out += Mᵀ·turn(M·v) in one pass over the matrix; `products` += M·v, unless it is empty.
    pub(crate) fn round_trip(
        &self,
        v: &[T],
        turn: Turn<T>,
        products: &mut [T],
        out: &mut [T],
        scratch: &mut Vec<T>,
    ) {
        self.sum_over_parts(products, out, scratch, &|lines, products, sum| {
            let base = lines.start;
            let mut keep_and_turn = |first: usize, dots: &mut [T]| {
                products
                    .iter_mut()
                    .skip(first - base)
                    .zip(&*dots)
                    .for_each(|(kept, &dot)| *kept += dot);
                turn(first, dots);
            };
            self.there_and_back(lines, v, &mut keep_and_turn, sum);
        });
    }

    fn sum_over_parts(
        &self,
        by_line: &mut [T],
        out: &mut [T],
        scratch: &mut Vec<T>,
        work: Summand<T>,
    ) {
        let (parts, width) = (self.summing_parts(), self.width());
        // One running f32 sum over very many lines would lose digits, so stretches of them are
        // summed apart.
        let stretch = if size_of::<T>() == 4 {
            STRETCH.max(64 * width / (self.work() / self.count()).max(1))
        } else {
            usize::MAX
        };
        if parts == 1 && self.count() <= stretch {
            return work(0..self.count(), by_line, out);
        }
        // The padding keeps two threads off one cache line.
        let stride = (width * if self.count() > stretch { 2 } else { 1 }).next_multiple_of(32) + 32;
        scratch.resize(scratch.len().max(parts * stride), T::ZERO);
        let by_line = (!by_line.is_empty()).then_some(by_line);
        let part = |lines: Range<usize>, mut by_line: Option<&mut [T]>, Runs(own, _): Runs<T>| {
            let (sum, spare) = own.split_at_mut(width);
            sum.fill(T::ZERO);
            for first in lines.clone().step_by(stretch) {
                let by_line = by_line
                    .as_deref_mut()
                    .map_or(&mut [][..], |all| &mut all[first - lines.start..]);
                let some = first..lines.end.min(first.saturating_add(stretch));
                if first == lines.start {
                    work(some, by_line, sum);
                } else {
                    spare[..width].fill(T::ZERO);
                    work(some, by_line, &mut spare[..width]);
                    sum.iter_mut().zip(&*spare).for_each(|(sum, &more)| *sum += more);
                }
            }
        };
        self.cut(parts).reduce(by_line, Runs(scratch, stride), part, |(), ()| ());
        parallel::evenly(width, parts).for_each(out, |span, out| {
            for sum in scratch.chunks(stride).take(parts) {
                out.iter_mut().zip(&sum[span.clone()]).for_each(|(out, &part)| *out += part);
            }
        });
    }
}

type Summand<'a, T> = &'a (dyn Fn(Range<usize>, &mut [T], &mut [T]) + Sync);

impl<T: Real> Csr<'_, T> {
    #[inline(always)]
    fn row_dot(&self, row: usize, v: &[T]) -> T {
        let span = self.span(row);
        let (indices, last_indices) = self.indices[span.clone()].as_chunks::<4>();
        let (values, last_values) = self.values[span].as_chunks::<4>();
        let mut sums = [T::ZERO; 4];
        for (indices, values) in indices.iter().zip(values) {
            (0..4).for_each(|k| sums[k] += values[k] * v[indices[k] as usize]);
        }
        last_indices
            .iter()
            .zip(last_values)
            .for_each(|(&j, &value)| sums[0] += value * v[j as usize]);
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }
}

impl<T: Real> Lines<T> for Csr<'_, T> {
    fn count(&self) -> usize {
        self.rows()
    }

    fn width(&self) -> usize {
        self.cols
    }

    fn work_before(&self, line: usize) -> usize {
        8 * (self.offsets[line] + line)
    }

    fn dots(&self, lines: Range<usize>, v: &[T], out: &mut [T]) {
        lines.zip(out).for_each(|(row, out)| *out += self.row_dot(row, v));
    }

    fn combine(&self, lines: Range<usize>, weights: &[T], first: usize, out: &mut [T]) {
        for row in lines.filter(|&row| weights[row] != T::ZERO) {
            let weight = weights[row];
            for (j, value) in self.row(row) {
                if let Some(out) = out.get_mut(j.wrapping_sub(first)) {
                    *out += weight * value;
                }
            }
        }
    }

    fn there_and_back(
        &self,
        lines: Range<usize>,
        v: &[T],
        turn: &mut dyn FnMut(usize, &mut [T]),
        out: &mut [T],
    ) {
        const GROUP: usize = 16;
        for first in lines.clone().step_by(GROUP) {
            let rows = first..lines.end.min(first + GROUP);
            let dots = &mut [T::ZERO; GROUP][..rows.len()];
            self.dots(rows.clone(), v, dots);
            turn(first, dots);
            for (row, &weight) in rows.zip(&*dots) {
                self.row(row).for_each(|(j, value)| out[j] += weight * value);
            }
        }
    }
}
