//! Exact minimisation over some columns, for the squared loss and the elastic net.

pub(crate) mod active_set;
pub(crate) mod conjugate_gradient;
pub(crate) mod factor;
pub(crate) mod projection;
pub(crate) mod qr;
