//! Fits under any loss, with any number of predictors, and with groups.
//!
//! | File | Job |
//! |---|---|
//! | `steps` | `auto`: the proximal Newton loop and its line search |
//! | `named` | A named method on the loss itself |
//! | `models` | The working set, and the form of its Hessian |
//! | `on_support`, `inclusion` | A model's minimum on the host, and the model for any device |
//! | `local_penalty`, `control` | The penalty on a working set; the decisions |

mod control;
mod inclusion;
mod local_penalty;
pub(crate) mod models;
pub(crate) mod named;
mod on_support;
pub(crate) mod steps;
