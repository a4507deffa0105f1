//! A dense array's chosen rows and columns, read straight into their final place.

use std::ops::Range;

use super::array::Array;
use crate::error::{Result, require};
use crate::io::columns::Selection;
use crate::io::dataset::{Dataset, Format, Job, Layers};
use crate::io::places::Role;
use crate::io::source::Source;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::linalg::simd::Real;
use crate::linalg::storage::Storage;

pub(in crate::io) fn read_npy(source: Source, job: &Job) -> Result<Dataset> {
    let mut array = Array::open(source)?;
    let (rows, cols) = match array.header.shape[..] {
        ref shape if shape.contains(&0) => {
            return Err(job.error(format!("the array is empty: {shape:?}")));
        }
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, cols] => (rows, cols),
        // `Array::open` has checked that the product does not overflow.
        [rows, ..] if job.request.layers != Layers::Matrix => (rows, array.length / rows),
        ref shape => {
            return Err(
                job.error(format!("the array has the shape {shape:?}; reshape it to 1 or 2 axes"))
            );
        }
    };
    let (rank, ranks) = job.request.rows.unwrap_or((0, 1));
    require!(rank < ranks, "rank", "{rank} is not below the number of ranks, {ranks}");
    let boundary = |rank: usize| (rows as u128 * rank as u128 / ranks as u128) as usize;
    let share = boundary(rank)..boundary(rank + 1);
    let selection = Selection::new(job, cols, None, &[])?;

    let size = if array.dtype.is_f32() { 4.0 } else { 8.0 };
    let needed = share.len() as f64 * (size * selection.kept as f64 + 8.0 * selection.taken as f64);
    ensure_fits(needed, format_args!("an array of {} × {cols}", share.len()))?;
    let mut taken = vec![vec![0.0; share.len()]; selection.taken];
    let part = Part { rows, cols, share: share.clone(), selection: &selection };
    let storage = match array.dtype.is_f32() {
        true => Storage::F32(part.read(&mut array, &mut taken)?.into()),
        false => Storage::F64(part.read(&mut array, &mut taken)?.into()),
    };
    let matrix = Matrix::new(storage, (share.len(), selection.kept), array.header.by_column);
    let mut dataset = Dataset::new(Format::Npy, matrix, taken);
    dataset.places = selection.places(None);
    dataset.places.rows.skipped = share.start;
    dataset.has_one_axis = array.header.shape.len() < 2;
    dataset.shape = (array.header.shape.len() > 2).then(|| array.header.shape.clone());
    let is_finite = array.is_finite;
    match array.finish()? {
        0 => {}
        extra => dataset.notes.push(format!("{extra} bytes after the first array are ignored")),
    }
    if !is_finite {
        selection.check_values(&mut dataset, share.start, job)?;
    }
    Ok(dataset)
}

struct Part<'a> {
    rows: usize,
    cols: usize,
    share: Range<usize>,
    selection: &'a Selection,
}

impl Part<'_> {
    /// The kept columns, in the file's own order of storage.
    fn read<T: Real>(&self, array: &mut Array, taken: &mut [Vec<f64>]) -> Result<Vec<T>> {
        let (first, height, kept) = (self.share.start, self.share.len(), self.selection.kept);
        let mut values = vec![T::ZERO; height * kept];
        if height == 0 {
            return Ok(values);
        }
        if self.selection.is_everything() && (height == self.rows || !array.header.by_column) {
            array.read_into(first * self.cols, &mut values)?;
        } else if array.header.by_column {
            for col in 0..self.cols {
                let start = col * self.rows + first;
                match self.selection.role(col) {
                    Role::Keep(k) => array.read_into(start, &mut values[k * height..][..height])?,
                    Role::Take(k) => array.read_into(start, &mut taken[k])?,
                    Role::Skip => {}
                }
            }
        } else {
            let (mut row, mut col) = (0, 0);
            array.read(first * self.cols, height * self.cols, |_, piece| {
                for &value in piece {
                    match self.selection.role(col) {
                        Role::Keep(k) => values[row * kept + k] = T::of(value),
                        Role::Take(k) => taken[k][row] = value,
                        Role::Skip => {}
                    }
                    (row, col) = if col + 1 == self.cols { (row + 1, 0) } else { (row, col + 1) };
                }
            })?;
        }
        Ok(values)
    }
}
