//! Passes over a matrix that look at its entries one by one, and not only at its products.

use std::ops::{ControlFlow, Range};

use super::matrix::Matrix;
use super::parallel;
use super::simd::{Real, prefetch, vectorized};
use super::storage::Storage;

/// Independent running sums, enough to fill the widest registers twice.
const LANES: usize = 16;
/// A dense line is fetched this many entries ahead, since processors do not fetch across pages.
const AHEAD: usize = 512;

impl Matrix<'_> {
    /// (Σⱼ f(mᵢⱼ)·cⱼ for each row i, Σᵢ f(mᵢⱼ)·rᵢ for each column j), over the stored entries.
    ///
    /// Empty weights skip the sums that would use them, and those come back empty.
    pub(crate) fn entry_sums(
        &self,
        f: impl Fn(f64) -> f64 + Sync + Copy,
        r: &[f64],
        c: &[f64],
    ) -> (Vec<f64>, Vec<f64>) {
        let (line_weights, position_weights) = if self.by_column { (c, r) } else { (r, c) };
        let (lines, width) = self.stored_shape();
        let part = |span: Range<usize>, by_line: &mut [f64], ()| {
            let mut by_position = vec![0.0; if line_weights.is_empty() { 0 } else { width }];
            for (line, sum) in span.zip(by_line) {
                let weight = line_weights.get(line).copied().unwrap_or(0.0);
                let out = if weight == 0.0 { &mut [][..] } else { &mut by_position[..] };
                *sum = match &self.storage {
                    Storage::F32(all) => {
                        dense_line(f, &all[line * width..][..width], position_weights, weight, out)
                    }
                    Storage::F64(all) => {
                        dense_line(f, &all[line * width..][..width], position_weights, weight, out)
                    }
                    Storage::Sparse(csr) => {
                        sparse_line(f, csr.row(line), position_weights, weight, out)
                    }
                };
            }
            by_position
        };
        let add = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        let mut by_line = vec![0.0; lines];
        let cut = parallel::evenly(lines, self.entries() / lines.max(1) + 1);
        let by_position = cut.reduce(&mut by_line[..], (), part, add);
        if position_weights.is_empty() {
            by_line.clear();
        }
        if self.by_column { (by_position, by_line) } else { (by_line, by_position) }
    }

    /// Visits the `(position, value)` of each non-zero of a stored line, until `visit` breaks.
    pub(crate) fn visit_line(
        &self,
        line: usize,
        mut visit: impl FnMut(usize, f64) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let width = self.stored_shape().1;
        let mut nonzero = |(at, value): (usize, f64)| {
            if value == 0.0 { ControlFlow::Continue(()) } else { visit(at, value) }
        };
        match &self.storage {
            Storage::F32(all) => {
                let values = all[line * width..][..width].iter().map(|&value| f64::from(value));
                values.enumerate().try_for_each(&mut nonzero)
            }
            Storage::F64(all) => {
                all[line * width..][..width].iter().copied().enumerate().try_for_each(&mut nonzero)
            }
            Storage::Sparse(csr) => csr.row(line).try_for_each(&mut nonzero),
        }
    }

    /// A copy in f64 whose stored entries are `f(row, column, value)`.
    pub(crate) fn mapped(&self, f: impl Fn(usize, usize, f64) -> f64) -> Matrix<'static> {
        let mut values = Vec::with_capacity(self.entries());
        self.for_each(|i, j, value| values.push(f(i, j, value)));
        let storage = match &self.storage {
            Storage::Sparse(csr) => Storage::Sparse(super::csr::Csr {
                cols: csr.cols,
                offsets: csr.offsets.to_vec().into(),
                indices: csr.indices.to_vec().into(),
                values: values.into(),
            }),
            Storage::F32(_) | Storage::F64(_) => Storage::F64(values.into()),
        };
        Matrix::new(storage, (self.rows(), self.cols()), self.by_column)
    }
}

/// Returns ⟨f(line), along⟩, and adds weight·f(line) to `out`. Either slice may be empty.
#[inline(always)]
fn dense_line<T: Real>(
    f: impl Fn(f64) -> f64,
    line: &[T],
    along: &[f64],
    weight: f64,
    out: &mut [f64],
) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; LANES];
            let (values, last_values) = line.as_chunks::<LANES>();
            let (along, last_along) = along.as_chunks::<LANES>();
            for (values, along) in values.iter().zip(along) {
                prefetch(values, AHEAD);
                prefetch(values, AHEAD + LANES / 2);
                for k in 0..LANES {
                    sums[k] += f(values[k].to_f64()) * along[k];
                }
            }
            for (value, along) in last_values.iter().zip(last_along) {
                sums[0] += f(value.to_f64()) * along;
            }
            for (out, value) in out.iter_mut().zip(line) {
                *out += weight * f(value.to_f64());
            }
            sums.iter().sum()
        },
    )
}

/// As [`dense_line`].
#[inline(always)]
fn sparse_line(
    f: impl Fn(f64) -> f64,
    line: impl Iterator<Item = (usize, f64)>,
    along: &[f64],
    weight: f64,
    out: &mut [f64],
) -> f64 {
    let mut sum = 0.0;
    for (at, value) in line {
        sum += f(value) * along.get(at).unwrap_or(&0.0);
        if let Some(out) = out.get_mut(at) {
            *out += weight * f(value);
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::{Random, assert_close};

    #[test]
    fn sums_of_magnitudes_agree_with_ndarray_in_every_storage() {
        let mut random = Random::new(1);
        let array = random.matrix(37, 21).mapv(|value| (4.0 * value).round());
        let (r, c) = (random.vector(37), random.vector(21));
        let entries = array.indexed_iter().map(|((i, j), &value)| (i, j, value));
        for matrix in [
            Matrix::from(&array),
            Matrix::from(array.mapv(|value| value as f32)),
            Matrix::from(array.t().as_standard_layout().into_owned()).transposed(),
            Matrix::from_triplets((37, 21), entries).unwrap(),
        ] {
            let (by_row, by_column) = matrix.entry_sums(f64::abs, &r.to_vec(), &c.to_vec());
            assert_close(&by_row, &array.abs().dot(&c), 1e-14, ());
            assert_close(&by_column, &r.dot(&array.abs()), 1e-14, ());
            assert_eq!(matrix.entry_sums(f64::abs, &[], &c.to_vec()), (by_row, Vec::new()));
            assert_eq!(matrix.mapped(|i, _, value| r[i] * value).get(3, 5), r[3] * array[(3, 5)]);
        }
    }
}
