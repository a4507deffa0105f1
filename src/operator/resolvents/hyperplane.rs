//! A hyperplane. With a unit normal, the projection is v − (⟨normal, v⟩ − offset)·normal.

use crate::error::{Result, require};
use crate::linalg::simd::Real;
use crate::linalg::vector::{norm_of, sum};
use crate::operator::block::Block;
use crate::operator::definition::{
    Constraint, Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::{Blocks, map, sums};
use crate::operator::values::Values;

/// Each move onto the plane gains all the digits of the type, so these many cover its range.
pub(super) const MOST_MOVES: usize = 20;
/// A move lands only within the rounding of its own length. Another follows if it was this many
/// times as long as the point that it reached, which would lose two digits.
pub(super) const LONG_MOVE: f64 = 100.0;

pub(super) const PARAMETERS: &[Parameter] =
    &[Parameter::array("normal"), Parameter::number("offset").or(0.0).length()];

pub(super) static DEFINITION: Definition = Definition {
    name: "hyperplane",
    summary: "The set ⟨normal, x⟩ = offset.",
    parameters: PARAMETERS,
    is_set: true,
    example: |size| vec![1.0, -0.1 * size],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: include_str!("../../../shaders/resolvents/hyperplane.wgsl"),
        pattern: Pattern::Sums,
        prepare: Some(normalise),
        geometry: Geometry {
            constraint: Some(constraint),
            recession: Some(Recession::Set { barrier, support_point }),
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The set ⟨normal, x⟩ = offset.
    pub fn hyperplane(normal: impl Into<Values>, offset: f64) -> Self {
        Self::of(&DEFINITION, [normal.into(), offset.into()])
    }
}

/// Gives the normal unit length.
pub(super) fn normalise(arguments: &mut [Values], size: usize) -> Result<()> {
    let length = norm_of(size, |i| arguments[0].at(i));
    require!(length > 0.0, "normal", "must not be zero");
    arguments.iter_mut().for_each(|argument| *argument = argument.map(|value| value / length));
    Ok(())
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each(v, |_, v| project(blocks.arguments, v, |_| true));
}

/// Projects onto the plane, if `moves` says so of ⟨normal, v⟩ − offset.
pub(super) fn project<T: Real>(arguments: &[Values], v: &mut [T], moves: fn(f64) -> bool) {
    let (normal, offset) = (&arguments[0], arguments[1].at(0));
    for done in 0..MOST_MOVES {
        let [height, squares] = sums(v, |i, v| [normal.at(i) * v, v * v]);
        let excess = height - offset;
        if done == 0 && !moves(excess) {
            break;
        }
        map(v, |i, v| v - excess * normal.at(i));
        if squares - height * height + offset * offset >= (excess / LONG_MOVE).powi(2) {
            break;
        }
    }
}

pub(super) fn constraint(arguments: &[Values]) -> Constraint {
    let (normal, offset) = (arguments[0].clone(), arguments[1].at(0));
    Constraint { normal, lower: offset, upper: offset, is_nonnegative: false }
}

/// The line of the normal.
fn barrier(arguments: &[Values], g: &[f64], out: &mut [f64]) {
    let along = sum(g.len(), |i| arguments[0].at(i) * g[i]);
    (0..g.len()).for_each(|i| out[i] = along * arguments[0].at(i));
}

/// offset·normal
pub(super) fn support_point(arguments: &[Values], _: &[f64], out: &mut [f64]) {
    (0..out.len()).for_each(|i| out[i] = arguments[1].at(0) * arguments[0].at(i));
}
