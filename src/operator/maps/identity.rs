//! A multiple of the identity.

use super::definition::{MapDefinition, catalogued};
use crate::error::{Result, require};
use crate::linalg::simd::Real;
use crate::operator::map::LinearMap;
use crate::operator::matrix_free::MatrixFree;

pub(super) static DEFINITION: MapDefinition = MapDefinition {
    name: "identity",
    summary: "x ↦ x, for a shape of one length.",
    parameters: &[],
    build: |shape, _| {
        require!(
            shape.len() == 1,
            "shape",
            "{shape:?} does not suit identity, which takes a length"
        );
        Ok(LinearMap::identity(shape[0]))
    },
    examples: |size| vec![LinearMap::identity(size), catalogued(Identity { size, factor: -0.7 })],
};

#[derive(Debug)]
struct Identity {
    size: usize,
    factor: f64,
}

impl LinearMap<'_> {
    /// x ↦ x on `size` coordinates.
    pub fn identity(size: usize) -> Self {
        catalogued(Identity { size, factor: 1.0 })
    }

    /// x ↦ factor·M·x.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        catalogued(Identity { size: self.rows(), factor }).compose(self)
    }
}

impl MatrixFree for Identity {
    const WGSL: &'static str = include_str!("../../../shaders/maps/identity.wgsl");

    fn shape(&self) -> (usize, usize) {
        (self.size, self.size)
    }

    fn apply<T: Real, const ADD: bool>(&self, _: bool, v: &[T], out: &mut [T]) {
        let factor = T::of(self.factor);
        for (out, &v) in out.iter_mut().zip(v) {
            *out = if ADD { *out + factor * v } else { factor * v };
        }
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        (0..self.size).for_each(|i| visit(i, i, self.factor));
    }

    fn constants(&self) -> (Vec<usize>, Vec<f64>) {
        (Vec::new(), vec![self.factor])
    }

    fn validate(&self, what: &str) -> Result<()> {
        require!(
            self.factor.is_finite(),
            what,
            "is scaled by {}, which is not finite",
            self.factor
        );
        Ok(())
    }
}
