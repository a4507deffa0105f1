//! The Euclidean norm about the point ρ·u, less its tangent there, for a unit vector u or u = 0:
//!
//! ```text
//! weight·(‖ρ·u + x‖ − ρ − ⟨u, x⟩)
//! ```
//!
//! With s = λ·weight, R = (ρ + s)·‖u‖ and y = v + R·u, its resolvent is −ρ·u if ‖y‖ ≤ s, and else
//! v − s·(v − (‖y‖ − R)·u)/‖y‖. No term is as large as ρ, so a small x keeps its digits in f32.
//! Where ρ·u + x may not be negative, v is first raised to −R·u.

use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Geometry, Kernel, Parameter, Pattern};
use crate::operator::sweep::{Blocks, map, sums};

pub(super) static DEFINITION: Definition = Definition {
    name: "shifted-group-l2",
    summary: "The penalty weight·(‖radius·direction + x‖₂ − ⟨direction, x⟩).",
    parameters: &[
        Parameter::number("weight").nonnegative(),
        Parameter::number("radius").nonnegative(),
        Parameter::array("direction"),
        Parameter::number("nonnegative"),
    ],
    is_set: false,
    example: |size| vec![0.3 * size.sqrt(), 1.0, 1.0 / size.sqrt(), 0.0],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/shifted_group_l2.wgsl"),
        pattern: Pattern::Sums,
        prepare: None,
        geometry: Geometry::UNKNOWN,
    }),
};

impl Block<'_> {
    /// The direction must be 0 if and only if the radius is.
    pub(crate) fn shifted_group_l2(
        weight: f64,
        radius: f64,
        direction: Vec<f64>,
        is_nonnegative: bool,
    ) -> Self {
        Self::of(
            &DEFINITION,
            [weight.into(), radius.into(), direction.into(), f64::from(is_nonnegative).into()],
        )
    }
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let [weight, radius, is_nonnegative] = [0, 1, 3].map(|k| blocks.arguments[k].at(0));
    let direction = &blocks.arguments[2];
    blocks.each(v, |lambda, v| {
        let shrink = lambda * weight;
        let reach = if radius > 0.0 { radius + shrink } else { 0.0 };
        let least = |k: usize| {
            if is_nonnegative > 0.0 { -reach * direction.at(k) } else { f64::NEG_INFINITY }
        };
        let [along, squares] =
            sums(v, |k, v| [direction.at(k) * v.max(least(k)), v.max(least(k)).powi(2)]);
        let growth = 2.0 * reach * along + squares;
        let length = (reach * reach + growth).max(0.0).sqrt();
        map(v, |k, v| match length > shrink && v > least(k) {
            true => v - shrink / length * (v - growth / (length + reach) * direction.at(k)),
            false => -radius * direction.at(k),
        });
    });
}
