//! The ℓ∞ norm. Its resolvent clamps v to ±τ, for the τ with Σ (|vᵢ| − τ)₊ = λ·weight, or to 0.

use super::l1_ball::support_point as steepest_value;
use super::simplex::excess_over_threshold;
use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::{Blocks, largest, map, sums};

pub(super) static DEFINITION: Definition = Definition {
    name: "linf",
    summary: "The penalty weight·max |xᵢ|.",
    parameters: &[Parameter::number("weight").nonnegative()],
    is_set: false,
    example: |size| vec![0.2 * size],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/linf.wgsl"),
        pattern: Pattern::Threshold,
        prepare: None,
        geometry: Geometry {
            terms: Some(|arguments, x, out| out.fill(arguments[0].at(0) / x.len() as f64)),
            recession: Some(Recession::Penalty { steepest_value }),
            is_sublinear: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty weight·max |xᵢ|.
    pub fn linf(weight: f64) -> Self {
        Self::of(&DEFINITION, [weight.into()])
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each(v, |lambda, v| {
        let (total, top) = (lambda * blocks.arguments[0].at(0), largest(v));
        if sums(v, |_, v| [v.abs(), 0.0])[0] <= total {
            return v.fill(T::ZERO);
        }
        // The entries that are cut give τ more exactly than the top less its excess does.
        let excess = excess_over_threshold(v, total, f64::abs);
        let cut = |_, v: f64| if excess(v.abs()) > 0.0 { [v.abs(), 1.0] } else { [0.0; 2] };
        let [sum, count] = sums(v, cut);
        let tau = if count > 0.0 { ((sum - total) / count).max(0.0) } else { top };
        map(v, |_, v| if v.abs() > tau { tau.copysign(v) } else { v });
    });
}
