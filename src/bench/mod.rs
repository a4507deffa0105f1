//! Measurements of the back ends, for `resolvent bench` and `cargo bench`.
//! No part of the library's interface.

mod data;
mod kernels;
pub(crate) mod self_test;
mod stream;
mod whole;

use std::time::Instant;

pub use self::data::{dense, sparse};
pub use self::kernels::{Kernel, Workbench};
pub use self::self_test::{Outcome, self_test};
pub use self::whole::Call;
use crate::error::Result;
use crate::method::Method;
use crate::operator::block::Block;
use crate::operator::forward::Forward;
use crate::solver::inclusion::Inclusion;
use crate::solver::settings::{Device, Precision, Settings};

/// Of `dipcm` in f32, with a dense affine B of this size and an ℓ₁ term.
pub fn iterations_a_second(device: Device, size: usize) -> Result<f64> {
    let mut matrix = dense(size, size) / size as f32;
    matrix.diag_mut().fill(1.0);
    let settings = Settings::default()
        .device(device)
        .precision(Precision::F32)
        .method(Method::named("dipcm")?.with("lambda1", 0.3)?);
    Inclusion::new(Block::l1(0.5), Forward::affine(matrix, 1.0)).iterate(&settings, |iteration| {
        iteration.advance(2)?;
        let (started, mut count) = (Instant::now(), 0);
        while started.elapsed().as_secs_f64() < 0.2 {
            count += iteration.advance(count.max(2))?.len() as u64;
        }
        Ok(count as f64 / started.elapsed().as_secs_f64())
    })
}
