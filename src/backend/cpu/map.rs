//! Linear maps on the CPU.

use super::stream::assign;
use crate::LinearMap;
use crate::linalg::csr::Csr;
use crate::linalg::dense::{Dense, NoShift};
use crate::linalg::lines::{Lines, Turn};
use crate::linalg::matrix::Storage;
use crate::linalg::simd::Real;
use crate::linalg::stencil::Grid;
use crate::operator::map::{MapKind, View};

/// A float type that the iteration can run in.
pub(crate) trait Precise: Real {
    /// The view's lines, and the scale of each column if it is still to be applied.
    fn lines<'t>(view: &'t View) -> (Box<dyn Lines<Self> + 't>, Option<&'t [Self]>);
}

/// Reads the user's entries where they lie.
impl Precise for f64 {
    fn lines<'t>(view: &'t View) -> (Box<dyn Lines<f64> + 't>, Option<&'t [f64]>) {
        let (shift, scale) = view.standard.as_ref().map(|s| (&s.shift[..], &s.scale[..])).unzip();
        (view.matrix.lines(shift), scale)
    }
}

/// Makes a copy unless the entries are f32 already: halving the traffic is the point.
impl Precise for f32 {
    fn lines<'t>(view: &'t View) -> (Box<dyn Lines<f32> + 't>, Option<&'t [f32]>) {
        let values = match &view.matrix.storage {
            Storage::Sparse(Csr { cols, offsets, indices, values }) => {
                let (offsets, indices) = (offsets.clone(), indices.clone());
                return (
                    Box::new(Csr { cols: *cols, offsets, indices, values: f32::converted(values) }),
                    None,
                );
            }
            Storage::F32(values) if view.standard.is_none() => values.clone(),
            _ => view.copy().into(),
        };
        (Box::new(Dense { values, width: view.matrix.stored_shape().1, shift: NoShift }), None)
    }
}

enum Kernel<'t, T> {
    Lines { lines: Box<dyn Lines<T> + 't>, symmetric: bool },
    Gradient(Grid),
    Identity,
}

/// Each product adds to its output.
pub(crate) struct CpuMap<'t, T> {
    kernel: Kernel<'t, T>,
    /// Whether the kernel's own direction is that of the transpose.
    flipped: bool,
    scale: Option<&'t [T]>,
    scratch: Vec<T>,
}

impl<'t, T: Precise> CpuMap<'t, T> {
    pub(crate) fn new(map: &'t LinearMap) -> Self {
        let (kernel, flipped, scale) = match &map.kind {
            MapKind::Matrix(view) => {
                debug_assert!(
                    view.columns.is_none() && (view.standard.is_none() || !map.transposed)
                );
                let (lines, scale) = T::lines(view);
                (Kernel::Lines { lines, symmetric: view.symmetric }, view.matrix.by_column, scale)
            }
            MapKind::Gradient(grid) => (Kernel::Gradient(*grid), false, None),
            MapKind::Identity(_) => (Kernel::Identity, false, None),
        };
        Self { kernel, flipped: flipped != map.transposed, scale, scratch: Vec::new() }
    }

    /// The scale of each column, which the products below leave to the caller.
    pub(super) fn scale(&self) -> Option<&'t [T]> {
        self.scale
    }

    /// out += M·v, or Mᵀ·v.
    pub(crate) fn apply(&mut self, transposed: bool, v: &[T], out: &mut [T]) {
        match (&self.kernel, transposed != self.flipped) {
            (Kernel::Lines { lines, symmetric: false }, false) => lines.multiply(v, out),
            (Kernel::Lines { lines, .. }, _) => {
                lines.multiply_transposed(v, out, &mut self.scratch)
            }
            (Kernel::Gradient(grid), false) => grid.differences::<T, true>(v, out),
            (Kernel::Gradient(grid), true) => grid.transposed_differences::<T, true>(v, out),
            (Kernel::Identity, _) => out.iter_mut().zip(v).for_each(|(out, &v)| *out += v),
        }
    }

    /// As [`CpuMap::apply`], over what `out` holds unless `adds`.
    pub(super) fn put(&mut self, transposed: bool, v: &[T], out: &mut [T], adds: bool) {
        match (&self.kernel, transposed != self.flipped) {
            _ if adds => self.apply(transposed, v, out),
            (Kernel::Gradient(grid), false) => grid.differences::<T, false>(v, out),
            (Kernel::Gradient(grid), true) => grid.transposed_differences::<T, false>(v, out),
            _ => {
                assign(&0.0.into(), out);
                self.apply(transposed, v, out);
            }
        }
    }

    /// Whether [`CpuMap::round_trip`] is available.
    pub(super) fn is_stored_by_row(&self) -> bool {
        matches!(self.kernel, Kernel::Lines { .. }) && !self.flipped
    }

    /// out += Mᵀ·turn(M·v), reading M once.
    pub(super) fn round_trip(&mut self, v: &[T], turn: Turn<T>, out: &mut [T]) {
        let Kernel::Lines { lines, .. } = &self.kernel else {
            unreachable!("only matrices are stored by row")
        };
        lines.round_trip(v, turn, &mut [], out, &mut self.scratch);
    }

    /// product += M·v and transposed += Mᵀ·q, reading a matrix once.
    pub(crate) fn both_ways(&mut self, v: &[T], product: &mut [T], q: &[T], transposed: &mut [T]) {
        let Kernel::Lines { lines, .. } = &self.kernel else {
            self.apply(false, v, product);
            return self.apply(true, q, transposed);
        };
        let (along, dots, weights, sum) =
            if self.flipped { (q, transposed, v, product) } else { (v, product, q, transposed) };
        let turn = |first: usize, dots: &mut [T]| {
            dots.iter_mut().zip(&weights[first..]).for_each(|(dot, &weight)| *dot = weight)
        };
        lines.round_trip(along, &turn, dots, sum, &mut self.scratch);
    }
}

/// M·v in f64, or with `transposed`, Mᵀ·v.
pub(crate) fn product(map: &LinearMap, transposed: bool, v: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; if transposed { map.cols() } else { map.rows() }];
    CpuMap::new(map).apply(transposed, v, &mut out);
    out
}
