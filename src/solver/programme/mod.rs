//! Linear and quadratic programmes: presolve, scaling, the two methods, and their test.

mod central_path;
mod certificate;
pub(crate) mod convexity;
pub(crate) mod data;
mod first_order;
mod monitor;
mod named;
pub(crate) mod nearest;
mod optimality;
mod postsolve;
mod presolve;
pub(super) mod recognise;
mod restart;
mod scaled;
mod scaling;
pub(crate) mod solve;
