//! Compressed sparse rows, with sorted and distinct indices.

use std::ops::Range;

use super::shared::Shared;
use crate::error::{Result, require};

#[derive(Clone, Debug)]
pub(crate) struct Csr<'a, T> {
    pub cols: usize,
    pub offsets: Shared<'a, usize>,
    pub indices: Shared<'a, u32>,
    pub values: Shared<'a, T>,
}

impl<'a> Csr<'a, f64> {
    /// Validates the structure, and sorts and sums entries where that is needed.
    pub(crate) fn checked(
        (rows, cols): (usize, usize),
        offsets: Vec<usize>,
        indices: Shared<'a, u32>,
        values: Shared<'a, f64>,
    ) -> Result<Self> {
        let what = "sparse matrix";
        require!(
            rows.max(cols) < 1 << 31,
            what,
            "{rows} × {cols} is over the limit of 2³¹ − 1 a side"
        );
        require!(
            offsets.len() == rows + 1,
            what,
            "{} offsets, where {} are needed",
            offsets.len(),
            rows + 1
        );
        require!(
            indices.len() == values.len(),
            what,
            "{} indices for {} values",
            indices.len(),
            values.len()
        );
        let spans = offsets[0] == 0 && offsets.is_sorted() && offsets[rows] == values.len();
        require!(
            spans,
            what,
            "the offsets must rise from 0 to the number of entries, {}",
            values.len()
        );
        let largest = indices.iter().fold(0, |largest, &j| j.max(largest)) as usize;
        require!(indices.is_empty() || largest < cols, what, "index {largest} is not below {cols}");
        let csr = Self { cols, offsets: offsets.into(), indices, values };
        let rises =
            |row: &[u32]| row.windows(2).fold(true, |rises, pair| rises & (pair[0] < pair[1]));
        Ok(if (0..rows).all(|i| rises(&csr.indices[csr.span(i)])) { csr } else { csr.sorted() })
    }

    fn sorted(&self) -> Self {
        let mut sorted = CsrBuilder::new(self.cols);
        let mut row = Vec::new();
        for i in 0..self.rows() {
            row.clear();
            row.extend(self.row(i));
            row.sort_by_key(|entry| entry.0);
            let repeats = row.chunk_by(|a, b| a.0 == b.0);
            sorted
                .push_row(repeats.map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum())));
        }
        sorted.finish()
    }

    /// M·v, on one thread.
    pub(crate) fn times(&self, v: &[f64]) -> Vec<f64> {
        let dot = |i: usize| self.row(i).fold(0.0, |sum, (j, value)| sum + value * v[j]);
        (0..self.rows()).map(dot).collect()
    }

    /// The same pattern, with `entry(row, column, value)` for each value.
    pub(crate) fn mapped(&self, entry: impl Fn(usize, usize, f64) -> f64) -> Self {
        let mut values = Vec::with_capacity(self.values.len());
        (0..self.rows()).for_each(|i| values.extend(self.row(i).map(|(j, m)| entry(i, j, m))));
        Self { values: values.into(), ..self.clone() }
    }

    /// The part in these rows and columns. The columns must rise.
    pub(crate) fn part(&self, rows: &[usize], columns: &[usize]) -> Csr<'static, f64> {
        let mut place = vec![None; self.cols];
        (0_u32..).zip(columns).for_each(|(k, &j)| place[j] = Some(k));
        let mut part = CsrBuilder::new(columns.len());
        for &i in rows {
            part.push_row(self.row(i).filter_map(|(j, m)| Some((place[j]? as usize, m))));
        }
        part.finish()
    }

    /// weight·M + other_weight·other, without the entries that cancel.
    pub(crate) fn combined(
        &self,
        weight: f64,
        other: &Csr<f64>,
        other_weight: f64,
    ) -> Csr<'static, f64> {
        let (mut sum, mut row) = (CsrBuilder::new(self.cols), Vec::new());
        for i in 0..self.rows() {
            row.clear();
            row.extend(self.row(i).map(|(j, value)| (j, weight * value)));
            row.extend(other.row(i).map(|(j, value)| (j, other_weight * value)));
            row.sort_by_key(|entry| entry.0);
            let total = |same: &[(usize, f64)]| (same[0].0, same.iter().map(|entry| entry.1).sum());
            sum.push_row(row.chunk_by(|a, b| a.0 == b.0).map(total).filter(|entry| entry.1 != 0.0));
        }
        sum.finish()
    }

    pub(crate) fn transposed(&self) -> Csr<'static, f64> {
        let no_rows = || CsrBuilder::new(self.rows()).finish();
        self.transposed_bands(usize::MAX).next().unwrap_or_else(no_rows)
    }
}

impl<T: Copy + Default + 'static> Csr<'_, T> {
    pub(crate) fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub(crate) fn span(&self, row: usize) -> Range<usize> {
        self.offsets[row]..self.offsets[row + 1]
    }

    /// The part of a row's span that lies in these columns.
    #[inline(always)]
    pub(crate) fn span_within(&self, row: usize, columns: Range<usize>) -> Range<usize> {
        let (first, indices) = (self.offsets[row], &self.indices[self.span(row)]);
        let place = |column: usize| first + indices.partition_point(|&j| (j as usize) < column);
        place(columns.start)..place(columns.end)
    }

    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let span = self.span(row);
        self.indices[span.clone()]
            .iter()
            .zip(&self.values[span])
            .map(|(&j, &value)| (j as usize, value))
    }

    pub(crate) fn get(&self, row: usize, col: usize) -> T {
        let span = self.span(row);
        let found = self.indices[span.clone()].binary_search(&(col as u32));
        found.map_or(T::default(), |at| self.values[span.start + at])
    }

    /// The transpose, in bands of consecutive rows that hold about `entries` each.
    pub(crate) fn transposed_bands(&self, entries: usize) -> impl Iterator<Item = Csr<'static, T>> {
        let mut starts = vec![0; self.cols + 1];
        self.indices.iter().for_each(|&j| starts[j as usize + 1] += 1);
        (0..self.cols).for_each(|j| starts[j + 1] += starts[j]);
        let mut first = 0;
        std::iter::from_fn(move || {
            let base = *starts.get(first).filter(|_| first < self.cols)?;
            let end = (starts.partition_point(|&start| start - start.min(base) <= entries) - 1)
                .max(first + 1);
            let offsets: Vec<usize> =
                starts[first..=end].iter().map(|start| start - base).collect();
            let (mut next, count) = (offsets.clone(), starts[end] - base);
            let (mut indices, mut values) = (vec![0; count], vec![T::default(); count]);
            for i in 0..self.rows() {
                for (j, value) in self.row(i).filter(|entry| (first..end).contains(&entry.0)) {
                    (indices[next[j - first]], values[next[j - first]]) = (i as u32, value);
                    next[j - first] += 1;
                }
            }
            first = end;
            Some(Csr {
                cols: self.rows(),
                offsets: offsets.into(),
                indices: indices.into(),
                values: values.into(),
            })
        })
    }
}

/// Collects rows whose indices already rise.
pub(crate) struct CsrBuilder<T> {
    cols: usize,
    offsets: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<T>,
}

impl<T> CsrBuilder<T> {
    pub(crate) fn new(cols: usize) -> Self {
        Self { cols, offsets: vec![0], indices: Vec::new(), values: Vec::new() }
    }

    pub(crate) fn push_row(&mut self, entries: impl Iterator<Item = (usize, T)>) {
        for (j, value) in entries {
            self.indices.push(j as u32);
            self.values.push(value);
        }
        self.offsets.push(self.values.len());
    }

    /// The same from two iterators of one length. It is quicker where they know that length.
    pub(crate) fn push_row_of(
        &mut self,
        indices: impl Iterator<Item = u32>,
        values: impl Iterator<Item = T>,
    ) {
        self.indices.extend(indices);
        self.values.extend(values);
        self.offsets.push(self.values.len());
    }

    /// Makes room for so many more entries, if there is any. Growing would copy them.
    pub(crate) fn make_room(&mut self, entries: usize) {
        drop((self.indices.try_reserve(entries), self.values.try_reserve(entries)));
    }

    pub(crate) fn followed_by(mut self, more: Self) -> Self {
        let base = self.values.len();
        self.offsets.extend(more.offsets[1..].iter().map(|offset| base + offset));
        self.indices.extend(more.indices);
        self.values.extend(more.values);
        self
    }

    pub(crate) fn finish<'a>(self) -> Csr<'a, T> {
        let Self { cols, offsets, indices, values } = self;
        Csr { cols, offsets: offsets.into(), indices: indices.into(), values: values.into() }
    }
}
