//! Resolvents (A), forward operators (B) and linear maps.

pub(crate) mod block;
pub mod catalogue;
mod curved_kink;
pub(crate) mod custom;
pub(crate) mod definition;
mod entries;
pub(crate) mod factorised;
pub(crate) mod forward;
pub(crate) mod loss;
pub(crate) mod map;
pub(crate) mod maps;
pub(crate) mod matrix_free;
mod recession;
pub(crate) mod resolvent;
pub(crate) mod resolvents;
mod scalar;
pub(crate) mod separable;
pub(crate) mod softmax;
pub(crate) mod sweep;
pub(crate) mod transform;
pub(crate) mod user_map;
pub(crate) mod values;
pub(crate) mod view;
