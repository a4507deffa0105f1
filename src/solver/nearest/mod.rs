//! The solution nearest an anchor.
//!
//! Any solution is found first, which also proves it if there is none. Where the set of all
//! solutions can be written down, the anchor is projected onto it. Elsewhere Tikhonov's path leads
//! to the nearest one.

mod face;
pub(crate) mod inclusion;
pub(crate) mod projection;
pub(crate) mod stages;
mod tikhonov;
