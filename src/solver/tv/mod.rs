//! Total variation by an iteration of its own, which `backend/tv.rs` states.
//!
//! | Module | Job |
//! |---|---|
//! | `problem`, `scales` | The problem, and what is measured of it once |
//! | `point` | A primal–dual point in f64, and its way to and from an engine |
//! | `steps`, `control` | The decisions, as pure functions, with their constants in `tuning` |
//! | `solve` | The loop |

mod control;
pub(crate) mod point;
pub(crate) mod problem;
pub(crate) mod scales;
pub(crate) mod solve;
pub(crate) mod steps;
mod tuning;
