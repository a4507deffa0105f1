//! An ℓ₁ ball. Outside it, the projection is that of |v| onto a simplex, with the signs of v.

use super::simplex::excess_over_threshold;
use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::{Blocks, map, sums};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "l1-ball",
    summary: "The set ‖x‖₁ ≤ radius.",
    parameters: &[Parameter::number("radius").or(1.0).nonnegative().length()],
    is_set: true,
    example: |size| vec![0.1 * size],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/l1_ball.wgsl"),
        pattern: Pattern::Threshold,
        prepare: None,
        geometry: Geometry {
            radius: Some(|arguments, size| arguments[0].at(0) / size),
            recession: Some(Recession::bounded(support_point)),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The set ‖x‖₁ ≤ radius.
    pub fn l1_ball(radius: f64) -> Self {
        Self::of(&DEFINITION, [radius.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let radius = blocks.arguments[0].at(0);
    blocks.each(v, |_, v| {
        if sums(v, |_, v| [v.abs(), 0.0])[0] > radius {
            let excess = excess_over_threshold(v, radius, f64::abs);
            map(v, |_, v| excess(v.abs()).copysign(v));
        }
    });
}

/// The vertex of the largest |gᵢ|.
pub(super) fn support_point(arguments: &[Values], g: &[f64], out: &mut [f64]) {
    let top = (0..g.len()).max_by(|&a, &b| g[a].abs().total_cmp(&g[b].abs())).unwrap_or(0);
    out[top] = arguments[0].at(0).copysign(g[top]);
}
