//! Resolvents (A), forward operators (B) and linear maps, as plain descriptions.

pub(crate) mod block;
pub(crate) mod custom;
pub(crate) mod forward;
pub(crate) mod map;
mod recession;
pub(crate) mod resolvent;
pub(crate) mod separable;
pub(crate) mod values;
