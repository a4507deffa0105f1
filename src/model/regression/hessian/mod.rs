//! The loss's Hessian on a working set.

pub(crate) mod forms;
pub(crate) mod gram;
pub(crate) mod shape;
