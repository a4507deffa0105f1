//! The loss of a support vector machine. It has a kink at 1/label, and is flat on the side away
//! from 0.

use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Parameter};
use crate::operator::separable::Separable;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "hinge",
    summary: "The penalty Σ weightᵢ·max(0, 1 − labelsᵢ·xᵢ).",
    parameters: &[
        Parameter::array("labels").or(1.0).within("finite and not 0", f64::is_normal),
        Parameter::array("weight").or(1.0).nonnegative(),
    ],
    is_set: false,
    example: |_| vec![-2.0, 0.4],
    form: Form::Separable(|arguments, _| {
        let slope = arguments[0].zip(&arguments[1], |label, weight| -weight * label);
        let (above, below) = (slope.map(|slope| slope.max(0.0)), slope.map(|slope| slope.min(0.0)));
        Ok(Separable { kink: arguments[0].map(f64::recip), above, below, ..Separable::free() })
    }),
};

impl Block<'_> {
    /// The penalty Σ weightᵢ·max(0, 1 − labelsᵢ·xᵢ).
    pub fn hinge(labels: impl Into<Values>, weight: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [labels.into(), weight.into()])
    }
}
