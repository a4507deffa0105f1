//! The penalty of the sparse group lasso. Its resolvent is that of the ℓ₁ norm, and then that of
//! the Euclidean norm.

use super::group_l2::{self, shrink};
use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::{Blocks, map};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "sparse-group",
    summary: "The penalty Σ l1ᵢ·|xᵢ| + weight·‖x‖₂.",
    parameters: &[Parameter::array("l1").nonnegative(), Parameter::number("weight").nonnegative()],
    is_set: false,
    example: |size| vec![0.2, 0.2 * size.sqrt()],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/sparse_group.wgsl"),
        pattern: Pattern::Sums,
        prepare: None,
        geometry: Geometry {
            terms: Some(terms),
            recession: Some(Recession::Penalty { steepest_value }),
            is_sublinear: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty Σ l1ᵢ·|xᵢ| + weight·‖x‖₂.
    pub fn sparse_group(l1: impl Into<Values>, weight: f64) -> Self {
        Self::of(&DEFINITION, [l1.into(), weight.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let (l1, weight) = (&blocks.arguments[0], blocks.arguments[1].at(0));
    blocks.each(v, |lambda, v| {
        map(v, |k, v| {
            if v.abs() <= lambda * l1.at(k) { 0.0 } else { v - (lambda * l1.at(k)).copysign(v) }
        });
        shrink(v, lambda * weight);
    });
}

fn terms(arguments: &[Values], _: &[f64], out: &mut [f64]) {
    (0..out.len()).for_each(|k| out[k] = arguments[0].at(k) + arguments[1].at(0));
}

/// l1·sign(v) + weight·v/‖v‖
fn steepest_value(arguments: &[Values], v: &[f64], out: &mut [f64]) {
    group_l2::steepest_value(&arguments[1..], v, out);
    (0..v.len()).for_each(|k| out[k] += arguments[0].at(k).copysign(v[k]));
}
