//! The elastic net of Zou and Hastie. Its resolvent is sign(v)·(|v| − λ·l1)₊/(1 + λ·l2).

use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Parameter};
use crate::operator::separable::Separable;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "elastic-net",
    summary: "The penalty Σ l1ᵢ·|xᵢ| + ½ Σ l2ᵢ·xᵢ².",
    parameters: &[Parameter::array("l1").nonnegative(), Parameter::array("l2").nonnegative()],
    is_set: false,
    example: |_| vec![0.2, 0.3],
    form: Form::Separable(|arguments, _| {
        Ok(Separable { curvature: arguments[1].clone(), ..Separable::absolute(&arguments[0]) })
    }),
};

impl Block<'_> {
    /// The penalty Σ l1ᵢ·|xᵢ| + ½ Σ l2ᵢ·xᵢ².
    pub fn elastic_net(l1: impl Into<Values>, l2: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [l1.into(), l2.into()])
    }
}
