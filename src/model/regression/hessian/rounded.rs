//! The Hessian of a large working set, as products with a 16-bit copy of its columns.
//!
//! Memory bounds those products, and this copy is half the size of one in f32. Its rounding changes
//! only the model: each round takes its gradient from the data, in f64.

use std::sync::{Arc, Mutex, PoisonError};

use crate::linalg::quantised::{Products, Quantised};
use crate::linalg::vector::norm_of;
use crate::model::regression::data::design::Design;
use crate::model::regression::tuning::rounded::{LARGEST_ERROR, LEAST_ENTRIES};
use crate::operator::custom::Custom;
use crate::operator::forward::{Plan, Term};

/// Whether a copy of so many dense columns is large enough to gain, and can be made.
pub(super) fn gains_from_rounding(design: &Design, columns: usize) -> bool {
    design.rows * columns >= LEAST_ENTRIES && design.can_round(columns)
}

/// MᵀM for a rounded copy M of so many of the design's columns. `None` if it is too coarse.
pub(super) fn rounded_hessian(
    rounded: Quantised,
    design: &Design,
    cols: usize,
) -> Option<Plan<'static>> {
    let (rows, by_column) = (design.rows, design.x.by_column);
    // An entry's error is uniform within its line's step, and so has the variance step²/12.
    let steps = norm_of(rounded.steps().len(), |k| rounded.steps()[k].into());
    let entries_a_step = if by_column { rows as f64 / cols as f64 } else { 1.0 };
    if steps * (entries_a_step / 12.0).sqrt() > LARGEST_ERROR {
        return None;
    }
    let rounded = Mutex::new(rounded);
    let function = move |v: &[f64], _: f64, out: &mut [f64]| {
        let mut rounded = rounded.lock().unwrap_or_else(PoisonError::into_inner);
        let v: Vec<f32> = v.iter().map(|&v| v as f32).collect();
        let mut product = vec![0.0; v.len()];
        if by_column {
            let (image, dots) = (&mut vec![0.0; rows], &mut product);
            rounded.multiply(Products { along: &[], dots: &mut [], weights: &v, sum: image });
            rounded.multiply(Products { along: image, dots, weights: &[], sum: &mut [] });
        } else {
            rounded.there_and_back(&v, &mut product);
        }
        out.iter_mut().zip(product).for_each(|(out, own)| *out = own.into());
    };
    let term = Term::Custom(Custom { function: Arc::new(function), wgsl: None });
    Some(Plan { custom_work: rows * cols, ..Plan::of(cols, vec![term]) })
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, Axis};

    use super::*;
    use crate::backend::cpu::forward::CpuForward;
    use crate::linalg::matrix::Matrix;
    use crate::linalg::parallel;
    use crate::model::regression::data::response::Response;
    use crate::model::regression::deadline::Deadline;
    use crate::model::regression::family::Family;
    use crate::support::Random;

    fn hessian_of(x: &Matrix, weights: Vec<f64>, columns: &[u32]) -> Option<Plan<'static>> {
        let (y, loss) = (Random::new(2).vector(x.rows()).to_vec(), Family::Gaussian.loss());
        let response = Response { y: &y, offset: &[], predictors: 1, loss, has_intercept: true };
        let design = Design::new(x, response, weights, Default::default()).unwrap();
        let pack = || design.pack_rounded(columns, &Deadline::default()).unwrap();
        let rounded = parallel::with_threads(Some(2), usize::MAX, pack).unwrap();
        rounded_hessian(rounded, &design, columns.len())
    }

    #[test]
    fn its_product_is_near_the_exact_one_in_either_layout() {
        let (mut random, rows, cols) = (Random::new(1), 3001, 4203);
        let x = (random.matrix(rows, cols) + 3.0) * random.vector(cols).mapv(|t| (4.0 * t).exp());
        let kept = |len: usize| (0..len).filter(|k| k % 9 != 4).collect::<Vec<_>>();
        let weights: Vec<f64> = (0..rows).map(|i| f64::from(i % 9 != 4)).collect();
        let part = x.select(Axis(0), &kept(rows)).select(Axis(1), &kept(cols));
        let centred = &part - part.mean_axis(Axis(0)).unwrap();
        let (a, v) =
            (&centred / centred.pow2().sum_axis(Axis(0)).sqrt(), random.vector(part.ncols()));
        let wanted = a.t().dot(&a.dot(&v));
        let columns: Vec<u32> = kept(cols).into_iter().map(|j| j as u32).collect();
        let by_column = Matrix::from(x.t().as_standard_layout().into_owned()).transposed();
        for matrix in [Matrix::from(&x), by_column] {
            let plan = hessian_of(&matrix, weights.clone(), &columns).unwrap();
            let mut found = vec![0.0; v.len()];
            CpuForward::<f64>::new(&plan).apply(v.as_slice().unwrap(), &mut found);
            let error = norm_of(v.len(), |j| found[j] - wanted[j]);
            assert!(error < LARGEST_ERROR * wanted.dot(&wanted).sqrt(), "{error}");
        }
    }

    #[test]
    fn rows_that_each_have_one_large_entry_are_not_rounded() {
        let (x, all) = (Array2::<f64>::eye(2100).into(), (0..2100).collect::<Vec<_>>());
        assert!(hessian_of(&x, vec![1.0; 2100], &all).is_none());
    }
}
