//! Fits under any loss, with any number of predictors, and with groups.
//!
//! | File | Job |
//! |---|---|
//! | `steps` | `auto`: the proximal Newton loop and its line search |
//! | `ahead` | That loop along a path, on a copy of the working set's columns |
//! | `named` | A named method on the loss itself |
//! | `models` | The working set, and the form of its Hessian |
//! | `on_support`, `inclusion` | A model's minimum on the host, and the model for any device |
//! | `control` | The decisions |

pub(crate) mod ahead;
mod control;
mod inclusion;
pub(crate) mod models;
pub(crate) mod named;
mod on_support;
pub(crate) mod steps;
