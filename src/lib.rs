//! A solver for large monotone inclusions, 0 ∈ A(x) + B(x), on any GPU or CPU.

mod error;
#[cfg(feature = "io")]
pub mod io;
mod linalg;

pub use error::{DeviceError, Error, Result};
pub use linalg::matrix::Matrix;
