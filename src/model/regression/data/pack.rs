//! Copies of some columns of a design, centred and scaled.

use super::column_copy::Source;
use super::design::Design;
use crate::linalg::csr::{Csr, CsrBuilder};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::{Real, prefetch, vectorized};
use crate::linalg::storage::Storage;
use crate::model::regression::deadline::{Deadline, FLOPS_A_READ, looks_in, pieces};

/// Scattered entries are fetched at least this many before their use, which hides memory's latency.
const ENTRIES_AHEAD: usize = 128;

impl Design<'_> {
    /// This rank's rows of positive weight.
    pub(crate) fn weighted_rows(&self) -> Vec<u32> {
        (0..).zip(&self.weights).filter(|(_, weight)| **weight > 0.0).map(|(i, _)| i).collect()
    }

    /// Writes √vᵢ·(xᵢⱼ − meanⱼ)·scaleⱼ for these rising rows and these columns, in the data's own
    /// order.
    pub(crate) fn gather<T: Real>(&self, rows: &[u32], columns: &[u32], out: &mut [T]) {
        self.gather_from(Source { x: self.x, places: columns }, (rows, columns), out);
    }

    /// The same from a matrix that holds those columns, in that matrix's order.
    pub(crate) fn gather_from<T: Real>(
        &self,
        source: Source,
        picked: (&[u32], &[u32]),
        out: &mut [T],
    ) {
        match &source.x.storage {
            Storage::F32(values) => self.gather_dense(values, source, picked, out),
            Storage::F64(values) => self.gather_dense(values, source, picked, out),
            Storage::Sparse(csr) => self.gather_sparse(csr, picked, out),
        }
    }

    fn gather_sparse<T: Real>(
        &self,
        csr: &Csr<f64>,
        (rows, columns): (&[u32], &[u32]),
        out: &mut [T],
    ) {
        let (lines, positions) = if self.x.by_column { (columns, rows) } else { (rows, columns) };
        let (Some(&least), Some(&most)) = (positions.iter().min(), positions.iter().max()) else {
            return;
        };
        // Entries at other positions go to one slot beyond the last.
        let mut slots = vec![positions.len() as u32; (most - least) as usize + 1];
        (0..).zip(positions).for_each(|(slot, &at)| slots[(at - least) as usize] = slot);
        let (shifts, factors): (Vec<f64>, Vec<f64>) =
            positions.iter().map(|&k| self.gather_terms(!self.x.by_column, k)).unzip();
        let mut picked = vec![0.0; positions.len() + 1];
        for (&line, out) in lines.iter().zip(out.chunks_exact_mut(positions.len())) {
            picked.fill(0.0);
            for at in csr.span_within(line as usize, least as usize..most as usize + 1) {
                picked[slots[(csr.indices[at] - least) as usize] as usize] = csr.values[at];
            }
            standardise(
                &picked,
                self.gather_terms(self.x.by_column, line),
                (&shifts, &factors),
                out,
            );
        }
    }

    /// An entry is (value − shift)·factor, where the shift and the factor are its row's and its
    /// column's joined.
    fn gather_terms(&self, is_column: bool, k: u32) -> (f64, f64) {
        match is_column {
            true => (self.mean[k as usize], self.scale[k as usize]),
            false => (0.0, self.weights[k as usize].sqrt()),
        }
    }

    fn gather_dense<E: Real, T: Real>(
        &self,
        values: &[E],
        Source { x, places }: Source,
        (rows, columns): (&[u32], &[u32]),
        out: &mut [T],
    ) {
        let (lines, positions) = if x.by_column { (places, rows) } else { (rows, places) };
        let (of_lines, of_positions) = if x.by_column { (columns, rows) } else { (rows, columns) };
        let (width, len) = (x.stored_shape().1, positions.len());
        let (shifts, factors): (Vec<f64>, Vec<f64>) =
            of_positions.iter().map(|&k| self.gather_terms(!x.by_column, k)).unzip();
        let is_run = positions.windows(2).all(|pair| pair[1] == pair[0] + 1);
        let ahead = ENTRIES_AHEAD.div_ceil(len.max(1));
        parallel::evenly(lines.len(), 4 * len).for_each(Runs(out, len), |span, Runs(out, _)| {
            let mut picked = vec![E::ZERO; len];
            for (k, out) in span.zip(out.chunks_exact_mut(len.max(1))) {
                let line = |k: usize| &values[lines[k] as usize * width..][..width];
                let (own, next) = (line(k), line((k + ahead).min(lines.len() - 1)));
                if !is_run && x.by_column {
                    picked
                        .iter_mut()
                        .zip(positions)
                        .for_each(|(picked, &at)| *picked = own[at as usize]);
                } else if !is_run {
                    // A row's entries lie far apart, where no processor would fetch them ahead.
                    for (picked, &at) in picked.iter_mut().zip(positions) {
                        prefetch(next, at as usize);
                        *picked = own[at as usize];
                    }
                }
                let entries = if is_run { &own[positions[0] as usize..] } else { &picked };
                let of_line = self.gather_terms(x.by_column, of_lines[k]);
                standardise(entries, of_line, (&shifts, &factors), out);
            }
        });
    }

    /// The dense columns, with the weights folded in. A rank with no weighted rows gets one row of
    /// zeros.
    /// `None` if the call was cancelled.
    pub(crate) fn pack_dense<T: Real>(
        &self,
        columns: &[u32],
        deadline: &Deadline,
    ) -> Option<Matrix<'static>> {
        let (rows, by_column) = (self.weighted_rows(), self.x.by_column);
        let mut values = vec![T::ZERO; rows.len().max(1) * columns.len()];
        let (lines, len) =
            if by_column { (columns.len(), rows.len()) } else { (rows.len(), columns.len()) };
        // An entry is read, and written to a page that is new.
        let flops = 4.0 * FLOPS_A_READ * self.most_rows as f64 * columns.len() as f64;
        let count = looks_in(flops);
        for span in pieces(lines, count) {
            let out = &mut values[span.start * len..span.end * len];
            match by_column {
                true => self.gather(&rows, &columns[span], out),
                false => self.gather(&rows[span], columns, out),
            }
            deadline.spend(flops / count as f64)?;
        }
        Some(Matrix::new(T::stored(values), (rows.len().max(1), columns.len()), by_column))
    }

    /// What `pack_sparse` subtracts from column j. Centring after the product would cancel digits
    /// where the mean exceeds the spread; such a column is over half full, so centring it outright
    /// at most doubles it.
    pub(crate) fn sparse_shift(&self, j: usize) -> f64 {
        if self.mean[j].abs() > self.deviation[j] { self.mean[j] } else { 0.0 }
    }

    /// (xᵢⱼ − sparse_shift(j))·scaleⱼ for the given rising columns, in the data's own order. Rows
    /// of weight 0 are left empty.
    pub(crate) fn pack_sparse(&self, csr: &Csr<f64>, columns: &[u32]) -> Matrix<'static> {
        let entry = |j: usize, value: f64| (value - self.sparse_shift(j)) * self.scale[j];
        let shape = (self.x.rows(), columns.len());
        if self.x.by_column {
            let mut packed = CsrBuilder::new(shape.0);
            for j in columns.iter().map(|&j| j as usize) {
                let weighted = |&(i, _): &(usize, f64)| self.weights[i] > 0.0;
                match self.sparse_shift(j) == 0.0 {
                    true => packed.push_row(
                        csr.row(j).filter(weighted).map(|(i, value)| (i, value * self.scale[j])),
                    ),
                    false => packed.push_row(
                        (0..shape.0).map(|i| (i, entry(j, csr.get(j, i)))).filter(weighted),
                    ),
                }
            }
            return Matrix::new(Storage::Sparse(packed.finish()), shape, true);
        }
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
        let part = |rows: std::ops::Range<usize>, (), ()| {
            let (mut packed, mut hits, mut merged) =
                (CsrBuilder::new(shape.1), Vec::new(), Vec::new());
            for i in rows {
                let (is_weighted, mut count) = (self.weights[i] > 0.0, 0);
                let span = if is_weighted { csr.span(i) } else { 0..0 };
                let (indices, values) = (&csr.indices[span.clone()], &csr.values[span]);
                hits.resize(hits.len().max(indices.len()), 0);
                // Written always and kept sometimes: a branch here would be mispredicted.
                for (at, &j) in (0u32..).zip(indices) {
                    hits[count] = at;
                    count += (is_chosen[j as usize / 64] >> (j % 64) & 1) as usize;
                }
                let kept = hits[..count]
                    .iter()
                    .map(|&at| (indices[at as usize] as usize, values[at as usize]));
                let kept = kept.map(|(j, value)| (place[j] as usize, value * self.scale[j]));
                if shifted.is_empty() || !is_weighted {
                    packed.push_row(kept);
                    continue;
                }
                merged
                    .extend(kept.chain(shifted.iter().map(|&(k, j)| (k, entry(j, csr.get(i, j))))));
                merged.sort_by_key(|entry| entry.0);
                packed.push_row(merged.drain(..));
            }
            packed
        };
        let lines = self.x.lines(None);
        let packed = lines.cut(parallel::parts(8 * csr.values.len())).reduce(
            (),
            (),
            part,
            CsrBuilder::followed_by,
        );
        Matrix::new(Storage::Sparse(packed.finish()), shape, false)
    }
}

/// (entry − both shifts)·both factors, for one line's entries.
fn standardise<E: Real, T: Real>(
    entries: &[E],
    (line_shift, line_factor): (f64, f64),
    (shifts, factors): (&[f64], &[f64]),
    out: &mut [T],
) {
    let entries = out.iter_mut().zip(entries).zip(shifts.iter().zip(factors));
    vectorized(
        #[inline(always)]
        || {
            for ((out, value), (shift, factor)) in entries {
                *out = T::of((value.to_f64() - (line_shift + shift)) * (line_factor * factor));
            }
        },
    );
}
