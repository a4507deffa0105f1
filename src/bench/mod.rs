//! Measurements of the back ends, for `resolvent bench` and `cargo bench`. No part of the library's interface.

mod kernels;
mod self_test;

use std::time::Instant;

pub use kernels::{Kernel, Workbench};
use ndarray::Array2;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
pub use self_test::self_test;

use crate::{Block, Device, Forward, Inclusion, Matrix, Method, Precision, Result, Settings};

/// Entries uniform in ±1.
pub fn dense(rows: usize, cols: usize) -> Array2<f32> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    Array2::from_shape_simple_fn((rows, cols), || 2.0 * rng.random::<f32>() - 1.0)
}

/// About `entries` entries in a square matrix, in rows of 1 to 99.
pub fn sparse(entries: usize) -> Result<Matrix<'static>> {
    let (mut rng, size) = (Xoshiro256PlusPlus::seed_from_u64(2), (entries / 50).max(100));
    let (mut offsets, mut indices, mut values) =
        (vec![0], Vec::with_capacity(entries), Vec::with_capacity(entries));
    for _ in 0..size {
        let count = rng.random_range(1..100);
        indices.extend(
            (0..count).map(|k| rng.random_range(k * size / count..(k + 1) * size / count) as u32),
        );
        values.extend((0..count).map(|_| rng.random_range(-1.0..1.0)));
        offsets.push(indices.len());
    }
    Matrix::csr((size, size), offsets, indices, values)
}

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
