//! Penalised regression, as loss × penalty × strategy.
//!
//! Each layer imports only from those below it:
//!
//! | Layer | Job |
//! |---|---|
//! | `glm`, `estimator` | The public interface |
//! | `job` | One call. It checks the input, and picks the loss and the penalty |
//! | `roads` | The work on the CPU and with a GPU, from which `auto` picks a device |
//! | `family`, `glm_model`, `linear_model` | The families, and fitted models |
//! | `cv`, `path` | Folds and grids of alphas |
//! | `lanes` | Paths that advance together on a GPU |
//! | `fitter` | One fit after another. It picks the strategy |
//! | `strategy` | Working sets, Newton steps, or a named method |
//! | `check` | The f64 tests of a point |
//! | `hessian`, `orthogonal` | Gram matrices and packed columns; QR |
//! | `state`, `termination` | An objective at a point; what `solved` means |
//! | `penalty`, `data`, `loss` | The objective |

pub(crate) mod check;
pub(crate) mod cv;
mod data;
mod deadline;
pub(crate) mod estimator;
pub(crate) mod family;
mod fitter;
pub(crate) mod glm;
pub(crate) mod glm_model;
mod hessian;
mod job;
mod lanes;
pub(crate) mod linear_model;
mod loss;
mod orthogonal;
pub(crate) mod path;
mod penalty;
mod roads;
mod state;
mod strategy;
mod termination;
#[cfg(test)]
mod tests;
mod tuning;
