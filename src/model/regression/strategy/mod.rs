//! The ways to fit at one alpha. Each says what it needs of the loss and the penalty.

pub(crate) mod choice;
pub(crate) mod continuation;
pub(crate) mod control;
pub(crate) mod look_ahead;
pub(crate) mod named;
pub(crate) mod newton;
pub(crate) mod restriction;
pub(crate) mod subproblem;
pub(crate) mod working_set;
