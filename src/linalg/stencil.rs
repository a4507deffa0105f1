//! Forward differences on a grid of one to three axes, 0 at the far edges, and their transpose.
//!
//! The differences are interleaved: each entry of x has one for each axis, the outermost first. So
//! in a grey picture, entry 2k is pixel k's difference downward, and 2k + 1 that to the right.

use std::ops::Range;

use super::parallel::{self, Runs};
use super::simd::{Real, vectorized};

/// The pixels that differences are taken of, stored line by line, with their channels together.
/// A line runs along the last axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    /// Planes, rows and columns. The axes that the grid lacks come first, and have the length 1.
    pub lengths: [usize; 3],
    pub axes: usize,
    pub channels: usize,
}

impl Grid {
    /// For one to three lengths.
    pub(crate) fn new(given: &[usize], channels: usize) -> Self {
        let mut lengths = [1; 3];
        lengths[3 - given.len()..].copy_from_slice(given);
        Self { lengths, axes: given.len(), channels }
    }

    /// Without its axes of length 1, along which every difference is 0.
    pub(crate) fn squeezed(self) -> Self {
        let kept: Vec<usize> = self.lengths.into_iter().filter(|&length| length != 1).collect();
        Self::new(if kept.is_empty() { &[1] } else { &kept }, self.channels)
    }

    pub(crate) fn is_signal(self) -> bool {
        (self.axes, self.channels) == (1, 1)
    }

    pub(crate) fn pixels(self) -> usize {
        self.lengths.into_iter().fold(1, usize::saturating_mul)
    }

    /// The entries of x.
    pub(crate) fn size(self) -> usize {
        self.pixels().saturating_mul(self.channels)
    }

    pub(crate) fn lines(self) -> usize {
        self.lengths[0] * self.lengths[1]
    }

    /// The entries of a line.
    pub(crate) fn width(self) -> usize {
        self.lengths[2] * self.channels
    }

    /// A bound on ‖D‖².
    pub(crate) fn norm_squared(self) -> f64 {
        4.0 * self.axes as f64
    }

    /// The entries from one to the next along an axis.
    pub(crate) fn stride(self, axis: usize) -> usize {
        self.lengths[4 - self.axes + axis..].iter().product::<usize>() * self.channels
    }

    /// The entries of x in a line that have a next one along an axis, and those with a previous.
    pub(crate) fn linked(self, line: usize, axis: usize) -> [Range<usize>; 2] {
        let (first, end) = (line * self.width(), (line + 1) * self.width());
        let (place, length) = match self.axes - axis {
            1 => return [first..end - self.channels, first + self.channels..end],
            2 => (line % self.lengths[1], self.lengths[1]),
            _ => (line / self.lengths[1], self.lengths[0]),
        };
        [
            first..if place + 1 < length { end } else { first },
            if place > 0 { first } else { end }..end,
        ]
    }

    /// Adds a line's differences along one axis to `out`, which has the line's width.
    #[inline(always)]
    pub(crate) fn add_differences(self, x: &[f64], line: usize, axis: usize, out: &mut [f64]) {
        let [here, _] = self.linked(line, axis);
        let next = x.get(here.start + self.stride(axis)..).unwrap_or_default();
        for ((out, here), next) in out.iter_mut().zip(&x[here]).zip(next) {
            *out += next - here;
        }
    }

    /// Adds a line of Dᵀp to `out`, for a p along one axis that is laid out as x is.
    #[inline(always)]
    pub(crate) fn add_transposed(self, p: &[f64], line: usize, axis: usize, out: &mut [f64]) {
        let [here, later] = self.linked(line, axis);
        let previous = &p[later.start.saturating_sub(self.stride(axis))..];
        for (out, p) in out[later.start - here.start..].iter_mut().zip(previous) {
            *out += p;
        }
        for (out, p) in out.iter_mut().zip(&p[here]) {
            *out -= p;
        }
    }

    /// Visits each `(row, column, value)` of D that is not 0.
    pub(crate) fn for_each_entry(self, mut visit: impl FnMut(usize, usize, f64)) {
        for (line, axis) in (0..self.lines()).flat_map(|i| (0..self.axes).map(move |a| (i, a))) {
            let ([linked, _], stride) = (self.linked(line, axis), self.stride(axis));
            for here in linked {
                visit(here * self.axes + axis, here, -1.0);
                visit(here * self.axes + axis, here + stride, 1.0);
            }
        }
    }

    /// D·x on any grid. Signals and grey pictures have faster loops below.
    fn any_differences<T: Real, const ADD: bool>(self, x: &[T], out: &mut [T]) {
        let (axes, run) = (self.axes, self.axes * self.width());
        parallel::evenly(self.lines(), 2 * run).for_each(Runs(out, run), |span, Runs(out, _)| {
            for (line, out) in span.zip(out.chunks_exact_mut(run)) {
                if !ADD {
                    out.fill(T::ZERO);
                }
                for axis in 0..axes {
                    let ([linked, _], stride) = (self.linked(line, axis), self.stride(axis));
                    for (out, here) in out.chunks_exact_mut(axes).zip(linked) {
                        out[axis] += x[here + stride] - x[here];
                    }
                }
            }
        });
    }

    fn any_transposed_differences<T: Real, const ADD: bool>(self, p: &[T], out: &mut [T]) {
        let (axes, width) = (self.axes, self.width());
        let cut = parallel::evenly(self.lines(), 2 * axes * width);
        cut.for_each(Runs(out, width), |span, Runs(out, _)| {
            for (line, out) in span.zip(out.chunks_exact_mut(width)) {
                if !ADD {
                    out.fill(T::ZERO);
                }
                for axis in 0..axes {
                    let ([earlier, later], stride) = (self.linked(line, axis), self.stride(axis));
                    earlier.for_each(|k| out[k - line * width] += -p[k * axes + axis]);
                    later.for_each(|k| out[k - line * width] += p[(k - stride) * axes + axis]);
                }
            }
        });
    }

    /// out = D·x, or with `ADD`, out += D·x.
    pub(crate) fn differences<T: Real, const ADD: bool>(self, x: &[T], out: &mut [T]) {
        if self.axes > 2 || self.channels > 1 {
            return self.any_differences::<T, ADD>(x, out);
        }
        let Self { lengths: [_, rows, cols], axes: 2, .. } = self else {
            put::<T, ADD>(&mut out[x.len() - 1], T::ZERO);
            return parallel::evenly(x.len() - 1, 2).for_each(out, |span, out| {
                let pairs = x[span.clone()].iter().zip(&x[span.start + 1..]);
                out.iter_mut()
                    .zip(pairs)
                    .for_each(|(out, (&here, &next))| put::<T, ADD>(out, next - here));
            });
        };
        parallel::evenly(rows, 3 * cols).for_each(Runs(out, 2 * cols), |span, Runs(out, _)| {
            vectorized(
                #[inline(always)]
                || {
                    for (i, out) in span.zip(out.as_chunks_mut::<2>().0.chunks_exact_mut(cols)) {
                        let (here, below) =
                            (&x[i * cols..][..cols], &x[(i + 1).min(rows - 1) * cols..][..cols]);
                        for j in 0..cols - 1 {
                            put::<T, ADD>(&mut out[j][0], below[j] - here[j]);
                            put::<T, ADD>(&mut out[j][1], here[j + 1] - here[j]);
                        }
                        put::<T, ADD>(&mut out[cols - 1][0], below[cols - 1] - here[cols - 1]);
                        put::<T, ADD>(&mut out[cols - 1][1], T::ZERO);
                    }
                },
            );
        });
    }

    /// out = Dᵀ·p, or with `ADD`, out += Dᵀ·p.
    pub(crate) fn transposed_differences<T: Real, const ADD: bool>(self, p: &[T], out: &mut [T]) {
        let inside = |holds: bool, value: T| if holds { value } else { T::ZERO };
        if self.axes > 2 || self.channels > 1 {
            return self.any_transposed_differences::<T, ADD>(p, out);
        }
        let Self { lengths: [_, rows, cols], axes: 2, .. } = self else {
            return parallel::evenly(p.len(), 2).for_each(out, |span, out| {
                for (i, out) in span.zip(out) {
                    put::<T, ADD>(
                        out,
                        inside(i > 0, p[i.saturating_sub(1)]) - inside(i + 1 < p.len(), p[i]),
                    );
                }
            });
        };
        let p = p.as_chunks::<2>().0;
        parallel::evenly(rows, 3 * cols).for_each(Runs(out, cols), |span, Runs(out, _)| {
            vectorized(
                #[inline(always)]
                || {
                    for (i, out) in span.zip(out.chunks_exact_mut(cols)) {
                        let (here, above) =
                            (&p[i * cols..][..cols], &p[i.saturating_sub(1) * cols..][..cols]);
                        let (from_above, to_below) =
                            (inside(i > 0, T::ONE), inside(i + 1 < rows, T::ONE));
                        let vertical = |j: usize| from_above * above[j][0] - to_below * here[j][0];
                        for j in 1..cols - 1 {
                            put::<T, ADD>(&mut out[j], vertical(j) + (here[j - 1][1] - here[j][1]));
                        }
                        put::<T, ADD>(&mut out[0], vertical(0) - inside(cols > 1, here[0][1]));
                        if cols > 1 {
                            put::<T, ADD>(
                                &mut out[cols - 1],
                                vertical(cols - 1) + here[cols - 2][1],
                            );
                        }
                    }
                },
            );
        });
    }
}

#[inline(always)]
fn put<T: Real, const ADD: bool>(slot: &mut T, value: T) {
    *slot = if ADD { *slot + value } else { value };
}
