//! The CPU back end. In f64 it also evaluates each operator for the host's checks.

pub(crate) mod anderson;
mod caller;
pub(crate) mod engine;
pub(crate) mod forward;
pub(crate) mod map;
mod passes;
pub(crate) mod primal_dual;
mod quantised;
pub(crate) mod resolvent;
pub(crate) mod stream;
pub(crate) mod tv;
