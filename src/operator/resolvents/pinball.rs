//! The loss of quantile regression. It has the slopes quantile − 1 below 0 and quantile above, so
//! its resolvent is a soft threshold with two sides of different lengths.

use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form, Parameter};
use crate::operator::separable::Separable;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "pinball",
    summary: "The penalty Σ weightᵢ·max(quantileᵢ·xᵢ, (quantileᵢ − 1)·xᵢ).",
    parameters: &[
        Parameter::array("quantile").or(0.5).within("from 0 to 1", |q| (0.0..=1.0).contains(&q)),
        Parameter::array("weight").or(1.0).nonnegative(),
    ],
    is_set: false,
    example: |_| vec![0.3, 0.8],
    form: Form::Separable(|arguments, _| {
        let slope = |less: f64| arguments[0].zip(&arguments[1], |q, weight| weight * (q - less));
        Ok(Separable { above: slope(0.0), below: slope(1.0), ..Separable::free() })
    }),
};

impl Block<'_> {
    /// The penalty Σ weightᵢ·max(quantileᵢ·xᵢ, (quantileᵢ − 1)·xᵢ).
    pub fn pinball(quantile: impl Into<Values>, weight: impl Into<Values>) -> Self {
        Self::of(&DEFINITION, [quantile.into(), weight.into()])
    }
}
