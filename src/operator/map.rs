//! Linear maps.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use crate::error::require;
use crate::linalg::matrix::Storage;
use crate::linalg::parallel::{self, Runs};
use crate::linalg::simd::Real;
use crate::linalg::stencil::Grid;
use crate::{Matrix, Result};

/// A linear map: a [`Matrix`] (or anything that converts to one), the identity, or a matrix-free gradient.
#[derive(Clone, Debug)]
pub struct LinearMap<'a> {
    pub(crate) kind: MapKind<'a>,
    pub(crate) transposed: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum MapKind<'a> {
    Matrix(View<'a>),
    Gradient(Grid),
    Identity(usize),
}

/// A matrix as the back ends are to see it.
#[derive(Clone, Debug)]
pub(crate) struct View<'a> {
    pub matrix: Matrix<'a>,
    /// Dense only: column j stands for (column j − shift_j)·scale_j.
    pub standard: Option<Arc<Standard>>,
    /// Dense only, on the GPU: just these columns, gathered from the copy that the device holds.
    pub columns: Option<Arc<[u32]>>,
    /// Equal to its transpose, so a product may skip the lines that a zero multiplies.
    pub symmetric: bool,
    /// A device keeps its copy for as long as a clone of this token lives.
    pub token: Arc<()>,
}

#[derive(Debug)]
pub(crate) struct Standard {
    pub shift: Vec<f64>,
    pub scale: Vec<f64>,
}

impl<'a> View<'a> {
    pub(crate) fn of(matrix: Matrix<'a>) -> Self {
        Self { matrix, standard: None, columns: None, symmetric: false, token: Arc::new(()) }
    }

    /// Writes a dense matrix's stored `line` from position `first`, or with `across` the line at right angles.
    pub(crate) fn copy_line<T: Real>(
        &self,
        line: usize,
        first: usize,
        across: bool,
        out: &mut [T],
    ) {
        match &self.matrix.storage {
            Storage::F32(values) => self.copy_from(values, line, first, across, out),
            Storage::F64(values) => self.copy_from(values, line, first, across, out),
            Storage::Sparse(_) => unreachable!("sparse lines are never copied out densely"),
        }
    }

    fn copy_from<E: Real, T: Real>(
        &self,
        values: &[E],
        line: usize,
        first: usize,
        across: bool,
        out: &mut [T],
    ) {
        let width = self.matrix.stored_shape().1;
        let (start, step) =
            if across { (first * width + line, width) } else { (line * width + first, 1) };
        let is_column = self.matrix.by_column != across;
        match &self.standard {
            None if step == 1 => {
                out.iter_mut().zip(&values[start..]).for_each(|(out, v)| *out = T::of(v.wide()))
            }
            None => {
                (0..).zip(out).for_each(|(k, out)| *out = T::of(values[start + k * step].wide()))
            }
            Some(standard) => (0..).zip(out).for_each(|(k, out)| {
                let j = if is_column { line } else { first + k };
                *out = T::of(
                    (values[start + k * step].wide() - standard.shift[j]) * standard.scale[j],
                );
            }),
        }
    }

    /// A dense matrix's entries in storage order.
    pub(crate) fn copy<T: Real>(&self) -> Vec<T> {
        let (lines, width) = self.matrix.stored_shape();
        let mut copy = vec![T::ZERO; lines * width];
        parallel::evenly(lines, width).for_each(Runs(&mut copy, width), |lines, Runs(out, _)| {
            lines
                .zip(out.chunks_mut(width))
                .for_each(|(line, out)| self.copy_line(line, 0, false, out));
        });
        copy
    }
}

impl LinearMap<'_> {
    /// x ↦ x on `size` coordinates.
    pub fn identity(size: usize) -> Self {
        Self { kind: MapKind::Identity(size), transposed: false }
    }

    /// The forward differences xᵢ₊₁ − xᵢ of a signal. The last is 0.
    pub fn gradient_1d(len: usize) -> Self {
        Self::gradient(Grid::Line(len))
    }

    /// The forward differences of a picture stored row by row: for each pixel in turn, the one downward
    /// and the one to the right. They are 0 at the far edges.
    pub fn gradient_2d(rows: usize, cols: usize) -> Self {
        Self::gradient(Grid::Picture { rows, cols })
    }

    pub(crate) fn gradient(grid: Grid) -> Self {
        Self { kind: MapKind::Gradient(grid), transposed: false }
    }

    /// The adjoint map.
    #[must_use]
    pub fn transposed(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }

    /// The size of its output.
    pub fn rows(&self) -> usize {
        self.shape().0
    }

    /// The size of its input.
    pub fn cols(&self) -> usize {
        self.shape().1
    }

    fn shape(&self) -> (usize, usize) {
        let (rows, cols) = match &self.kind {
            MapKind::Matrix(View { matrix, columns, .. }) => {
                (matrix.rows(), columns.as_ref().map_or(matrix.cols(), |columns| columns.len()))
            }
            MapKind::Gradient(grid) => (grid.samples().saturating_mul(grid.axes()), grid.samples()),
            MapKind::Identity(size) => (*size, *size),
        };
        if self.transposed { (cols, rows) } else { (rows, cols) }
    }

    /// The numbers that one product reads.
    pub(crate) fn entries(&self) -> usize {
        match &self.kind {
            MapKind::Matrix(view) => view.matrix.entries(),
            _ => self.rows().saturating_add(self.cols()),
        }
    }

    pub(crate) fn validate(&self, what: &str) -> Result<()> {
        let (rows, cols) = self.shape();
        require!(rows > 0 && cols > 0, what, "is empty ({rows} × {cols})");
        crate::linalg::memory::ensure_fits(16.0 * (rows as f64 + cols as f64), what)?;
        let MapKind::Matrix(view) = &self.kind else { return Ok(()) };
        view.matrix.require_finite(what)
    }

    /// The matrix behind the map, the right way round, if it has one.
    pub(crate) fn matrix(&self) -> Option<Matrix<'_>> {
        let MapKind::Matrix(view) = &self.kind else { return None };
        debug_assert!(view.standard.is_none() && view.columns.is_none());
        Some(if self.transposed { view.matrix.clone().transposed() } else { view.matrix.clone() })
    }

    /// Visits each `(row, column, value)`, except perhaps zeros.
    pub(crate) fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let turned =
            |i, j, value| if self.transposed { visit(j, i, value) } else { visit(i, j, value) };
        match &self.kind {
            MapKind::Matrix(view) => view.matrix.for_each(turned),
            MapKind::Gradient(grid) => grid.for_each_entry(turned),
            MapKind::Identity(size) => (0..*size).for_each(|i| visit(i, i, 1.0)),
        }
    }

    /// As [`Matrix::entry_sums`], for an `f` with f(0) = 0.
    pub(crate) fn entry_sums(
        &self,
        f: impl Fn(f64) -> f64 + Sync + Copy,
        r: &[f64],
        c: &[f64],
    ) -> (Vec<f64>, Vec<f64>) {
        if let Some(matrix) = self.matrix() {
            return matrix.entry_sums(f, r, c);
        }
        let mut by_row = vec![0.0; if c.is_empty() { 0 } else { self.rows() }];
        let mut by_column = vec![0.0; if r.is_empty() { 0 } else { self.cols() }];
        self.for_each_entry(|i, j, value| {
            by_row.get_mut(i).into_iter().for_each(|sum| *sum += f(value) * c[j]);
            by_column.get_mut(j).into_iter().for_each(|sum| *sum += f(value) * r[i]);
        });
        (by_row, by_column)
    }

    /// |M|·|v|, or with `transposed`, |M|ᵀ·|v|.
    pub(crate) fn magnitudes(&self, transposed: bool, v: &[f64]) -> Vec<f64> {
        let v: Vec<f64> = v.iter().map(|v| v.abs()).collect();
        match transposed {
            true => self.entry_sums(f64::abs, &v, &[]).1,
            false => self.entry_sums(f64::abs, &[], &v).0,
        }
    }
}

impl<'a> From<View<'a>> for LinearMap<'a> {
    fn from(view: View<'a>) -> Self {
        Self { kind: MapKind::Matrix(view), transposed: false }
    }
}

macro_rules! through_matrix {
    ($($source:ty),*) => {$(
        impl<'a> From<$source> for LinearMap<'a> {
            fn from(matrix: $source) -> Self {
                View::of(matrix.into()).into()
            }
        }
    )*};
}
through_matrix!(Matrix<'a>, &Matrix<'a>);
through_matrix!(Array2<f64>, &'a Array2<f64>, ArrayView2<'a, f64>);
through_matrix!(Array2<f32>, &'a Array2<f32>, ArrayView2<'a, f32>);
