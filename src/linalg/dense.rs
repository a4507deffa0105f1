//! Products with a dense matrix, four stored lines at a time so that each vector load serves four.

use std::ops::Range;

use pulp::Simd;

use super::lines::Lines;
use super::shared::Shared;
use super::simd::{Real, lanes, load, prefetch, store, with_simd};

/// A line is fetched this far ahead of its use, which hides memory's latency.
const AHEAD_BYTES: usize = 2048;

/// What is subtracted from each entry as it is loaded. Centring here keeps the digits of a column
/// whose mean dwarfs its spread.
pub(crate) trait Shift<T: Real>: Copy + Send + Sync {
    fn register<S: Simd>(
        self,
        simd: S,
        entries: T::Lanes<S>,
        line: usize,
        at: usize,
    ) -> T::Lanes<S>;
    fn at(self, line: usize, at: usize) -> T;
}

#[derive(Clone, Copy)]
pub(crate) struct NoShift;

/// One value for each line.
#[derive(Clone, Copy)]
pub(crate) struct PerLine<'a, T>(pub &'a [T]);

/// One value for each position along the lines.
#[derive(Clone, Copy)]
pub(crate) struct PerPosition<'a, T>(pub &'a [T]);

impl<T: Real> Shift<T> for NoShift {
    #[inline(always)]
    fn register<S: Simd>(self, _: S, entries: T::Lanes<S>, _: usize, _: usize) -> T::Lanes<S> {
        entries
    }
    #[inline(always)]
    fn at(self, _: usize, _: usize) -> T {
        T::ZERO
    }
}

impl<T: Real> Shift<T> for PerLine<'_, T> {
    #[inline(always)]
    fn register<S: Simd>(
        self,
        simd: S,
        entries: T::Lanes<S>,
        line: usize,
        _: usize,
    ) -> T::Lanes<S> {
        T::minus(simd, entries, T::splat(simd, self.0[line]))
    }
    #[inline(always)]
    fn at(self, line: usize, _: usize) -> T {
        self.0[line]
    }
}

impl<T: Real> Shift<T> for PerPosition<'_, T> {
    #[inline(always)]
    fn register<S: Simd>(self, simd: S, entries: T::Lanes<S>, _: usize, at: usize) -> T::Lanes<S> {
        T::minus(simd, entries, load::<T, S, T>(self.0, at))
    }
    #[inline(always)]
    fn at(self, _: usize, at: usize) -> T {
        self.0[at]
    }
}

/// Lines of `width` entries, stored as `E`.
pub(crate) struct Dense<'a, E, H> {
    pub values: Shared<'a, E>,
    pub width: usize,
    pub shift: H,
}

impl<E: Real, H> Dense<'_, E, H> {
    #[inline(always)]
    fn four(&self, lines: [usize; 4], span: Range<usize>) -> [&[E]; 4] {
        let values: &[E] = &self.values;
        let line = |k: usize| &values[lines[k] * self.width + span.start..][..span.len()];
        [line(0), line(1), line(2), line(3)]
    }

    #[inline(always)]
    fn dot_four<T: Real, S: Simd>(&self, simd: S, lines: [usize; 4], v: &[T]) -> [T; 4]
    where
        H: Shift<T>,
    {
        let (entries, step) = (self.four(lines, 0..v.len()), lanes::<T, S>());
        let mut sums = [T::splat(simd, T::ZERO); 4];
        let mut at = 0;
        while at + step <= v.len() {
            let v = load::<T, S, T>(v, at);
            for k in 0..4 {
                let entries =
                    self.shift.register(simd, load::<T, S, E>(entries[k], at), lines[k], at);
                sums[k] = T::mul_add(simd, entries, v, sums[k]);
            }
            at += step;
        }
        self.finish_dots(simd, (lines, sums), v, at)
    }

    /// The lines' products with v, from their `sums` over the positions before `at`.
    #[inline(always)]
    fn finish_dots<T: Real, S: Simd>(
        &self,
        simd: S,
        (lines, sums): ([usize; 4], [T::Lanes<S>; 4]),
        v: &[T],
        at: usize,
    ) -> [T; 4]
    where
        H: Shift<T>,
    {
        let (entries, mut dots) = (self.four(lines, 0..v.len()), [T::ZERO; 4]);
        for k in 0..4 {
            dots[k] = T::total(simd, sums[k]);
            for j in at..v.len() {
                dots[k] += (T::of(entries[k][j].to_f64()) - self.shift.at(lines[k], j)) * v[j];
            }
        }
        dots
    }

    /// out += Σ weight·line, over the positions from `first`.
    #[inline(always)]
    fn add_four<T: Real, S: Simd>(
        &self,
        simd: S,
        lines: [usize; 4],
        weights: [T; 4],
        first: usize,
        out: &mut [T],
    ) where
        H: Shift<T>,
    {
        let (entries, step) = (self.four(lines, first..first + out.len()), lanes::<T, S>());
        let mut at = 0;
        while at + step <= out.len() {
            let mut sum = load::<T, S, T>(out, at);
            for k in 0..4 {
                let entries = self.shift.register(
                    simd,
                    load::<T, S, E>(entries[k], at),
                    lines[k],
                    first + at,
                );
                sum = T::mul_add(simd, entries, T::splat(simd, weights[k]), sum);
            }
            store::<T, S>(out, at, sum);
            at += step;
        }
        for j in at..out.len() {
            for k in 0..4 {
                out[j] += (T::of(entries[k][j].to_f64()) - self.shift.at(lines[k], first + j))
                    * weights[k];
            }
        }
    }

    /// [`Dense::add_four`] on lines that are in cache, and meanwhile [`Dense::dot_four`] on the
    /// `next`, so that memory is never idle.
    #[inline(always)]
    fn add_four_and_dot_four<T: Real, S: Simd>(
        &self,
        simd: S,
        (lines, weights): ([usize; 4], [T; 4]),
        (next, v): ([usize; 4], &[T]),
        out: &mut [T],
    ) -> [T; 4]
    where
        H: Shift<T>,
    {
        let (len, step) = (v.len(), lanes::<T, S>());
        let (old, new, out) = (self.four(lines, 0..len), self.four(next, 0..len), &mut out[..len]);
        let distance = len.min(AHEAD_BYTES / size_of::<E>());
        let (mut sums, mut at) = ([T::splat(simd, T::ZERO); 4], 0);
        while at + step <= len {
            let (mut sum, v) = (load::<T, S, T>(out, at), load::<T, S, T>(v, at));
            // Past its end, a line is followed by the one that takes its place in the next four.
            let ahead = at + distance + if at + distance < len { 0 } else { 3 * self.width };
            for k in 0..4 {
                prefetch(new[k], ahead);
                let old = self.shift.register(simd, load::<T, S, E>(old[k], at), lines[k], at);
                let new = self.shift.register(simd, load::<T, S, E>(new[k], at), next[k], at);
                sum = T::mul_add(simd, old, T::splat(simd, weights[k]), sum);
                sums[k] = T::mul_add(simd, new, v, sums[k]);
            }
            store::<T, S>(out, at, sum);
            at += step;
        }
        self.add_four(simd, lines, weights, at, &mut out[at..]);
        self.finish_dots(simd, (next, sums), v, at)
    }
}

/// Lines `first..first + 4`; past `end` the last line stands in.
#[inline(always)]
fn quartet(first: usize, end: usize) -> [usize; 4] {
    [first, (first + 1).min(end - 1), (first + 2).min(end - 1), (first + 3).min(end - 1)]
}

impl<T: Real, E: Real, H: Shift<T>> Lines<T> for Dense<'_, E, H> {
    fn count(&self) -> usize {
        self.values.len() / self.width
    }

    fn width(&self) -> usize {
        self.width
    }

    fn work_before(&self, line: usize) -> usize {
        line * self.width
    }

    fn dots(&self, lines: Range<usize>, v: &[T], out: &mut [T]) {
        with_simd!(|simd| for (out, first) in out.chunks_mut(4).zip(lines.clone().step_by(4)) {
            let dots = self.dot_four(simd, quartet(first, lines.end), v);
            out.iter_mut().zip(dots).for_each(|(out, dot)| *out += dot);
        });
    }

    fn combine(&self, lines: Range<usize>, weights: &[T], first: usize, out: &mut [T]) {
        with_simd!(|simd| {
            let (mut picked, mut picked_weights, mut count) = ([lines.start; 4], [T::ZERO; 4], 0);
            for line in lines {
                (picked[count], picked_weights[count]) = (line, weights[line]);
                count += usize::from(weights[line] != T::ZERO);
                if count == 4 {
                    self.add_four(simd, picked, picked_weights, first, out);
                    count = 0;
                }
            }
            if count > 0 {
                picked_weights[count..].fill(T::ZERO);
                self.add_four(simd, picked, picked_weights, first, out);
            }
        });
    }

    fn there_and_back(
        &self,
        lines: Range<usize>,
        v: &[T],
        turn: &mut dyn FnMut(usize, &mut [T]),
        out: &mut [T],
    ) {
        with_simd!(|simd| {
            // The lines that have yet to be added, and their weights.
            let mut due = ([0; 4], [T::ZERO; 4]);
            for first in lines.clone().step_by(4) {
                let (four, count) = (quartet(first, lines.end), (lines.end - first).min(4));
                let mut dots = match due.1 == [T::ZERO; 4] {
                    true => self.dot_four(simd, four, v),
                    false => self.add_four_and_dot_four(simd, due, (four, v), out),
                };
                turn(first, &mut dots[..count]);
                dots[count..].fill(T::ZERO);
                due = (four, dots);
            }
            if due.1 != [T::ZERO; 4] {
                self.add_four(simd, due.0, due.1, 0, out);
            }
        });
    }
}
