//! The rotated second-order cone: the plain one about the axis (1, 1, 0, …)/√2.
//!
//! Let a = (s + t)/√2 be the height along that axis, and r the distance from it. Between the cone
//! and its polar, the projection is (v + (r − a)·axis)·(a + r)/(2r).

use std::f64::consts::FRAC_1_SQRT_2;

use crate::error::{Result, require};
use crate::linalg::simd::Real;
use crate::operator::block::Block;
use crate::operator::definition::polar_part;
use crate::operator::definition::{Definition, Form, Geometry, Kernel, Pattern, Recession};
use crate::operator::sweep::{Blocks, length, map};
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "rotated-cone",
    summary: "The set of (s, t, z) with ‖z‖₂² ≤ 2·s·t and s, t ≥ 0.",
    parameters: &[],
    is_set: true,
    example: |_| Vec::new(),
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/rotated_cone.wgsl"),
        pattern: Pattern::Sums,
        prepare: Some(prepare),
        geometry: Geometry {
            recession: Some(Recession::cone(|arguments, g, out| {
                polar_part(project, arguments, g, out)
            })),
            is_sublinear: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The set of (s, t, z) with ‖z‖₂² ≤ 2·s·t and s, t ≥ 0.
    pub fn rotated_cone() -> Self {
        Self::of(&DEFINITION, [])
    }
}

fn prepare(_: &mut [Values], size: usize) -> Result<()> {
    require!(size >= 2, "size", "must be at least 2, for s and t, not {size}");
    Ok(())
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each(v, |_, v| project(&[], v));
}

fn project<T: Real>(_: &[Values], v: &mut [T]) {
    let (s, t, z) = (v[0].to_f64(), v[1].to_f64(), length(&v[2..], |_, v| v));
    let (height, distance) = ((s + t) * FRAC_1_SQRT_2, ((s - t) * FRAC_1_SQRT_2).hypot(z));
    // r − |a| from r² − a² = ‖z‖² − 2st, which does not cancel where s dwarfs t.
    let sum = distance + height.abs();
    let difference = z * (z / sum) - 2.0 * (s / sum) * t;
    if sum == 0.0 || difference <= 0.0 {
        if height < 0.0 {
            v.fill(T::ZERO);
        }
        return;
    }
    let (above, below) = if height > 0.0 { (difference, sum) } else { (sum, difference) };
    let factor = below / distance / 2.0;
    map(v, |k, v| factor * if k < 2 { (v + above * FRAC_1_SQRT_2).max(0.0) } else { v });
}
