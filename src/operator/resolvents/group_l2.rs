//! The Euclidean norm, as in the group lasso of Yuan and Lin.
//!
//! Its resolvent is (1 − λ·weight/‖v‖)₊·v.

use crate::linalg::simd::Real;
use crate::linalg::vector::norm;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::{Blocks, length, map};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "group-l2",
    summary: "The penalty weight·‖x‖₂.",
    parameters: &[Parameter::number("weight").nonnegative()],
    is_set: false,
    example: |size| vec![0.3 * size.sqrt()],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/group_l2.wgsl"),
        pattern: Pattern::Sums,
        prepare: None,
        geometry: Geometry {
            terms: Some(|arguments, _, out| out.fill(arguments[0].at(0))),
            recession: Some(Recession::Penalty { steepest_value }),
            is_sublinear: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty weight·‖x‖₂.
    pub fn group_l2(weight: f64) -> Self {
        Self::of(&DEFINITION, [weight.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each(v, |lambda, v| shrink(v, lambda * blocks.arguments[0].at(0)));
}

/// Shortens v by `amount`, or to 0.
pub(super) fn shrink<T: Real>(v: &mut [T], amount: f64) {
    let length = length(v, |_, v| v);
    let factor = if length > amount { 1.0 - amount / length } else { 0.0 };
    map(v, |_, v| factor * v);
}

/// weight·v/‖v‖
pub(super) fn steepest_value(arguments: &[Values], v: &[f64], out: &mut [f64]) {
    let length = norm(v).max(f64::MIN_POSITIVE);
    (0..v.len()).for_each(|i| out[i] = arguments[0].at(0) * (v[i] / length));
}
