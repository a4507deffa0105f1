//! Seeded matrices to test and time kernels on.

use ndarray::Array2;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::error::Result;
use crate::linalg::matrix::Matrix;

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
