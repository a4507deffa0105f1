//! Dense copies of some columns of a design, centred and scaled.

use super::column_copy::Source;
use super::design::Design;
use crate::linalg::csr::Csr;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::quantised::Quantised;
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
            Storage::F32(_) | Storage::F64(_) => self.gather_dense(source, picked, out),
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

    fn gather_dense<T: Real>(&self, source: Source, picked: (&[u32], &[u32]), out: &mut [T]) {
        let lines = DenseLines::new(self, source, picked);
        let (count, len) = lines.shape();
        parallel::evenly(count, 4 * len).for_each(Runs(out, len), |span, Runs(out, _)| {
            let mut scratch = Vec::new();
            for (k, out) in span.zip(out.chunks_exact_mut(len.max(1))) {
                lines.write(k, &mut scratch, out);
            }
        });
    }

    /// The shape in which [`Design::pack_dense`] stores so many columns.
    fn packed_shape(&self, rows: usize, columns: usize) -> (usize, usize) {
        if self.x.by_column { (columns, rows) } else { (rows, columns) }
    }

    /// The flops that a copy of so many dense columns is worth: an entry is read, and written to a
    /// page that is new.
    fn packing_flops(&self, columns: usize) -> f64 {
        4.0 * FLOPS_A_READ * self.most_rows as f64 * columns as f64
    }

    /// Whether [`Design::pack_rounded`] would be worthwhile on so many columns.
    pub(crate) fn can_round(&self, columns: usize) -> bool {
        Quantised::suits(self.packed_shape(self.most_rows, columns))
    }

    /// [`Design::pack_dense`] in 16 bits, with no wider copy on the way.
    pub(crate) fn pack_rounded(&self, columns: &[u32], deadline: &Deadline) -> Option<Quantised> {
        let (rows, source) = (self.weighted_rows(), Source { x: self.x, places: columns });
        let lines = DenseLines::new(self, source, (&rows, columns));
        let (mut rounded, flops) =
            (Quantised::zeros(lines.shape()), self.packing_flops(columns.len()));
        let count = looks_in(flops);
        for piece in rounded.pieces(count) {
            rounded.fill(piece, |span, rounder| {
                let (mut line, mut scratch) = (vec![0.0_f32; lines.shape().1], Vec::new());
                for k in span {
                    lines.write(k, &mut scratch, &mut line);
                    rounder.next(&line, 0..0);
                }
            });
            deadline.spend(flops / count as f64)?;
        }
        Some(rounded)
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
        let (lines, len) = self.packed_shape(rows.len(), columns.len());
        let flops = self.packing_flops(columns.len());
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
}

/// Some rows and columns of dense data, as the lines that a gather writes.
struct DenseLines<'l> {
    design: &'l Design<'l>,
    x: &'l Matrix<'l>,
    /// The lines and the positions in `x`, and the design's row or column that each line is.
    lines: &'l [u32],
    positions: &'l [u32],
    of_lines: &'l [u32],
    /// For each position.
    shifts: Vec<f64>,
    factors: Vec<f64>,
    /// Whether the positions are adjacent.
    is_run: bool,
}

impl<'l> DenseLines<'l> {
    fn new(
        design: &'l Design<'l>,
        Source { x, places }: Source<'l>,
        (rows, columns): (&'l [u32], &'l [u32]),
    ) -> Self {
        let (lines, positions) = if x.by_column { (places, rows) } else { (rows, places) };
        let (of_lines, of_positions) = if x.by_column { (columns, rows) } else { (rows, columns) };
        let (shifts, factors) =
            of_positions.iter().map(|&k| design.gather_terms(!x.by_column, k)).unzip();
        let is_run = !positions.is_empty() && positions.windows(2).all(|at| at[1] == at[0] + 1);
        Self { design, x, lines, positions, of_lines, shifts, factors, is_run }
    }

    /// The number of lines, and their length.
    fn shape(&self) -> (usize, usize) {
        (self.lines.len(), self.positions.len())
    }

    /// Writes line k. `scratch` is kept from one line to the next.
    fn write<T: Real>(&self, k: usize, scratch: &mut Vec<f64>, out: &mut [T]) {
        match &self.x.storage {
            Storage::F32(values) => self.write_from(values, k, scratch, out),
            Storage::F64(values) => self.write_from(values, k, scratch, out),
            Storage::Sparse(_) => unreachable!("sparse data has a gather of its own"),
        }
    }

    fn write_from<E: Real, T: Real>(
        &self,
        values: &[E],
        k: usize,
        picked: &mut Vec<f64>,
        out: &mut [T],
    ) {
        let Self { design, x, lines, positions, shifts, factors, .. } = self;
        let width = x.stored_shape().1;
        let line = |k: usize| &values[lines[k.min(lines.len() - 1)] as usize * width..][..width];
        let (own, of_line) = (line(k), design.gather_terms(x.by_column, self.of_lines[k]));
        if self.is_run {
            return standardise(&own[positions[0] as usize..], of_line, (shifts, factors), out);
        }
        picked.resize(positions.len(), 0.0);
        let each = picked.iter_mut().zip(*positions);
        if x.by_column {
            each.for_each(|(picked, &at)| *picked = own[at as usize].to_f64());
        } else {
            // A row's entries lie far apart, where no processor would fetch them ahead.
            let next = line(k + ENTRIES_AHEAD.div_ceil(positions.len().max(1)));
            for (picked, &at) in each {
                prefetch(next, at as usize);
                *picked = own[at as usize].to_f64();
            }
        }
        standardise(picked, of_line, (shifts, factors), out);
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
