//! The operator of Example 1 in Uddin, Alshahrani and Ansari. Its resolvent is a back substitution.

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Geometry, Kernel, Pattern};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "upper-triangular-ones",
    summary: "The linear operator (Ax)ᵢ = xᵢ + xᵢ₊₁ + … + xₙ.",
    parameters: &[],
    is_set: false,
    example: |_| Vec::new(),
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/upper_triangular_ones.wgsl"),
        pattern: Pattern::Scan,
        prepare: None,
        geometry: Geometry {
            terms: Some(terms),
            entries: Some(|_, size, visit| {
                (0..size).for_each(|j| (0..=j).for_each(|i| visit(i, j, 1.0)))
            }),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The linear operator (Ax)ᵢ = xᵢ + xᵢ₊₁ + … + xₙ.
    pub fn upper_triangular_ones() -> Self {
        Self::of(&DEFINITION, [])
    }
}

/// Solves (I + λA)·y = v from the last entry back, carrying the suffix sum of y.
fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each(v, |lambda, v| {
        let (shrink, mut suffix) = (1.0 / (1.0 + lambda), 0.0);
        for v in v.iter_mut().rev() {
            let entry = v.to_f64();
            *v = T::of((entry - lambda * suffix) * shrink);
            suffix = (entry + suffix) * shrink;
        }
    });
}

/// The suffix sums of |x|.
fn terms(_: &[Values], x: &[f64], out: &mut [f64]) {
    let mut suffix = 0.0;
    for (out, x) in out.iter_mut().zip(x).rev() {
        suffix += x.abs();
        *out = suffix;
    }
}
