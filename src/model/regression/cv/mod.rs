//! Cross-validation.

pub(crate) mod extension;
pub(crate) mod folds;
pub(crate) mod search;
pub(crate) mod validation;
