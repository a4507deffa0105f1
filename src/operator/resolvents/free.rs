//! A = 0, whose resolvent is the identity.

use crate::operator::block::Block;
use crate::operator::definition::{Definition, Form};
use crate::operator::separable::Separable;

pub(super) static DEFINITION: Definition = Definition {
    name: "free",
    summary: "No constraint and no penalty.",
    parameters: &[],
    is_set: true,
    example: |_| Vec::new(),
    form: Form::Separable(|_, _| Ok(Separable::free())),
};

impl Block<'_> {
    /// No constraint and no penalty.
    pub fn free() -> Self {
        Self::of(&DEFINITION, [])
    }
}
