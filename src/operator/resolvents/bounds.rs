//! A box. The projection clamps each coordinate.

use crate::error::{Result, require};
use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Parameter};
use crate::operator::separable::Separable;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "box",
    summary: "The box lower ≤ x ≤ upper. Bounds may be infinite.",
    parameters: &[
        Parameter::array("lower")
            .or(f64::NEG_INFINITY)
            .within("a number or -inf", |bound| bound < f64::INFINITY),
        Parameter::array("upper")
            .or(f64::INFINITY)
            .within("a number or inf", |bound| bound > f64::NEG_INFINITY),
    ],
    is_set: true,
    example: |_| vec![-0.5, 0.1],
    form: Form::Separable(separable),
};

impl Block<'_> {
    /// The box lower ≤ x ≤ upper. Bounds may be infinite.
    pub fn bounds(lower: impl Into<Values>, upper: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [lower.into(), upper.into()])
    }
}

fn separable(arguments: &[Values], _: usize) -> Result<Separable> {
    let (lower, upper) = (arguments[0].clone(), arguments[1].clone());
    for i in 0..lower.held().len().max(upper.held().len()) {
        let (low, high) = (lower.at(i), upper.at(i));
        require!(low <= high, "lower", "{low} is above upper, {high}, at entry {}", i + 1);
    }
    Ok(Separable { lower, upper, ..Separable::free() })
}
