//! The nuclear norm. Its resolvent soft-thresholds the singular values.

use faer::Mat;

use crate::error::{Result, require};
use crate::linalg::memory::ensure_fits;
use crate::linalg::simd::Real;
use crate::linalg::vector::{largest_magnitude, power_of_two};
use crate::operator::block::Block;
use crate::operator::definition::{
    Definition, Form, Geometry, Kernel, Parameter, Pattern, Recession,
};
use crate::operator::sweep::Blocks;
use crate::operator::values::Values;

pub(super) static DEFINITION: Definition = Definition {
    name: "nuclear-norm",
    summary: "The penalty weight·(the sum of the singular values) of a matrix with this many rows, \
              which is stored row by row. It runs on the CPU.",
    parameters: &[
        Parameter::number("rows").within("a whole number from 1", |n| n >= 1.0 && n.fract() == 0.0),
        Parameter::number("weight").or(1.0).nonnegative(),
    ],
    is_set: false,
    example: |size| vec![size.sqrt().floor(), 0.5],
    form: Form::Kernel(Kernel {
        cpu: (resolve, resolve),
        wgsl: "",
        pattern: Pattern::Host,
        prepare: Some(prepare),
        geometry: Geometry {
            // The typical entry of weight·u·vᵀ, for unit vectors.
            terms: Some(|arguments, x, out| out.fill(arguments[1].at(0) / (x.len() as f64).sqrt())),
            recession: Some(Recession::Penalty { steepest_value }),
            is_sublinear: true,
            mixes_entries: true,
            ..Geometry::UNKNOWN
        },
    }),
};

impl Block<'_> {
    /// The penalty weight·(the sum of the singular values) of a matrix with this many rows, which
    /// is stored row by row. It runs on the CPU.
    pub fn nuclear_norm(rows: usize, weight: f64) -> Self {
        Self::of(&DEFINITION, [(rows as f64).into(), weight.into()])
    }
}

/// The matrix, its singular vectors and the workspace, for each entry.
const BYTES_AN_ENTRY: f64 = 96.0;

fn prepare(arguments: &mut [Values], size: usize) -> Result<()> {
    let rows = arguments[0].at(0);
    require!(size.is_multiple_of(rows as usize), "rows", "{rows} does not divide the size, {size}");
    ensure_fits(BYTES_AN_ENTRY * size as f64, "the singular vectors")
}

fn resolve<T: Real>(blocks: &Blocks, v: &mut [T]) {
    blocks.each_in_f64(v, &|lambda, v| {
        let cut = lambda * blocks.arguments[1].at(0);
        map_singular_values(blocks.arguments, v, &|value| value - cut);
    });
}

/// weight·U·Vᵀ
fn steepest_value(arguments: &[Values], v: &[f64], out: &mut [f64]) {
    out.copy_from_slice(v);
    map_singular_values(arguments, out, &|_| arguments[1].at(0));
}

/// Gives each singular value σ the value f(σ)₊, for a rising f.
fn map_singular_values(arguments: &[Values], v: &mut [f64], f: &dyn Fn(f64) -> f64) {
    let (rows, top) = (arguments[0].at(0) as usize, largest_magnitude(v));
    let (cols, unit) = (v.len() / rows, power_of_two(top));
    let matrix = Mat::from_fn(rows, cols, |i, j| v[i * cols + j] / unit);
    let Some(Ok(svd)) = top.is_finite().then(|| matrix.thin_svd()) else {
        return v.fill(f64::NAN);
    };
    let values = svd.S().column_vector().iter().map(|value| f(unit * value));
    let values: Vec<f64> = values.take_while(|value| *value > 0.0).collect();
    let left = Mat::from_fn(rows, values.len(), |i, k| svd.U()[(i, k)] * values[k]);
    let product = &left * svd.V().subcols(0, values.len()).transpose();
    (0..v.len()).for_each(|k| v[k] = product[(k / cols, k % cols)]);
}
