//! The non-negative orthant. The projection is (v)₊.

use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form};
use crate::operator::separable::Separable;

pub(super) static DEFINITION: Definition = Definition {
    name: "nonnegative",
    summary: "The set x ≥ 0.",
    parameters: &[],
    is_set: true,
    example: |_| Vec::new(),
    form: Form::Separable(|_, _| Ok(Separable { lower: 0.0.into(), ..Separable::free() })),
};

impl Block<'_> {
    /// The set x ≥ 0.
    pub fn nonnegative() -> Self {
        Self::of(&DEFINITION, [])
    }
}
