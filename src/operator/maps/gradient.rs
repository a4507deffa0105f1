//! Forward differences of a signal, a picture or a volume, 0 at the far edges.

use super::definition::{MapDefinition, catalogued, require_axes};
use crate::linalg::simd::Real;
use crate::linalg::stencil::Grid;
use crate::operator::map::LinearMap;
use crate::operator::matrix_free::MatrixFree;

pub(super) static DEFINITION: MapDefinition = MapDefinition {
    name: "gradient",
    summary: "The forward differences of a signal, a picture or a volume of this shape.",
    parameters: &[],
    build: |shape, _| {
        require_axes("gradient", shape)?;
        Ok(LinearMap::gradient(Grid::new(shape, 1)))
    },
    examples: |size| {
        let (side, edge) = (size.isqrt(), (size as f64 / 2.0).cbrt().ceil() as usize);
        vec![
            LinearMap::gradient_1d(size),
            LinearMap::gradient_2d(side, side + 1),
            LinearMap::gradient(Grid::new(&[edge, edge + 1, edge], 2)),
        ]
    },
};

impl LinearMap<'_> {
    /// The forward differences xᵢ₊₁ − xᵢ of a signal. The last is 0.
    pub fn gradient_1d(len: usize) -> Self {
        Self::gradient(Grid::new(&[len], 1))
    }

    /// The forward differences of a picture stored row by row: for each pixel in turn, the one
    /// downward and the one to the right. They are 0 at the far edges.
    pub fn gradient_2d(rows: usize, cols: usize) -> Self {
        Self::gradient(Grid::new(&[rows, cols], 1))
    }

    /// The same for a volume: for each voxel, the difference to the next plane, row and column.
    pub fn gradient_3d(planes: usize, rows: usize, cols: usize) -> Self {
        Self::gradient(Grid::new(&[planes, rows, cols], 1))
    }

    pub(crate) fn gradient(grid: Grid) -> Self {
        catalogued(grid)
    }
}

impl MatrixFree for Grid {
    const WGSL: &'static str = include_str!("../../../shaders/maps/gradient.wgsl");

    fn shape(&self) -> (usize, usize) {
        (self.size().saturating_mul(self.axes), self.size())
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

    fn constants(&self) -> (Vec<usize>, Vec<f64>) {
        let of_axis = |axis| [self.stride(axis), self.lengths[3 - self.axes + axis]];
        ([self.axes].into_iter().chain((0..self.axes).flat_map(of_axis)).collect(), Vec::new())
    }
}
