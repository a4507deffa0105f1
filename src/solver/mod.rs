//! The one driver: batches, restarts, limits, the f64 check and the report.

mod auto;
pub(crate) mod check;
pub(crate) mod correction;
mod direct;
pub(crate) mod driver;
mod equilibrate;
pub(crate) mod estimate;
mod frame;
pub(crate) mod inclusion;
pub(crate) mod iteration;
pub(crate) mod report;
mod scaling;
pub(crate) mod session;
pub(crate) mod settings;
#[cfg(test)]
mod tests;
mod yardstick;
