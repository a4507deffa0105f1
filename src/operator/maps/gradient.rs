//! Forward differences of a signal or a picture, 0 at the far edges.

use super::definition::{MapDefinition, catalogued};
use crate::linalg::simd::Real;
use crate::linalg::stencil::Grid;
use crate::operator::map::LinearMap;
use crate::operator::matrix_free::MatrixFree;

pub(super) static DEFINITION: MapDefinition = MapDefinition {
    name: "gradient",
    summary: "The forward differences of a signal or a picture, for a shape of one length or two.",
    parameters: &[],
    build: |shape, _| match *shape {
        [len] => Some(LinearMap::gradient_1d(len)),
        [rows, cols] => Some(LinearMap::gradient_2d(rows, cols)),
        _ => None,
    },
    examples: |size| {
        vec![LinearMap::gradient_1d(size), LinearMap::gradient_2d(size.isqrt(), size.isqrt() + 1)]
    },
};

impl LinearMap<'_> {
    /// The forward differences xᵢ₊₁ − xᵢ of a signal. The last is 0.
    pub fn gradient_1d(len: usize) -> Self {
        Self::gradient(Grid::Line(len))
    }

    /// The forward differences of a picture stored row by row: for each pixel in turn, the one
    /// downward and the one to the right. They are 0 at the far edges.
    pub fn gradient_2d(rows: usize, cols: usize) -> Self {
        Self::gradient(Grid::Picture { rows, cols })
    }

    pub(crate) fn gradient(grid: Grid) -> Self {
        catalogued(grid)
    }
}

impl MatrixFree for Grid {
    const WGSL: &'static str = include_str!("../../../shaders/maps/gradient.wgsl");

    fn shape(&self) -> (usize, usize) {
        (self.samples().saturating_mul(self.axes()), self.samples())
    }

    fn apply<T: Real, const ADD: bool>(&self, transposed: bool, v: &[T], out: &mut [T]) {
        match transposed {
            false => self.differences::<T, ADD>(v, out),
            true => self.transposed_differences::<T, ADD>(v, out),
        }
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        Grid::for_each_entry(*self, visit);
    }

    /// A signal is a picture of one column with no second difference.
    fn constants(&self) -> ([usize; 4], Vec<f64>) {
        let cols = if let Self::Picture { cols, .. } = self { *cols } else { 1 };
        ([self.samples() / cols, cols, self.axes(), 0], Vec::new())
    }
}
