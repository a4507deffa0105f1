//! The negative entropy. With s = λ·weight, its resolvent solves x + s·(ln x + 1) = v.
//!
//! So x = s·ω, where ω + ln ω = z and z = v/s − 1 − ln s. That is Wright's omega function of z.

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Geometry, Kernel, Parameter, Pattern};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "entropy",
    summary: "The penalty Σ weightᵢ·xᵢ·ln xᵢ, on x ≥ 0.",
    parameters: &[Parameter::array("weight").or(1.0).nonnegative()],
    is_set: false,
    example: |_| vec![0.6],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/entropy.wgsl"),
        pattern: Pattern::Pointwise,
        prepare: None,
        geometry: Geometry { terms: Some(terms), ..Geometry::UNKNOWN },
    }),
};

impl Block<'_> {
    /// The penalty Σ weightᵢ·xᵢ·ln xᵢ, on x ≥ 0.
    pub fn entropy(weight: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [weight.into()])
    }
}

/// Below this z, ω is under f64's precision beside ln ω, and so equals eᶻ.
const EXPONENTIAL_BELOW: f64 = -40.0;
/// The first guess is within 30%, and each of Newton's steps squares the error.
const NEWTON_STEPS: usize = 5;

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_coordinate(v, |k, lambda, v| {
        let s = lambda * blocks.arguments[0].at(k);
        if s <= f64::EPSILON.powi(2) * v.abs() || s == 0.0 {
            return if v < 0.0 { 0.0 } else { v };
        }
        let z = v / s - 1.0 - s.ln();
        if z < EXPONENTIAL_BELOW {
            return (v / s - 1.0).exp();
        }
        let first = if z > 1.0 { z - z.ln() } else { 1.0 / (1.0 + (-z).exp()) };
        let step = |omega: f64, _| (1.0 + z - omega.ln()) * (omega / (1.0 + omega));
        s * (0..NEWTON_STEPS).fold(first, step)
    });
}

/// weight·(|ln x| + 1)
fn terms(arguments: &[Values], x: &[f64], out: &mut [f64]) {
    for (k, &x) in x.iter().enumerate() {
        out[k] = arguments[0].at(k) * (1.0 + if x > 0.0 { x.ln().abs() } else { 0.0 });
    }
}
