//! The cone of positive semidefinite matrices. The projection drops the negative eigenvalues.
//!
//! A matrix is packed as its lower triangle, column by column, with the entries off the diagonal
//! times √2. The inner product of two such vectors is then that of their matrices.

use std::f64::consts::SQRT_2;

use faer::{Mat, Side};

use crate::error::{Result, require};
use crate::linalg::memory::ensure_fits;
use crate::linalg::simd::Real;
use crate::linalg::vector::{largest_magnitude, power_of_two};
use crate::operator::block::Block;
use crate::operator::definition::polar_part;
use crate::operator::definition::{Definition, Form, Geometry, Kernel, Pattern, Recession};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "semidefinite-cone",
    summary: "The positive semidefinite matrices, each as its lower triangle by columns, with the \
              entries off the diagonal times √2. It runs on the CPU.",
    parameters: &[],
    is_set: true,
    example: |_| Vec::new(),
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: "",
        pattern: Pattern::Host,
        prepare: Some(prepare),
        geometry: Geometry {
            recession: Some(Recession::cone(|arguments, g, out| {
                polar_part(project, arguments, g, out)
            })),
            is_sublinear: true,
            mixes_entries: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The positive semidefinite matrices, each as its lower triangle by columns, with the entries
    /// off the diagonal times √2. It runs on the CPU.
    pub fn semidefinite_cone() -> Self {
        Self::of(&DEFINITION, [])
    }
}

/// The matrix, its eigenvectors and the workspace, for each packed entry.
const BYTES_AN_ENTRY: f64 = 128.0;

/// The largest n with n·(n + 1)/2 ≤ `size`.
fn side_of(size: usize) -> usize {
    (size.saturating_mul(8).saturating_add(1).isqrt() - 1) / 2
}

fn prepare(_: &mut [Values], size: usize) -> Result<()> {
    let n = side_of(size);
    let (below, above) = (n * (n + 1) / 2, (n + 1) * (n + 2) / 2);
    require!(below == size, "size", "must be n·(n + 1)/2, such as {below} or {above}, not {size}");
    ensure_fits(BYTES_AN_ENTRY * size as f64, format_args!("the eigenvectors of side {n}"))
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_in_f64(v, &|_, v| project(&[], v));
}

fn project(_: &[Values], v: &mut [f64]) {
    let (side, top) = (side_of(v.len()), largest_magnitude(v));
    let places = || (0..side).flat_map(|j| (j..side).map(move |i| (i, j)));
    let unit = |(i, j): (usize, usize)| power_of_two(top) * if i == j { 1.0 } else { SQRT_2 };
    let mut matrix = Mat::<f64>::zeros(side, side);
    places().zip(&*v).for_each(|(at, v)| matrix[at] = v / unit(at));
    let Some(Ok(eigen)) = top.is_finite().then(|| matrix.self_adjoint_eigen(Side::Lower)) else {
        return v.fill(f64::NAN);
    };
    // The eigenvalues rise.
    let values = eigen.S().column_vector();
    let dropped = values.iter().take_while(|value| **value <= 0.0).count();
    if dropped > 0 {
        let column = |i: usize, k: usize| eigen.U()[(i, dropped + k)] * values[dropped + k].sqrt();
        let factor = Mat::from_fn(side, side - dropped, column);
        let nearest = &factor * factor.transpose();
        places().zip(v).for_each(|(at, v)| *v = nearest[at] * unit(at));
    }
}
