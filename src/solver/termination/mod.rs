//! What `solved` means, and how it is proved that no solution exists.
//!
//! Every test here has one aim: its answer does not depend on the units of a row or a column, on a
//! slack constraint or an unrelated block, on a shift of the data, or on a dominated strategy.
//!
//! | Module | Test |
//! |---|---|
//! | `backward_error` | The componentwise formula, which `residual` and `feasibility` share |
//! | `residual` | Any inclusion, and so a complementarity problem |
//! | `feasibility`, `game`, `tv` | Those models |
//! | `tv_gap` | The duality gap of total variation, for its own iteration |
//! | `farkas` | Certificates |

pub(super) mod backward_error;
pub(crate) mod criterion;
pub(super) mod farkas;
pub(crate) mod feasibility;
pub(crate) mod game;
pub(crate) mod residual;
mod terms;
pub(crate) mod tv;
pub(super) mod tv_gap;
