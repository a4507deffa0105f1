//! The weighted ℓ₁ norm. Its resolvent is soft-thresholding: sign(v)·(|v| − λ·weight)₊.

use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Parameter};
use crate::operator::separable::Separable;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "l1",
    summary: "The penalty Σ weightᵢ·|xᵢ|.",
    parameters: &[Parameter::array("weight").nonnegative()],
    is_set: false,
    example: |_| vec![0.2],
    form: Form::Separable(|arguments, _| Ok(Separable::absolute(&arguments[0]))),
};

impl Block<'_> {
    /// The penalty Σ weightᵢ·|xᵢ|.
    pub fn l1(weight: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [weight.into()])
    }
}
