//! Models. Each builds an inclusion, gives it a measure of error, and reads its answer.

pub(crate) mod feasibility;
pub(crate) mod game;
pub(crate) mod lcp;
pub(crate) mod qp;
pub(crate) mod regression;
pub(crate) mod tv;
