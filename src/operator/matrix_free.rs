//! What a member of the catalogue of linear maps must be able to do.

use std::fmt::Debug;

use crate::error::Result;
use crate::linalg::simd::Real;

/// A function of the entries that are not 0.
pub(crate) type EntryMap<'f> = &'f (dyn Fn(f64) -> f64 + Sync);

pub(crate) trait MatrixFree: Debug + Send + Sync + 'static {
    /// Its functions `apply` and `adjoint` for the GPU, as `shaders/matrix_free.wgsl` describes.
    const WGSL: &'static str;

    /// Its rows and columns.
    fn shape(&self) -> (usize, usize);

    /// out = M·v or Mᵀ·v, or with `ADD`, out += that.
    fn apply<T: Real, const ADD: bool>(&self, transposed: bool, v: &[T], out: &mut [T]);

    /// Visits each `(row, column, value)` that is not 0.
    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64));

    /// What its WGSL reads as `count(k)`, up to eight of them, and as `data(k)`.
    fn constants(&self) -> (Vec<usize>, Vec<f64>);

    /// The turns of the loop for one entry of a product. The GPU cuts a long one into dispatches.
    fn terms(&self, _transposed: bool) -> usize {
        1
    }

    /// The product of the map whose entries are f(entry), if that is faster than listing them.
    fn mapped_product(&self, _f: EntryMap, _transposed: bool, _v: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The numbers that one product reads.
    fn work(&self) -> usize {
        self.shape().0.saturating_add(self.shape().1)
    }

    /// Checks its parameters. `what` names the map in an error.
    fn validate(&self, _what: &str) -> Result<()> {
        Ok(())
    }
}

/// [`MatrixFree`] without its generic method, so that it can stand behind a pointer.
pub(crate) trait AnyMatrixFree: Debug + Send + Sync {
    fn wgsl(&self) -> &'static str;
    fn shape(&self) -> (usize, usize);
    fn apply_f32(&self, transposed: bool, v: &[f32], out: &mut [f32], adds: bool);
    fn apply_f64(&self, transposed: bool, v: &[f64], out: &mut [f64], adds: bool);
    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64));
    fn constants(&self) -> (Vec<usize>, Vec<f64>);
    fn terms(&self, transposed: bool) -> usize;
    fn mapped_product(&self, f: EntryMap, transposed: bool, v: &[f64]) -> Option<Vec<f64>>;
    fn work(&self) -> usize;
    fn validate(&self, what: &str) -> Result<()>;
}

impl dyn AnyMatrixFree {
    pub(crate) fn apply<T: Real>(&self, transposed: bool, v: &[T], out: &mut [T], adds: bool) {
        use bytemuck::{cast_slice, cast_slice_mut};
        match size_of::<T>() {
            4 => self.apply_f32(transposed, cast_slice(v), cast_slice_mut(out), adds),
            _ => self.apply_f64(transposed, cast_slice(v), cast_slice_mut(out), adds),
        }
    }
}

fn apply<T: Real>(map: &impl MatrixFree, transposed: bool, v: &[T], out: &mut [T], adds: bool) {
    if adds {
        map.apply::<T, true>(transposed, v, out)
    } else {
        map.apply::<T, false>(transposed, v, out)
    }
}

impl<M: MatrixFree> AnyMatrixFree for M {
    fn wgsl(&self) -> &'static str {
        M::WGSL
    }

    fn shape(&self) -> (usize, usize) {
        MatrixFree::shape(self)
    }

    fn apply_f32(&self, transposed: bool, v: &[f32], out: &mut [f32], adds: bool) {
        apply(self, transposed, v, out, adds);
    }

    fn apply_f64(&self, transposed: bool, v: &[f64], out: &mut [f64], adds: bool) {
        apply(self, transposed, v, out, adds);
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        MatrixFree::for_each_entry(self, visit);
    }

    fn constants(&self) -> (Vec<usize>, Vec<f64>) {
        MatrixFree::constants(self)
    }

    fn terms(&self, transposed: bool) -> usize {
        MatrixFree::terms(self, transposed)
    }

    fn mapped_product(&self, f: EntryMap, transposed: bool, v: &[f64]) -> Option<Vec<f64>> {
        MatrixFree::mapped_product(self, f, transposed, v)
    }

    fn work(&self) -> usize {
        MatrixFree::work(self)
    }

    fn validate(&self, what: &str) -> Result<()> {
        MatrixFree::validate(self, what)
    }
}
