//! Forward differences of a signal or a picture, 0 at the far edge, and their transpose.
//!
//! A picture's differences are interleaved: entry 2k is pixel k's difference downward, 2k + 1 to
//! the right.

use super::parallel::{self, Runs};
use super::simd::{Real, vectorized};

/// The samples that differences are taken of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Grid {
    Line(usize),
    Picture { rows: usize, cols: usize },
}

impl Grid {
    pub(crate) fn samples(self) -> usize {
        match self {
            Self::Line(len) => len,
            Self::Picture { rows, cols } => rows.saturating_mul(cols),
        }
    }

    pub(crate) fn axes(self) -> usize {
        match self {
            Self::Line(_) => 1,
            Self::Picture { .. } => 2,
        }
    }

    /// Visits each `(row, column, value)` of D that is not 0.
    pub(crate) fn for_each_entry(self, mut visit: impl FnMut(usize, usize, f64)) {
        let mut difference = |row: usize, here: usize, next: usize| {
            visit(row, here, -1.0);
            visit(row, next, 1.0);
        };
        let Self::Picture { rows, cols } = self else {
            return (1..self.samples()).for_each(|next| difference(next - 1, next - 1, next));
        };
        for (i, j) in (0..rows).flat_map(|i| (0..cols).map(move |j| (i, j))) {
            let pixel = i * cols + j;
            if i + 1 < rows {
                difference(2 * pixel, pixel, pixel + cols);
            }
            if j + 1 < cols {
                difference(2 * pixel + 1, pixel, pixel + 1);
            }
        }
    }

    /// out = D·x, or with `ADD`, out += D·x.
    pub(crate) fn differences<T: Real, const ADD: bool>(self, x: &[T], out: &mut [T]) {
        let Self::Picture { rows, cols } = self else {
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
        let Self::Picture { rows, cols } = self else {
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
