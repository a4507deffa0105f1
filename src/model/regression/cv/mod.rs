//! Cross-validation.

pub(crate) mod extension;
pub(crate) mod folds;
mod held_out;
pub(crate) mod search;
pub(crate) mod validation;
