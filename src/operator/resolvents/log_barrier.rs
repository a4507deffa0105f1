//! The logarithmic barrier. With s = λ·weight, its resolvent is the root x ≥ 0 of x² − v·x − s.

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::scalar::positive_root;
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "log-barrier",
    summary: "The penalty −Σ weightᵢ·ln xᵢ, on x ≥ 0.",
    parameters: &[Parameter::array("weight").or(1.0).nonnegative()],
    is_set: false,
    example: |_| vec![0.4],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/log_barrier.wgsl"),
        pattern: Pattern::Pointwise,
        prepare: None,
        geometry: Geometry {
            terms: Some(terms),
            // Its slope tends to 0.
            recession: Some(Recession::OnOrthant { steepest_value: |_, _, _| () }),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty −Σ weightᵢ·ln xᵢ, on x ≥ 0.
    pub fn log_barrier(weight: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [weight.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let weight = &blocks.arguments[0];
    blocks.each_coordinate(v, |k, lambda, v| positive_root(v, lambda.sqrt() * weight.at(k).sqrt()));
}

/// weight/x
fn terms(arguments: &[Values], x: &[f64], out: &mut [f64]) {
    for (k, &x) in x.iter().enumerate().filter(|(_, x)| **x > 0.0) {
        out[k] = (arguments[0].at(k) / x).min(f64::MAX);
    }
}
