//! The second-order cone. Between it and its polar, the projection of (t, z) is
//! (1, z/‖z‖)·(t + ‖z‖)/2.

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Geometry, Kernel, Pattern, Recession};
use crate::operator::sweep::{Blocks, length, map};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "second-order-cone",
    summary: "The set of (t, z) with ‖z‖₂ ≤ t; t is the first coordinate.",
    parameters: &[],
    is_set: true,
    example: |_| Vec::new(),
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/second_order_cone.wgsl"),
        pattern: Pattern::Sums,
        prepare: None,
        geometry: Geometry {
            recession: Some(Recession::cone(barrier)),
            is_sublinear: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The set of (t, z) with ‖z‖₂ ≤ t; t is the first coordinate.
    pub fn second_order_cone() -> Self {
        Self::of(&DEFINITION, [])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each(v, |_, v| project(v));
}

fn project<T: Real>(v: &mut [T]) {
    let (head, length) = (v[0].to_f64(), length(&v[1..], |_, v| v));
    if length <= -head {
        v.fill(T::ZERO);
    } else if length > head {
        let height = head.midpoint(length);
        map(v, |i, v| if i == 0 { height } else { height / length * v });
    }
}

/// The polar cone, which is minus the cone.
fn barrier(_: &[Values], g: &[f64], out: &mut [f64]) {
    (0..g.len()).for_each(|i| out[i] = -g[i]);
    project(out);
    out.iter_mut().for_each(|out| *out = -*out);
}
