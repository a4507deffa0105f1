//! The solver: scaling, batches, restarts, limits, the f64 check and the report.

mod auto;
pub(crate) mod check;
mod control;
pub(crate) mod correction;
pub(crate) mod data;
mod direct;
pub(crate) mod driver;
pub(crate) mod estimate;
pub(crate) mod inclusion;
pub(crate) mod iteration;
pub(crate) mod nearest;
pub(crate) mod problem;
pub(crate) mod programme;
mod refinement;
pub(crate) mod report;
pub(crate) mod scaling;
pub(crate) mod session;
pub(crate) mod settings;
pub(crate) mod setup;
mod steps;
pub(crate) mod structure;
pub(crate) mod termination;
#[cfg(test)]
mod tests;
mod tuning;
pub(crate) mod tv;
