//! How good a point is, and whether a fit is solved.

pub(crate) mod bounded;
pub(crate) mod dual_point;
pub(crate) mod quality;
pub(crate) mod residual_scale;
pub(crate) mod verify;
