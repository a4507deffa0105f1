//! The self-test's problems for many fits at once, and a plain solver to compare with.

use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::programme::scattered;
use crate::backend::gpu::batch::{Batch, Capacity, Data, Fold, Problem, Source};
use crate::backend::gpu::context::Context;
use crate::error::{DeviceError, Result};
use crate::linalg::matrix::Matrix;
use crate::operator::view::{Standard, View};

/// The ridge term is as large as the loss, so this many iterations reach f32's accuracy.
const ITERATIONS: usize = 24;
/// The factors of the ℓ₁ weights, for two folds. The first fold's problems need padding.
const PROBLEMS: [(usize, f64); 3] = [(0, 0.5), (1, 0.4), (1, 0.1)];
const RIDGE: f64 = 2.0;
/// The ℓ₁ factor that the origin was made for.
const AT_SOURCE: f64 = 0.6;

/// A shape and a layout of the matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub shape: (usize, usize),
    pub by_column: bool,
    pub is_sparse: bool,
    pub as_gram: bool,
}

/// The matrix, with columns of about norm 1 under either fold. A sparse one has empty lines.
fn matrix(Layout { shape, by_column, is_sparse, .. }: Layout) -> Matrix<'static> {
    let is_stored =
        |i: usize, j: usize| !is_sparse || ((i + 2 * j).is_multiple_of(3) && i != 1 && j != 1);
    let entry =
        |(i, j): (usize, usize)| scattered(i * shape.1 + j + 1) * f64::from(is_stored(i, j));
    let x = Array2::from_shape_fn(shape, entry);
    let stored = Matrix::from(if by_column { x.t().as_standard_layout().into_owned() } else { x });
    let stored = if is_sparse { Matrix::of_rows(stored.nonzeros()) } else { stored };
    if by_column { stored.transposed() } else { stored }
}

/// What the device finds, and what it should: each problem's correction, then each column's rank.
pub(crate) fn found_and_wanted(context: Context, layout: Layout) -> Result<[Vec<f64>; 2]> {
    let (x, (rows, cols)) = (matrix(layout), layout.shape);
    // With these scales the Hessian's norm is at most about 1, whatever the shape.
    let scale = vec![(rows as f64 / (rows + cols) as f64).sqrt(); cols];
    let a = x.to_array() * scale[0];
    let standard = Some(Arc::new(Standard { shift: vec![0.0; cols], scale }));
    let data = Data { view: View { standard, ..View::of(x) }, as_gram: layout.as_gram };
    let batch = Batch::new(context, (data, false), Capacity { problems: 8, folds: 2 }, None)?;
    let mut batch = batch.filter(|batch| batch.capacity.folds == 2).ok_or_else(|| {
        DeviceError::Unsupported(format!("a batch of {rows} × {cols} does not fit its bindings"))
    })?;

    let of_fold = |fold: usize| {
        let weights =
            Array1::from_shape_fn(rows, |i| 1.0 + f64::from((i + fold).is_multiple_of(3)));
        &weights / weights.sum()
    };
    let weights = [0, 1].map(of_fold);
    let means = weights.each_ref().map(|weights| a.t().dot(weights));
    // Some columns are left out of the fit, and some of the working set.
    let l1 = |j: usize| if j % 11 == 5 { -1.0 } else { 1.0 + (j % 2) as f64 };
    let columns: Vec<u32> = (0..cols as u32).filter(|j| j % 7 != 3).collect();
    let folds = [0, 1].map(|fold| Fold {
        weights: weights[fold].as_slice().unwrap_or_default(),
        columns: (0..cols).map(|j| [l1(j), 1.0, means[fold][j]]).collect(),
    });
    let is_moving = |j: usize| j % 7 != 3 && l1(j) > 0.0;
    let origin =
        Array1::from_shape_fn(cols, |j| 0.1 * scattered(j) * f64::from(is_moving(j) && j % 2 == 0));
    let score = Array1::from_shape_fn(cols, |j| 2.0 * scattered(3 * j + 2));
    let slope = |j: usize| AT_SOURCE * l1(j) * origin[j].signum() + RIDGE * origin[j];
    let pull = (0..cols).map(|j| score[j] - if origin[j] == 0.0 { 0.0 } else { slope(j) });
    let source = Source { origin: origin.as_slice().unwrap_or_default(), pull: pull.collect() };
    let problems = PROBLEMS.map(|(fold, l1)| Problem {
        fold,
        source: 0,
        own: [l1, RIDGE],
        at_source: [AT_SOURCE, RIDGE],
        lipschitz: 0.1,
    });
    batch.set_folds(&folds, &|| false)?;
    batch.load(&problems, &[source])?;
    batch.choose(&columns)?;
    let (_, all_ranks) = batch.run(ITERATIONS, &|| false)?;
    let outside = || (0..cols).filter(|&j| !is_moving(j));
    let found = batch.read()?.concat().into_iter().chain(outside().map(|j| all_ranks[j])).collect();

    let (mut wanted, mut ranks) = (Vec::new(), vec![0f64; cols]);
    for (fold, factor) in PROBLEMS {
        let score_at = |e: &Array1<f64>| {
            &score - a.t().dot(&(a.dot(e) * &weights[fold])) + &means[fold] * means[fold].dot(e)
        };
        let mut e = Array1::zeros(cols);
        for _ in 0..2 * ITERATIONS {
            let pulled = score_at(&e) + &origin + &e;
            let shrunk = |j: usize| (pulled[j].abs() - factor * l1(j)).max(0.0).copysign(pulled[j]);
            e = Array1::from_shape_fn(cols, |j| {
                shrunk(j) / (1.0 + RIDGE) * f64::from(is_moving(j))
            }) - &origin;
        }
        wanted.extend(columns.iter().map(|&j| e[j as usize]));
        let own = score_at(&e);
        outside().for_each(|j| ranks[j] = ranks[j].max(own[j].abs() / (factor * l1(j))));
    }
    wanted.extend(outside().map(|j| ranks[j]));
    Ok([found, wanted])
}
