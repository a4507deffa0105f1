//! Copies of some columns of the data, as they were given.
//!
//! Where dense data is stored by row, reading a few columns takes as long as reading them all. A
//! path reads its working set many times, so it keeps those columns side by side.

use std::sync::{Mutex, PoisonError};

use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::shared::Shared;
use crate::linalg::simd::{Real, prefetch};
use crate::linalg::storage::Storage;
use crate::linalg::vector::marked;
use crate::model::regression::tuning::column_copy::{LARGEST_SHARE, ROWS_AT_ONCE};

/// A matrix that holds some columns of the data, and where each of them is in it.
#[derive(Clone, Copy)]
pub(crate) struct Source<'s> {
    pub x: &'s Matrix<'s>,
    pub places: &'s [u32],
}

/// It holds nothing until it is enabled.
#[derive(Default)]
pub(crate) struct ColumnCopy(Mutex<Held>);

#[derive(Default)]
struct Held {
    /// Column after column. It never outgrows its first capacity.
    values: Vec<f64>,
    /// For each column of the data.
    places: Vec<Option<u32>>,
}

impl ColumnCopy {
    /// Does nothing unless `x` is dense and stored by row, and there is room.
    pub(crate) fn enable(&self, x: &Matrix) {
        let (mut held, bytes) = (self.held(), LARGEST_SHARE * x.bytes() as f64);
        let is_wanted = held.places.is_empty() && !x.by_column && !x.is_sparse();
        if is_wanted && ensure_fits(2.0 * bytes, "").is_ok() {
            let values = Vec::with_capacity(bytes as usize / size_of::<f64>());
            *held = Held { values, places: vec![None; x.cols()] };
        }
    }

    /// Whether it could hold this many columns of `x`.
    pub(crate) fn has_room(&self, x: &Matrix, columns: usize) -> bool {
        columns <= self.held().values.capacity() / x.rows()
    }

    fn held(&self) -> std::sync::MutexGuard<'_, Held> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes in the columns of all these lists in one pass over `x`, if they fit.
    pub(crate) fn prepare<'l>(&self, x: &Matrix, lists: impl IntoIterator<Item = &'l Vec<u32>>) {
        let mut is_wanted = vec![false; x.cols()];
        lists.into_iter().flatten().for_each(|&j| is_wanted[j as usize] = true);
        self.with(x, &marked(&is_wanted), |_| ());
    }

    /// Shows `read` these columns of `x`: in the copy if they fit there, else in `x` itself.
    pub(crate) fn with<R>(&self, x: &Matrix, columns: &[u32], read: impl FnOnce(Source) -> R) -> R {
        let Held { values, places } = &mut *self.held();
        let room = values.capacity() / x.rows();
        if columns.is_empty() || columns.len() > room {
            return read(Source { x, places: columns });
        }
        let mut new: Vec<u32> =
            columns.iter().copied().filter(|&j| places[j as usize].is_none()).collect();
        if values.len() / x.rows() + new.len() > room {
            values.clear();
            places.fill(None);
            new = columns.to_vec();
        }
        new.sort_unstable();
        let first = (values.len() / x.rows()) as u32;
        (first..).zip(&new).for_each(|(place, &j)| places[j as usize] = Some(place));
        append_columns(x, &new, values);
        let places: Vec<u32> = columns.iter().filter_map(|&j| places[j as usize]).collect();
        let shape = (x.rows(), values.len() / x.rows());
        let copy = Matrix::new(Storage::F64(Shared::Borrowed(values)), shape, true);
        read(Source { x: &copy, places: &places })
    }
}

/// These rising columns of `x`, as a matrix of their own.
pub(crate) fn copy_of(x: &Matrix, columns: &[u32]) -> Matrix<'static> {
    let shape = (x.rows(), columns.len());
    if let Storage::Sparse(csr) = &x.storage {
        let rows: Vec<usize> = (0..x.rows()).collect();
        let columns: Vec<usize> = columns.iter().map(|&j| j as usize).collect();
        let part = if x.by_column { csr.part(&columns, &rows) } else { csr.part(&rows, &columns) };
        return Matrix::new(Storage::Sparse(part), shape, x.by_column);
    }
    let mut values = Vec::new();
    append_columns(x, columns, &mut values);
    Matrix::new(Storage::F64(values.into()), shape, true)
}

/// Of dense data.
fn append_columns(x: &Matrix, columns: &[u32], values: &mut Vec<f64>) {
    let (rows, first) = (x.rows(), values.len());
    values.resize(first + rows * columns.len(), 0.0);
    let out = Runs(&mut values[first..], rows);
    parallel::evenly(columns.len(), 8 * rows).for_each(out, |span, Runs(out, _)| {
        match &x.storage {
            Storage::F32(all) => write_columns(x, all, &columns[span], out),
            Storage::F64(all) => write_columns(x, all, &columns[span], out),
            Storage::Sparse(_) => unreachable!("sparse columns are never copied out densely"),
        }
    });
}

fn write_columns<E: Real>(x: &Matrix, all: &[E], columns: &[u32], out: &mut [f64]) {
    let (rows, cols) = (x.rows(), x.cols());
    if x.by_column {
        for (&j, out) in columns.iter().zip(out.chunks_exact_mut(rows)) {
            out.iter_mut().zip(&all[j as usize * rows..]).for_each(|(out, x)| *out = x.to_f64());
        }
        return;
    }
    for (first, block) in (0..).step_by(ROWS_AT_ONCE).zip(all.chunks(ROWS_AT_ONCE * cols)) {
        for (&j, out) in columns.iter().zip(out.chunks_exact_mut(rows)) {
            for (out, row) in out[first..].iter_mut().zip(block.chunks_exact(cols)) {
                prefetch(row, ROWS_AT_ONCE * cols + j as usize);
                *out = row[j as usize].to_f64();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::Random;

    #[test]
    fn the_copy_grows_starts_again_and_gives_way_to_the_data() {
        let (x, copy) = (Matrix::from(Random::new(1).matrix(19, 10)), ColumnCopy::default());
        copy.enable(&x);
        let cases: [(&[u32], usize); 4] =
            [(&[7, 2], 2), (&[2, 9, 0], 4), (&[1, 3], 2), (&[0, 1, 2, 3, 4, 5], 10)];
        for (columns, held) in cases {
            copy.with(&x, columns, |source| {
                assert_eq!(source.x.cols(), held);
                for (&j, &place) in columns.iter().zip(source.places) {
                    let found = source.x.to_array().column(place as usize).to_owned();
                    assert_eq!(found, x.to_array().column(j as usize));
                }
            });
        }
    }
}
