//! The Huber penalty: weight·h(x), with h(x) = x²/2 for |x| ≤ δ and δ·(|x| − δ/2) beyond.
//!
//! P. J. Huber, "Robust estimation of a location parameter", Annals of Mathematical Statistics 35
//! (1964). With s = λ·weight, its resolvent is v − s·clamp(v/(1 + s), −δ, δ).

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "huber",
    summary: "The penalty Σ weightᵢ·h(xᵢ), where h is x²/2 up to |x| = delta, and linear beyond.",
    parameters: &[
        Parameter::array("weight").or(1.0).nonnegative(),
        Parameter::array("delta").or(1.0).nonnegative(),
    ],
    is_set: false,
    example: |_| vec![0.8, 0.4],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/huber.wgsl"),
        pattern: Pattern::Pointwise,
        prepare: None,
        geometry: Geometry {
            terms: Some(terms),
            recession: Some(Recession::Penalty { steepest_value }),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty Σ weightᵢ·h(xᵢ), where h is x²/2 up to |x| = delta, and linear beyond.
    pub fn huber(weight: impl Into<Values>, delta: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [weight.into(), delta.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let (weight, delta) = (&blocks.arguments[0], &blocks.arguments[1]);
    blocks.each_coordinate(v, |k, lambda, v| {
        let (s, delta) = (lambda * weight.at(k), delta.at(k));
        // The first case is not written as a difference, which would cancel for a large s.
        if v.abs() <= delta * (1.0 + s) { v / (1.0 + s) } else { v - (s * delta).copysign(v) }
    });
}

/// weight·min(|x|, δ)
fn terms(arguments: &[Values], x: &[f64], out: &mut [f64]) {
    (0..x.len()).for_each(|k| out[k] = arguments[0].at(k) * x[k].abs().min(arguments[1].at(k)));
}

/// weight·δ·sign(v)
fn steepest_value(arguments: &[Values], v: &[f64], out: &mut [f64]) {
    (0..v.len()).for_each(|k| out[k] = (arguments[0].at(k) * arguments[1].at(k)).copysign(v[k]));
}
