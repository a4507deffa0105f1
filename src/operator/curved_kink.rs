//! The separable form without bounds, as a kernel. With a curvature its inverse has two kinks, and
//! so has left that form.

use super::definition::{Definition, Form, Geometry, Kernel, Parameter, Pattern};
use super::sweep::Blocks;
use super::values::Values;
use crate::linalg::simd::Real;

pub(super) static DEFINITION: Definition = Definition {
    name: "curved-kink",
    summary: "The operator curvature·x, plus the slope above the kink or that below it.",
    parameters: &[
        Parameter::array("kink"),
        Parameter::array("above"),
        Parameter::array("below"),
        Parameter::array("curvature"),
    ],
    is_set: false,
    example: |_| vec![0.0, 0.2, -0.2, 0.3],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../shaders/resolvents/curved_kink.wgsl"),
        pattern: Pattern::Pointwise,
        prepare: None,
        geometry: Geometry { terms: Some(terms), ..Geometry::UNKNOWN },
    }),
};

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_coordinate(v, |k, lambda, v| {
        let [kink, above, below, curvature] = [0, 1, 2, 3].map(|j| blocks.arguments[j].at(k));
        let [low, high] =
            [above, below].map(|slope| (v - lambda * slope) / (1.0 + lambda * curvature));
        if low > kink || low.is_nan() { low } else { high.min(kink) }
    });
}

fn terms(arguments: &[Values], x: &[f64], out: &mut [f64]) {
    for (k, x) in x.iter().enumerate() {
        let [above, below, curvature] = [1, 2, 3].map(|j| arguments[j].at(k).abs());
        out[k] = above.min(below) + curvature * x.abs();
    }
}
