//! The GPU back end: the iteration as WGSL kernels, with its vectors and scalars on the device.

pub(crate) mod adapter;
pub(crate) mod batch;
mod blocks;
pub(crate) mod context;
mod dense;
pub(crate) mod device;
pub(crate) mod dispatch;
pub(crate) mod engine;
#[cfg(test)]
pub(crate) mod faults;
mod forward;
pub(crate) mod map;
mod memory;
mod pipeline;
pub(crate) mod primal_dual;
mod resolvent;
pub(crate) mod shader;
mod sparse;
mod submit;
mod transform;
pub(crate) mod tv;
pub(crate) mod wait;
