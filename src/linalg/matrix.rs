//! A user's matrix, held as it was given.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2};

use super::csr::{Csr, CsrBuilder};
use super::dense::{Dense, NoShift, PerLine, PerPosition};
use super::lines::Lines;
use super::shared::Shared;
use super::simd::Real;
use super::storage::Storage;
use super::vector::largest_magnitude;
use crate::error::{Result, require};

/// A dense or sparse matrix, borrowed or owned. Cloning copies no entries.
///
/// It converts from `ndarray` arrays and views of `f64` or `f32`, without a copy when they are
/// contiguous in either order.
///
/// ```
/// use resolvent::Matrix;
///
/// let dense = Matrix::from(ndarray::array![[1.0, 0.0], [0.0, 2.0]]);
/// let sparse = Matrix::from_triplets((2, 2), [(0, 0, 1.0), (1, 1, 2.0)])?;
/// assert_eq!(dense.to_array(), sparse.to_array());
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Matrix<'a> {
    pub(crate) storage: Storage<'a>,
    rows: usize,
    cols: usize,
    /// Whether the stored lines are columns.
    pub(crate) by_column: bool,
}

impl<'a> Matrix<'a> {
    pub(crate) fn new(storage: Storage<'a>, (rows, cols): (usize, usize), by_column: bool) -> Self {
        Self { storage, rows, cols, by_column }
    }

    pub(crate) fn of_rows(rows: Csr<'a, f64>) -> Self {
        let shape = (rows.rows(), rows.cols);
        Self::new(Storage::Sparse(rows), shape, false)
    }

    /// Compressed sparse rows: row `i` has the entries `offsets[i]..offsets[i + 1]`.
    /// Indices may be unsorted, and repeated entries add up.
    pub fn csr(
        shape: (usize, usize),
        offsets: Vec<usize>,
        indices: impl Into<Cow<'a, [u32]>>,
        values: impl Into<Cow<'a, [f64]>>,
    ) -> Result<Self> {
        let csr = Csr::checked(shape, offsets, indices.into().into(), values.into().into())?;
        Ok(Self::new(Storage::Sparse(csr), shape, false))
    }

    /// Compressed sparse columns: as [`Matrix::csr`], with columns for rows.
    pub fn csc(
        (rows, cols): (usize, usize),
        offsets: Vec<usize>,
        indices: impl Into<Cow<'a, [u32]>>,
        values: impl Into<Cow<'a, [f64]>>,
    ) -> Result<Self> {
        Ok(Self::csr((cols, rows), offsets, indices, values)?.transposed())
    }

    /// A sparse matrix from `(row, column, value)` entries, counted from 0. Repeated entries add
    /// up.
    pub fn from_triplets(
        (rows, cols): (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        super::memory::ensure_fits(
            16.0 * rows as f64,
            format_args!("a sparse matrix of {rows} rows"),
        )?;
        let entries: Vec<_> = entries.into_iter().collect();
        let mut offsets = vec![0; rows + 1];
        for &(i, j, _) in &entries {
            require!(
                i < rows && j < cols,
                "matrix",
                "entry ({i}, {j}) lies outside {rows} × {cols}"
            );
            offsets[i + 1] += 1;
        }
        (0..rows).for_each(|i| offsets[i + 1] += offsets[i]);
        let mut next = offsets.clone();
        let (mut indices, mut values) = (vec![0; entries.len()], vec![0.0; entries.len()]);
        for (i, j, value) in entries {
            (indices[next[i]], values[next[i]]) = (j as u32, value);
            next[i] += 1;
        }
        Self::csr((rows, cols), offsets, indices, values)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// Whether only the non-zero entries are stored.
    pub fn is_sparse(&self) -> bool {
        matches!(self.storage, Storage::Sparse(_))
    }

    /// The transpose, without a copy.
    #[must_use]
    pub fn transposed(self) -> Self {
        Self::new(self.storage, (self.cols, self.rows), !self.by_column)
    }

    /// A dense copy.
    pub fn to_array(&self) -> Array2<f64> {
        let mut array = Array2::zeros((self.rows, self.cols));
        self.for_each(|i, j, value| array[(i, j)] = value);
        array
    }

    /// A copy of the entries that are not 0, by rows.
    pub(crate) fn nonzeros(&self) -> Csr<'static, f64> {
        let (lines, width) = self.stored_shape();
        let (mut stored, mut entries) = (CsrBuilder::new(width), Vec::new());
        for line in 0..lines {
            let _ = self.visit_line(line, |position, value| {
                entries.push((position, value));
                std::ops::ControlFlow::Continue(())
            });
            stored.push_row(entries.drain(..));
        }
        if self.by_column { stored.finish().transposed() } else { stored.finish() }
    }

    /// The number of stored lines, and their length.
    pub(crate) fn stored_shape(&self) -> (usize, usize) {
        if self.by_column { (self.cols, self.rows) } else { (self.rows, self.cols) }
    }

    pub(crate) fn entries(&self) -> usize {
        match &self.storage {
            Storage::Sparse(csr) => csr.values.len(),
            _ => self.rows * self.cols,
        }
    }

    /// The size of its stored entries.
    pub(crate) fn bytes(&self) -> usize {
        self.entries()
            * match self.storage {
                Storage::F32(_) => size_of::<f32>(),
                Storage::F64(_) => size_of::<f64>(),
                Storage::Sparse(_) => size_of::<f64>() + size_of::<u32>(),
            }
    }

    /// Visits each stored `(row, column, value)` in storage order.
    pub(crate) fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let (lines, width) = self.stored_shape();
        for line in 0..lines {
            let mut entry = |at: usize, value: f64| match self.by_column {
                true => visit(at, line, value),
                false => visit(line, at, value),
            };
            match &self.storage {
                Storage::F32(all) => {
                    (0..).zip(&all[line * width..][..width]).for_each(|(k, &v)| entry(k, v.into()))
                }
                Storage::F64(all) => {
                    (0..).zip(&all[line * width..][..width]).for_each(|(k, &v)| entry(k, v))
                }
                Storage::Sparse(csr) => csr.row(line).for_each(|(k, v)| entry(k, v)),
            }
        }
    }

    pub(crate) fn get(&self, row: usize, col: usize) -> f64 {
        let (line, at) = if self.by_column { (col, row) } else { (row, col) };
        let width = self.stored_shape().1;
        match &self.storage {
            Storage::F32(all) => all[line * width + at].into(),
            Storage::F64(all) => all[line * width + at],
            Storage::Sparse(csr) => csr.get(line, at),
        }
    }

    /// The stored lines, for products in f64, with each column less its `shift`. Sparse columns
    /// take no shift.
    pub(crate) fn lines<'s>(&'s self, shift: Option<&'s [f64]>) -> Box<dyn Lines<f64> + 's> {
        fn dense<'s, E: Real>(
            of: &Matrix,
            values: &'s [E],
            shift: Option<&'s [f64]>,
        ) -> Box<dyn Lines<f64> + 's> {
            let (values, width) = (Shared::Borrowed(values), of.stored_shape().1);
            match shift {
                None => Box::new(Dense { values, width, shift: NoShift }),
                Some(shift) if of.by_column => {
                    Box::new(Dense { values, width, shift: PerLine(shift) })
                }
                Some(shift) => Box::new(Dense { values, width, shift: PerPosition(shift) }),
            }
        }
        match &self.storage {
            Storage::F32(values) => dense(self, values, shift),
            Storage::F64(values) => dense(self, values, shift),
            Storage::Sparse(csr) => Box::new(csr.clone()),
        }
    }

    pub(crate) fn largest_magnitude(&self) -> f64 {
        match &self.storage {
            Storage::F32(values) => largest_magnitude(values),
            Storage::F64(values) | Storage::Sparse(Csr { values, .. }) => largest_magnitude(values),
        }
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.largest_magnitude().is_finite()
    }

    /// Names the first entry that is NaN or infinite.
    pub(crate) fn require_finite(&self, what: &str) -> Result<()> {
        if self.is_finite() {
            return Ok(());
        }
        let mut first = None;
        self.for_each(|i, j, value| {
            if !value.is_finite() {
                first.get_or_insert((i, j, value));
            }
        });
        let Some((i, j, value)) = first else { return Ok(()) };
        let cause = format!("row {}, column {} is {value}; remove or replace it", i + 1, j + 1);
        Err(crate::error::Error::invalid(what, cause))
    }
}

macro_rules! from_ndarray {
    ($element:ty, $variant:ident) => {
        impl<'a> From<ArrayView2<'a, $element>> for Matrix<'a> {
            fn from(view: ArrayView2<'a, $element>) -> Self {
                let (values, by_column) = match (view.to_slice(), view.reversed_axes().to_slice()) {
                    (Some(rows), _) => (Shared::Borrowed(rows), false),
                    (_, Some(columns)) => (Shared::Borrowed(columns), true),
                    _ => (view.iter().copied().collect::<Vec<_>>().into(), false),
                };
                Self::new(Storage::$variant(values), view.dim(), by_column)
            }
        }

        impl<'a> From<&'a Array2<$element>> for Matrix<'a> {
            fn from(array: &'a Array2<$element>) -> Self {
                array.view().into()
            }
        }

        impl From<Array2<$element>> for Matrix<'_> {
            fn from(array: Array2<$element>) -> Self {
                let shape = array.dim();
                let by_column = !array.is_standard_layout() && array.t().is_standard_layout();
                let values = if by_column || array.is_standard_layout() {
                    let (mut values, first) = array.into_raw_vec_and_offset();
                    values.drain(..first.unwrap_or(0));
                    values.truncate(shape.0 * shape.1);
                    values
                } else {
                    array.iter().copied().collect()
                };
                Self::new(Storage::$variant(values.into()), shape, by_column)
            }
        }
    };
}
from_ndarray!(f32, F32);
from_ndarray!(f64, F64);

impl<'a> From<&Matrix<'a>> for Matrix<'a> {
    fn from(matrix: &Matrix<'a>) -> Self {
        matrix.clone()
    }
}
