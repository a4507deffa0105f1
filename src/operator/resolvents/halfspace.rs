//! A half-space. A point outside it is projected onto its hyperplane.

use super::hyperplane::{PARAMETERS, constraint, normalise, project, support_point};
use crate::linalg::simd::Real;
use crate::linalg::vector::sum;
use crate::operator::block::Block;
use crate::operator::definition::{
    Constraint, Definition, Form, Geometry, Kernel, Pattern, Recession,
};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "halfspace",
    summary: "The set ⟨normal, x⟩ ≤ offset.",
    parameters: PARAMETERS,
    is_set: true,
    example: |size| vec![1.0, -0.1 * size],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/halfspace.wgsl"),
        pattern: Pattern::Sums,
        prepare: Some(normalise),
        geometry: Geometry {
            constraint: Some(|arguments| Constraint {
                lower: f64::NEG_INFINITY,
                ..constraint(arguments)
            }),
            recession: Some(Recession::Set { barrier, support_point }),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The set ⟨normal, x⟩ ≤ offset.
    pub fn halfspace(normal: impl Into<Values>, offset: f64) -> Self {
        Self::of(&DEFINITION, [normal.into(), offset.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each(v, |_, v| project(blocks.arguments, v, |excess| excess > 0.0 || excess.is_nan()));
}

/// The ray of the normal.
fn barrier(arguments: &[Values], g: &[f64], out: &mut [f64]) {
    let along = sum(g.len(), |i| arguments[0].at(i) * g[i]).max(0.0);
    (0..g.len()).for_each(|i| out[i] = along * arguments[0].at(i));
}
