//! The solutions of linear equations.
//!
//! A QR factorisation with pivoting turns them into Q·x = c, where Q has orthonormal rows, and
//! drops those that depend on others. The projection is then v − Qᵀ·(Q·v − c).

use faer::Mat;

use super::hyperplane::{LONG_MOVE, MOST_MOVES};
use crate::error::{Result, require};
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::Real;
use crate::linalg::vector::norm_of;
use crate::linalg::vector::{add_multiple, dot, norm};
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Factorisation, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "affine-set",
    summary: "The set matrix·x = target. It runs on the CPU, with dense factors.",
    parameters: &[Parameter::array("target").or(0.0)],
    is_set: true,
    example: |_| vec![0.5],
    form: Form::Factorised(Factorisation {
        is_square: false,
        factorise,
        kernel: Kernel {
            cpu: (resolve, resolve),
            wgsl: "",
            pattern: Pattern::Host,
            prepare: None,
            geometry: Geometry {
                recession: Some(Recession::Set { barrier, support_point }),
                mixes_entries: true,
                ..Geometry::UNKNOWN
            },
        },
    }),
};

impl<'a> Block<'a> {
    /// The set matrix·x = target. It runs on the CPU, with dense factors.
    pub fn affine_set(matrix: impl Into<Matrix<'a>>, target: impl Into<Values>) -> Self {
        Self::with_matrix(&DEFINITION, matrix.into(), [target.into()])
    }
}

/// A dependent equation may miss by this part of its terms: the rounding of a long sum of data.
const CONSISTENT: f64 = 1e-12;

/// Returns Q by rows, and c.
fn factorise(mut matrix: Mat<f64>, arguments: &[Values]) -> Result<Vec<Values>> {
    let (rows, cols) = matrix.shape();
    // With rows of length 1, the rank does not depend on their units.
    let mut target = arguments[0].to_vec(rows);
    for (i, target) in target.iter_mut().enumerate() {
        let length = norm_of(cols, |j| matrix[(i, j)]);
        if length > 0.0 {
            (0..cols).for_each(|j| matrix[(i, j)] /= length);
            *target /= length;
        }
        require!(
            length > 0.0 || *target == 0.0,
            "target",
            "entry {} must be 0, as its row is",
            i + 1
        );
    }
    let qr = matrix.transpose().col_piv_qr();
    let (r, order) = (qr.thin_R(), qr.P().arrays().0);
    let least = f64::EPSILON * 4.0 * rows.max(cols) as f64;
    let rank = (0..rows.min(cols)).take_while(|&k| r[(k, k)].abs() > least).count();
    let mut c: Vec<f64> = Vec::with_capacity(rank);
    for (k, &row) in order.iter().enumerate() {
        let miss = target[row] - c.iter().enumerate().map(|(l, c)| r[(l, k)] * c).sum::<f64>();
        if k < rank {
            c.push(miss / r[(k, k)]);
            continue;
        }
        require!(
            miss.abs() <= CONSISTENT * norm(&c),
            "target",
            "row {} contradicts the other equations, so the set is empty",
            row + 1
        );
    }
    require!(norm(&c).is_finite(), "target", "puts the set out of the range of f64");
    let q = qr.compute_thin_Q();
    let by_rows: Vec<f64> = (0..rank).flat_map(|k| q.col_as_slice(k)).copied().collect();
    Ok(vec![by_rows.into(), c.into()])
}

/// Each row of Q, with its entry of c.
fn planes(factors: &[Values], size: usize) -> impl Iterator<Item = (&[f64], f64)> {
    factors[0].held().chunks(size).zip(factors[1].held().iter().copied())
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_in_f64(v, &|_, v| {
        for _ in 0..MOST_MOVES {
            let mut longest = 0_f64;
            for (normal, offset) in planes(blocks.arguments, v.len()) {
                let excess = dot(normal, v) - offset;
                add_multiple(v, -excess, normal);
                longest = longest.max(excess.abs());
            }
            if longest <= LONG_MOVE * norm(v) {
                break;
            }
        }
    });
}

/// The span of the rows.
fn barrier(factors: &[Values], g: &[f64], out: &mut [f64]) {
    planes(factors, g.len()).for_each(|(normal, _)| add_multiple(out, dot(normal, g), normal));
}

/// Qᵀ·c
fn support_point(factors: &[Values], g: &[f64], out: &mut [f64]) {
    planes(factors, g.len()).for_each(|(normal, offset)| add_multiple(out, offset, normal));
}
