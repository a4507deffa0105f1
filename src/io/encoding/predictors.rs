//! The predictors of a table, and the matrix that an encoding makes of them.

use std::collections::BTreeMap;

use super::cells::Cells;
use super::column::{Column, Kind};
use crate::error::Result;
use crate::io::columns::TRIPLET_BYTES;
use crate::io::dataset::Dataset;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::linalg::storage::Storage;

/// The matrix is sparse if it has over this many columns, and at most one entry in `SPARSE_FILL`
/// can be other than 0. Below that, dense kernels are faster and memory is no concern.
const SPARSE_COLUMNS: usize = 100;
const SPARSE_FILL: usize = 4;

pub(super) struct Predictors {
    /// NaN where a number is missing.
    matrix: Matrix<'static>,
    has_gaps: bool,
    /// These take the place of the matrix's columns.
    pub special: BTreeMap<usize, Cells>,
}

impl Predictors {
    pub(super) fn of(data: &Dataset) -> Self {
        Self { matrix: data.matrix.clone(), has_gaps: data.has_gaps, special: BTreeMap::new() }
    }

    /// Visits each stored `(row, column, value)` of the columns that are numbers.
    pub(super) fn for_each_number(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let mut is_special = vec![false; self.special.keys().next_back().map_or(0, |k| k + 1)];
        self.special.keys().for_each(|&k| is_special[k] = true);
        self.matrix.for_each(|row, k, value| {
            if is_special.get(k) != Some(&true) {
                visit(row, k, value);
            }
        });
        for (&k, cells) in &self.special {
            if let Cells::Numbers(numbers) = cells {
                numbers.iter().enumerate().for_each(|(row, &value)| visit(row, k, value));
            }
        }
    }

    /// Visits the `(row, column)` of each missing cell. A column's come in order.
    pub(super) fn for_each_missing(&self, mut visit: impl FnMut(usize, usize)) {
        if self.special.is_empty() && !self.has_gaps {
            return;
        }
        self.for_each_number(|row, k, value| {
            if value.is_nan() {
                visit(row, k);
            }
        });
        for (&k, cells) in &self.special {
            if let Cells::Levels(labels) = cells {
                let missing = (0..labels.codes.len()).filter(|&row| labels.is_missing(row));
                missing.for_each(|row| visit(row, k));
            }
        }
    }

    /// The matrix of these rows. `columns` describe those that are not left out, in order.
    /// A cell of no known level has 0 in all its indicators.
    pub(super) fn encode(self, columns: &[Column], rows: &[usize]) -> Result<Matrix<'static>> {
        let is_whole = rows.len() == self.matrix.rows() && self.special.is_empty();
        if is_whole && !self.has_gaps {
            return Ok(self.matrix);
        }
        let shape = (rows.len(), columns.iter().map(Column::features).sum::<usize>());
        let what = format!("the encoded table of {} × {}", shape.0, shape.1);
        if self.matrix.is_sparse() || shape.1 > SPARSE_COLUMNS.max(SPARSE_FILL * columns.len()) {
            let most = self.matrix.entries() + rows.len() * self.special.len();
            ensure_fits(TRIPLET_BYTES * most as f64, what)?;
            let mut entries = Vec::new();
            self.for_each_entry(columns, rows, |i, j, value| {
                entries.extend((value != 0.0).then_some((i, j, value)));
            });
            drop(self);
            return Matrix::from_triplets(shape, entries);
        }
        ensure_fits(8.0 * shape.0 as f64 * shape.1 as f64, what)?;
        let mut values = vec![0.0; shape.0 * shape.1];
        self.for_each_entry(columns, rows, |i, j, value| values[i * shape.1 + j] = value);
        Ok(Matrix::new(Storage::F64(values.into()), shape, false))
    }

    /// The columns that are not left out.
    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        (0..self.matrix.cols()).filter(|k| !matches!(self.special.get(k), Some(Cells::LeftOut)))
    }

    fn for_each_entry(
        &self,
        columns: &[Column],
        rows: &[usize],
        mut put: impl FnMut(usize, usize, f64),
    ) {
        // Where each column of numbers goes, and its mean.
        let mut targets = vec![(0, 0.0); self.matrix.cols()];
        let mut first = 0;
        for (k, column) in self.used().zip(columns) {
            match (&column.kind, self.special.get(&k)) {
                (Kind::Category { levels }, Some(Cells::Levels(labels))) => {
                    let places = labels.places(levels);
                    for (i, &row) in rows.iter().enumerate() {
                        if let Some(place) = places[labels.codes[row] as usize] {
                            put(i, first + place, 1.0);
                        }
                    }
                }
                (Kind::Category { .. }, _) => {}
                (Kind::Number { mean, .. }, _) => targets[k] = (first, *mean),
            }
            first += column.features();
        }
        let mut new_rows = vec![None; self.matrix.rows()];
        rows.iter().enumerate().for_each(|(i, &row)| new_rows[row] = Some(i));
        self.for_each_number(|row, k, value| {
            if let (Some(i), (j, mean)) = (new_rows[row], targets[k]) {
                put(i, j, if value.is_nan() { mean } else { value });
            }
        });
    }
}
