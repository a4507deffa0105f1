//! The ways to fit at one alpha. Each says what it needs of the loss and the penalty.

pub(crate) mod batch;
pub(crate) mod break_even;
pub(crate) mod choice;
pub(crate) mod continuation;
pub(crate) mod control;
pub(crate) mod covariance;
pub(crate) mod inner_set;
pub(crate) mod local_penalty;
pub(crate) mod look_ahead;
pub(crate) mod named;
pub(crate) mod newton;
mod quadratic_ahead;
pub(crate) mod restriction;
pub(crate) mod subproblem;
pub(crate) mod support;
pub(crate) mod trend;
pub(crate) mod working_set;
