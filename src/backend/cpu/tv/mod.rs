//! The iteration for total variation on the CPU, as `backend/tv.rs` states it.

pub(crate) mod engine;
mod kernels;
mod layout;
mod wavefront;
