//! A linear operator M with ⟨x, M·x⟩ ≥ 0. Its resolvent solves (I + λM)·x = v.
//!
//! λ changes at every iteration, so M is factorised once as Q·H·Qᵀ, with Q orthogonal and H upper
//! Hessenberg. Each solve then takes O(n²) work, whatever λ is.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::hessenberg::{hessenberg_in_place, hessenberg_in_place_scratch};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as reflect_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as reflect,
};
use faer::{Conj, Mat, Par, Side};

use crate::error::{Result, require};
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::Real;
use crate::linalg::vector::{add_multiple, dot, power_of_two};
use crate::operator::block::Block;
use crate::operator::definition::{Definition, Factorisation, Form, Geometry, Kernel, Pattern};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "monotone-matrix",
    summary: "The linear operator matrix·x, with ⟨x, matrix·x⟩ ≥ 0. It runs on the CPU, with dense \
              factors.",
    parameters: &[],
    is_set: false,
    example: |_| Vec::new(),
    form: Form::Factorised(Factorisation {
        is_square: true,
        factorise,
        kernel: Kernel {
            cpu: (resolve, resolve),
            wgsl: "",
            pattern: Pattern::Host,
            prepare: None,
            geometry: Geometry {
                terms: Some(terms),
                value: Some(value),
                entries: Some(entries),
                mixes_entries: true,
                ..Geometry::UNKNOWN
            },
        },
    }),
};

impl<'a> Block<'a> {
    /// The linear operator matrix·x, with ⟨x, matrix·x⟩ ≥ 0. It runs on the CPU, with dense
    /// factors.
    pub fn monotone_matrix(matrix: impl Into<Matrix<'a>>) -> Self {
        Self::with_matrix(&DEFINITION, matrix.into(), [])
    }
}

/// The symmetric part may be indefinite by this part of each row, as data rounded to f32 are.
const DATA_ROUNDING: f64 = 1e-6;
/// The reflections that are applied together, so that most of the work is in matrix products.
const REFLECTIONS: usize = 32;

fn is_monotone(matrix: &Mat<f64>) -> bool {
    let size = matrix.nrows();
    let mut symmetric = matrix + matrix.transpose();
    for i in 0..size {
        let terms: f64 = symmetric.col_as_slice(i).iter().map(|entry| entry.abs()).sum();
        symmetric[(i, i)] += DATA_ROUNDING * terms + f64::EPSILON * size as f64;
    }
    symmetric.llt(Side::Lower).is_ok()
}

/// Returns M, Q and H, each by columns.
fn factorise(matrix: Mat<f64>, _: &[Values]) -> Result<Vec<Values>> {
    let (size, unit) = (matrix.nrows(), power_of_two(matrix.norm_max()));
    let (mut h, mut q) = (&matrix / unit, Mat::<f64>::identity(size, size));
    require!(is_monotone(&h), "matrix", "is not monotone: its symmetric part is indefinite");
    if size > 2 {
        let (rest, block) = (size - 1, REFLECTIONS.min(size - 1));
        let scratch = hessenberg_in_place_scratch::<f64>(size, block, Par::Seq, Default::default())
            .or(reflect_scratch::<f64>(rest, block, rest));
        let (mut scratch, mut coefficients) = (MemBuffer::new(scratch), Mat::zeros(block, rest));
        let stack = MemStack::new(&mut scratch);
        hessenberg_in_place(h.as_mut(), coefficients.as_mut(), Par::Seq, stack, Default::default());
        let (basis, corner) = (h.submatrix(1, 0, rest, rest), q.submatrix_mut(1, 1, rest, rest));
        reflect(basis, coefficients.as_ref(), Conj::No, corner, Par::Seq, stack);
    }
    let by_columns = |matrix: &Mat<f64>, unit: f64| -> Values {
        let entries = (0..size).flat_map(|j| matrix.col_as_slice(j));
        entries.map(|entry| unit * entry).collect::<Vec<_>>().into()
    };
    Ok(vec![by_columns(&matrix, 1.0), by_columns(&q, 1.0), by_columns(&h, unit)])
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    let factors = blocks.arguments;
    blocks.each_in_f64(v, &|lambda, v| {
        // Q mixes rows of any sizes. One step of refinement gives the small ones their digits back.
        let (first, mut image) = (solve(factors, lambda, v), vec![0.0; v.len()]);
        value(factors, &first, &mut image);
        (0..v.len()).for_each(|i| v[i] -= first[i] + lambda * image[i]);
        let correction = solve(factors, lambda, v);
        (0..v.len()).for_each(|i| v[i] = first[i] + correction[i]);
    });
}

/// (I + λM)⁻¹·v
fn solve(factors: &[Values], lambda: f64, v: &[f64]) -> Vec<f64> {
    let (size, q) = (v.len(), factors[1].held());
    let mut y: Vec<f64> = q.chunks(size).map(|column| dot(column, v)).collect();
    solve_hessenberg(factors[2].held(), lambda, &mut y);
    let mut x = vec![0.0; size];
    q.chunks(size).zip(y).for_each(|(column, y)| add_multiple(&mut x, y, column));
    x
}

/// y ← (I + λH)⁻¹·y. Rotations of the columns make the matrix triangular from the last one back,
/// and each finished column is used at once, so none is stored.
fn solve_hessenberg(h: &[f64], lambda: f64, y: &mut [f64]) {
    let size = y.len();
    let entry = |i: usize, j: usize| lambda * h[j * size + i] + f64::from(i == j);
    let mut column: Vec<f64> = (0..size).map(|i| entry(i, size - 1)).collect();
    let mut rotations = vec![(1.0, 0.0); size];
    for k in (1..size).rev() {
        let pivot = entry(k, k - 1).hypot(column[k]);
        let (cos, sin) = (column[k] / pivot, entry(k, k - 1) / pivot);
        (y[k], rotations[k]) = (y[k] / pivot, (cos, sin));
        for i in 0..k {
            let (left, right) = (entry(i, k - 1), column[i]);
            y[i] -= y[k] * (cos * right + sin * left);
            column[i] = cos * left - sin * right;
        }
    }
    y[0] /= column[0];
    for (k, (cos, sin)) in rotations.into_iter().enumerate().skip(1) {
        (y[k - 1], y[k]) = (cos * y[k - 1] + sin * y[k], cos * y[k] - sin * y[k - 1]);
    }
}

/// M·x
fn value(factors: &[Values], x: &[f64], out: &mut [f64]) {
    factors[0].held().chunks(x.len()).zip(x).for_each(|(column, x)| add_multiple(out, *x, column));
}

/// |M|·|x|
fn terms(factors: &[Values], x: &[f64], out: &mut [f64]) {
    entries(factors, x.len(), &mut |i, j, entry| out[i] += (entry * x[j]).abs());
}

fn entries(factors: &[Values], size: usize, visit: &mut dyn FnMut(usize, usize, f64)) {
    for (j, column) in factors[0].held().chunks(size).enumerate() {
        column.iter().enumerate().for_each(|(i, &entry)| visit(i, j, entry));
    }
}
