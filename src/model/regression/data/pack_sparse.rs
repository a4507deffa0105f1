//! Sparse copies of some columns of a sparse design, scaled.

use super::design::Design;
use crate::linalg::csr::{Csr, CsrBuilder};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::storage::Storage;

/// Room is made for this many times the estimate of a copy's entries, which tends to be low. Pages
/// that stay unused cost nothing.
const SURPLUS: f64 = 2.0;

impl Design<'_> {
    /// What `pack_sparse` subtracts from column j. Centring after the product would cancel digits
    /// where the mean exceeds the spread; such a column is over half full, so centring it outright
    /// at most doubles it.
    pub(crate) fn sparse_shift(&self, j: usize) -> f64 {
        if self.mean[j].abs() > self.deviation[j] { self.mean[j] } else { 0.0 }
    }

    /// (xᵢⱼ − sparse_shift(j))·scaleⱼ for the given rising columns, in the data's own order. Rows
    /// of weight 0 are left empty.
    pub(crate) fn pack_sparse(&self, csr: &Csr<f64>, columns: &[u32]) -> Matrix<'static> {
        let shape = (self.x.rows(), columns.len());
        let packed = match self.x.by_column {
            true => self.pack_columns(csr, columns),
            false => {
                self.pack_rows(csr, columns, (&(0..shape.0 as u32).collect::<Vec<_>>(), &|_| 1.0))
            }
        };
        Matrix::new(Storage::Sparse(packed), shape, self.x.by_column)
    }

    /// The same by row, on these rows alone, and each times the root of its weight.
    pub(crate) fn pack_weighted(
        &self,
        csr: &Csr<f64>,
        columns: &[u32],
        rows: &[u32],
    ) -> Csr<'static, f64> {
        let root = |i: usize| self.weights[i].sqrt();
        if !self.x.by_column {
            return self.pack_rows(csr, columns, (rows, &root));
        }
        let (stored, mut packed) =
            (self.pack_columns(csr, columns), CsrBuilder::new(columns.len()));
        packed.make_room(stored.values.len());
        if let Some(by_row) = stored.transposed_bands(usize::MAX).next() {
            for i in rows.iter().map(|&i| i as usize) {
                let root = root(i);
                packed.push_row(by_row.row(i).map(|(j, value)| (j, root * value)));
            }
        }
        packed.finish()
    }

    fn sparse_entry(&self, j: usize, value: f64) -> f64 {
        (value - self.sparse_shift(j)) * self.scale[j]
    }

    /// From data that is stored by column.
    fn pack_columns(&self, csr: &Csr<f64>, columns: &[u32]) -> Csr<'static, f64> {
        let mut packed = CsrBuilder::new(self.x.rows());
        for j in columns.iter().map(|&j| j as usize) {
            let weighted = |&(i, _): &(usize, f64)| self.weights[i] > 0.0;
            match self.sparse_shift(j) == 0.0 {
                true => packed.push_row(
                    csr.row(j).filter(weighted).map(|(i, value)| (i, value * self.scale[j])),
                ),
                false => packed.push_row(
                    (0..self.x.rows())
                        .map(|i| (i, self.sparse_entry(j, csr.get(j, i))))
                        .filter(weighted),
                ),
            }
        }
        packed.finish()
    }

    /// These rising rows of data that is stored by row, each times its factor.
    fn pack_rows(
        &self,
        csr: &Csr<f64>,
        columns: &[u32],
        (rows, factor): (&[u32], &(dyn Fn(usize) -> f64 + Sync)),
    ) -> Csr<'static, f64> {
        // A bit for each column stays in the first-level cache, where a table of places would not.
        let (mut is_chosen, mut place) =
            (vec![0u64; self.x.cols().div_ceil(64)], vec![0; self.x.cols()]);
        let mut shifted = Vec::new();
        for (k, j) in columns.iter().map(|&j| j as usize).enumerate() {
            place[j] = k as u32;
            if self.sparse_shift(j) == 0.0 {
                is_chosen[j / 64] |= 1 << (j % 64)
            } else {
                shifted.push((k, j))
            }
        }
        let expected = (SURPLUS * self.entries_in(columns)).min(csr.values.len() as f64);
        let part = |lines: std::ops::Range<usize>, (), ()| {
            let (mut packed, mut hits, mut merged) =
                (CsrBuilder::new(columns.len()), Vec::new(), Vec::new());
            // The first part takes in the others.
            let share = if lines.start == 0 { 1.0 } else { lines.len() as f64 / csr.rows() as f64 };
            packed.make_room((share * expected) as usize);
            let [first, end] =
                [lines.start, lines.end].map(|i| rows.partition_point(|&row| (row as usize) < i));
            for i in rows[first..end].iter().map(|&i| i as usize) {
                let (is_weighted, mut count) = (self.weights[i] > 0.0, 0);
                let span = if is_weighted { csr.span(i) } else { 0..0 };
                let (indices, values) = (&csr.indices[span.clone()], &csr.values[span]);
                hits.resize(hits.len().max(indices.len()), 0);
                // Written always and kept sometimes: a branch here would be mispredicted.
                for (at, &j) in (0u32..).zip(indices) {
                    hits[count] = at;
                    count += (is_chosen[j as usize / 64] >> (j % 64) & 1) as usize;
                }
                let (hits, factor) = (hits[..count].iter().map(|&at| at as usize), factor(i));
                let places = hits.clone().map(|at| place[indices[at] as usize]);
                let kept = hits.map(|at| values[at] * self.scale[indices[at] as usize] * factor);
                if shifted.is_empty() || !is_weighted {
                    packed.push_row_of(places, kept);
                    continue;
                }
                let entry = |j: usize| self.sparse_entry(j, csr.get(i, j)) * factor;
                merged.extend(places.map(|k| k as usize).zip(kept));
                merged.extend(shifted.iter().map(|&(k, j)| (k, entry(j))));
                merged.sort_by_key(|entry| entry.0);
                packed.push_row(merged.drain(..));
            }
            packed
        };
        let lines = self.x.lines(None);
        let cut = lines.cut(parallel::parts(8 * csr.values.len()));
        cut.reduce((), (), part, CsrBuilder::followed_by).finish()
    }
}
