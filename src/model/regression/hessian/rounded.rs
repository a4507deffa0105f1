//! The Hessian of a large working set, as products with a 16-bit copy of its columns.
//!
//! Memory bounds those products, and this copy is half the size of one in f32. Its rounding changes
//! only the model: each round takes its gradient from the data, in f64.

use std::sync::{Arc, Mutex, PoisonError};

use crate::linalg::matrix::Matrix;
use crate::linalg::quantised::{Products, Quantised};
use crate::linalg::vector::norm_of;
use crate::model::regression::tuning::rounded::{LARGEST_ERROR, LEAST_ENTRIES};
use crate::operator::custom::Custom;
use crate::operator::forward::{Plan, Term};

/// MᵀM for a dense M whose columns have a norm near 1. `None` if it is too small to gain, or would
/// be rounded too coarsely.
pub(super) fn rounded_hessian(copy: &Matrix) -> Option<Plan<'static>> {
    if copy.entries() < LEAST_ENTRIES {
        return None;
    }
    let (rounded, rows, by_column) =
        (Quantised::if_worthwhile(copy, false)?, copy.rows(), copy.by_column);
    // An entry's error is uniform within its line's step, and so has the variance step²/12.
    let steps = norm_of(rounded.steps().len(), |k| rounded.steps()[k].into());
    let entries_a_step = if by_column { rows as f64 / copy.cols() as f64 } else { 1.0 };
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
    Some(Plan { custom_work: copy.entries(), ..Plan::of(copy.cols(), vec![term]) })
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::backend::cpu::forward::CpuForward;
    use crate::support::Random;

    #[test]
    fn its_product_is_near_the_exact_one_in_either_layout() {
        let (mut random, rows, cols) = (Random::new(1), 1501, 2803);
        let (x, v) = (random.matrix(rows, cols) / (rows as f64).sqrt(), random.vector(cols));
        let wanted = x.t().dot(&x.dot(&v));
        let by_column = Matrix::from(x.t().as_standard_layout().into_owned()).transposed();
        for copy in [Matrix::from(&x), by_column] {
            let (plan, mut found) = (rounded_hessian(&copy).unwrap(), vec![0.0; cols]);
            CpuForward::<f64>::new(&plan).apply(v.as_slice().unwrap(), &mut found);
            let error = norm_of(cols, |j| found[j] - wanted[j]);
            assert!(error < LARGEST_ERROR * wanted.dot(&wanted).sqrt(), "{error}");
        }
    }

    #[test]
    fn rows_that_each_have_one_large_entry_are_not_rounded() {
        assert!(rounded_hessian(&Array2::<f64>::eye(2100).into()).is_none());
    }
}
