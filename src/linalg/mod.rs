//! Matrices, and the CPU kernels that every layer above shares.

pub(crate) mod bundle;
pub(crate) mod communicator;
pub(crate) mod csr;
pub(crate) mod dense;
pub(crate) mod elementary;
mod entries;
pub(crate) mod groups;
pub(crate) mod lines;
pub(crate) mod matrix;
pub(crate) mod memory;
pub(crate) mod pack;
pub(crate) mod parallel;
pub(crate) mod quantised;
pub(crate) mod register;
pub(crate) mod shared;
pub(crate) mod simd;
pub(crate) mod sliced;
pub(crate) mod stencil;
pub(crate) mod storage;
pub(crate) mod triangle;
pub(crate) mod vector;
