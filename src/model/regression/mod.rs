//! Penalised regression, as loss × penalty × strategy.
//!
//! Each layer imports only from those below it:
//!
//! | Layer | Job |
//! |---|---|
//! | `estimator` | The public interface. It picks the loss and the penalty |
//! | `cv`, `path` | Folds and grids of alphas |
//! | `fitter` | One fit after another. It picks the strategy |
//! | `strategy` | Working sets, or a named method |
//! | `check` | The f64 tests of a point |
//! | `hessian`, `orthogonal` | Gram matrices and packed columns; QR |
//! | `state`, `termination` | An objective at a point; what `solved` means |
//! | `penalty`, `data`, `loss` | The objective |

pub(crate) mod check;
pub(crate) mod cv;
mod data;
mod deadline;
pub(crate) mod estimator;
mod fitter;
mod hessian;
pub(crate) mod linear_model;
mod loss;
mod orthogonal;
pub(crate) mod path;
mod penalty;
mod state;
mod strategy;
mod termination;
#[cfg(test)]
mod tests;
mod tuning;
