//! Matrices, and the CPU kernels that every layer above shares.

pub(crate) mod csr;
pub(crate) mod matrix;
pub(crate) mod memory;
pub(crate) mod parallel;
