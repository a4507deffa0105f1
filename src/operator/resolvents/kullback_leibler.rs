//! The Kullback–Leibler divergence of x from the data, which is the Poisson likelihood.
//!
//! With s = λ·weight, its resolvent is the root x ≥ 0 of x² − (v − s)·x − s·data.

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::scalar::positive_root;
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "kullback-leibler",
    summary: "The penalty Σ weightᵢ·(xᵢ − dataᵢ + dataᵢ·ln(dataᵢ/xᵢ)), on x ≥ 0.",
    parameters: &[
        Parameter::array("data").nonnegative(),
        Parameter::array("weight").or(1.0).nonnegative(),
    ],
    is_set: false,
    example: |_| vec![0.7, 0.6],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/kullback_leibler.wgsl"),
        pattern: Pattern::Pointwise,
        prepare: None,
        geometry: Geometry {
            terms: Some(terms),
            recession: Some(Recession::OnOrthant { steepest_value }),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty Σ weightᵢ·(xᵢ − dataᵢ + dataᵢ·ln(dataᵢ/xᵢ)), on x ≥ 0.
    pub fn kullback_leibler(data: impl Into<Values>, weight: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [data.into(), weight.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let (data, weight) = (&blocks.arguments[0], &blocks.arguments[1]);
    blocks.each_coordinate(v, |k, lambda, v| {
        let s = lambda * weight.at(k);
        positive_root(v - s, s.sqrt() * data.at(k).sqrt())
    });
}

/// weight·(1 + data/x)
fn terms(arguments: &[Values], x: &[f64], out: &mut [f64]) {
    for (k, &x) in x.iter().enumerate() {
        let ratio = if x > 0.0 { (arguments[0].at(k) / x).min(f64::MAX) } else { 0.0 };
        out[k] = arguments[1].at(k) * (1.0 + ratio);
    }
}

/// The slope far out, which is the weight.
fn steepest_value(arguments: &[Values], _: &[f64], out: &mut [f64]) {
    (0..out.len()).for_each(|k| out[k] = arguments[1].at(k));
}
