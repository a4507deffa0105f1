//! Linear maps on the CPU.

use std::ops::Range;

use super::caller::Caller;
use super::stream::assign;
use crate::error::{Result, require};
use crate::linalg::csr::Csr;
use crate::linalg::dense::{Dense, NoShift};
use crate::linalg::lines::{Lines, Turn};
use crate::linalg::parallel;
use crate::linalg::simd::Real;
use crate::linalg::storage::Storage;
use crate::operator::map::{LinearMap, MapKind};
use crate::operator::matrix_free::AnyMatrixFree;
use crate::operator::view::View;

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
    Lines {
        lines: Box<dyn Lines<T> + 't>,
        symmetric: bool,
    },
    Catalogued(&'t (dyn AnyMatrixFree + 'static)),
    /// M·v, then Mᵀ·u.
    User(Box<[Caller<'t>; 2]>),
    /// The first after the second, and the vector between them.
    Composed(Box<[CpuMap<'t, T>; 2]>, Vec<T>),
    /// Each with its rows.
    Stacked(Vec<(CpuMap<'t, T>, Range<usize>)>),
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
            MapKind::Catalogued(map) => (Kernel::Catalogued(&**map), false, None),
            MapKind::User(map) => {
                let ([apply, adjoint], (rows, cols)) = (&map.products, map.shape);
                let callers = [Caller::new(apply, cols, rows), Caller::new(adjoint, rows, cols)];
                (Kernel::User(Box::new(callers)), false, None)
            }
            MapKind::Composed(maps) => {
                let between = vec![T::ZERO; maps[1].rows()];
                (Kernel::Composed(Box::new(maps.each_ref().map(Self::new)), between), false, None)
            }
            MapKind::Stacked(maps) => {
                let mut end = 0;
                let part = |map: &'t LinearMap| {
                    end += map.rows();
                    (Self::new(map), end - map.rows()..end)
                };
                (Kernel::Stacked(maps.iter().map(part).collect()), false, None)
            }
        };
        Self { kernel, flipped: flipped != map.transposed, scale, scratch: Vec::new() }
    }

    /// The scale of each column, which the products below leave to the caller.
    pub(super) fn scale(&self) -> Option<&'t [T]> {
        self.scale
    }

    /// out += M·v, or Mᵀ·v.
    pub(crate) fn apply(&mut self, transposed: bool, v: &[T], out: &mut [T]) {
        self.put(transposed, v, out, true);
    }

    /// As [`CpuMap::apply`], over what `out` holds unless `adds`.
    pub(super) fn put(&mut self, transposed: bool, v: &[T], out: &mut [T], adds: bool) {
        let transposed = transposed != self.flipped;
        match &mut self.kernel {
            Kernel::Lines { lines, symmetric } => {
                if !adds {
                    assign(&0.0.into(), out);
                }
                match transposed || *symmetric {
                    true => lines.multiply_transposed(v, out, &mut self.scratch),
                    false => lines.multiply(v, out),
                }
            }
            Kernel::Catalogued(map) => map.apply(transposed, v, out, adds),
            Kernel::User(callers) => {
                for (out, value) in
                    out.iter_mut().zip(callers[usize::from(transposed)].call(v, 0.0))
                {
                    *out = if adds { *out + value } else { value };
                }
            }
            Kernel::Composed(maps, between) => {
                maps[usize::from(!transposed)].put(transposed, v, between, false);
                maps[usize::from(transposed)].put(transposed, between, out, adds);
            }
            Kernel::Stacked(parts) => {
                for (part, rows) in parts {
                    match transposed {
                        true => part.put(true, &v[rows.clone()], out, adds || rows.start > 0),
                        false => part.put(false, v, &mut out[rows.clone()], adds),
                    }
                }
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

impl LinearMap<'_> {
    /// M·x, in f64 on the CPU: to simulate measurements, or to see how well an answer fits them.
    ///
    /// ```
    /// let differences = resolvent::LinearMap::gradient_1d(3).apply(&[1.0, 4.0, 9.0])?;
    /// assert_eq!(differences, [3.0, 5.0, 0.0]);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn apply(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.validate("matrix")?;
        let (found, cols) = (x.len(), self.cols());
        require!(found == cols, "x", "has {found} entries, and the matrix has {cols} columns");
        parallel::with_threads(None, self.entries(), || product(self, false, x))
    }
}
