//! Exact minimisation over some columns: of least squares, and of a Newton step.

pub(crate) mod active_set;
pub(crate) mod conjugate_gradient;
pub(crate) mod factor;
pub(crate) mod newton_system;
pub(crate) mod projection;
pub(crate) mod qr;
