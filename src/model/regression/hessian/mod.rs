//! The loss's Hessian on a working set.

pub(crate) mod cholesky;
pub(crate) mod covariance;
pub(crate) mod explicit;
pub(crate) mod forms;
pub(crate) mod gram;
pub(crate) mod packed;
mod rounded;
mod secants;
pub(crate) mod shape;
