//! The GPU back end: the same iteration as WGSL kernels, with its vectors and scalars on the device.

pub(crate) mod adapter;
mod blocks;
pub(crate) mod context;
mod dense;
pub(crate) mod engine;
mod forward;
pub(crate) mod map;
mod resolvent;
pub(crate) mod rig;
pub(crate) mod shader;
mod sparse;
pub(crate) mod submit;
