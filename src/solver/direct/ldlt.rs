//! Solves (M + W)·x = b for a sparse M, by faer's L·D·Lᵀ of the quasi-definite form.
//!
//! Small pivots are raised, so the factors are those of a nearby matrix. `krylov.rs` restores
//! the digits.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::LdltRef;
use faer::{Conj, MatMut, Par, Side};

use super::analysis::Analysis;
use super::background::unless_stopped;
use crate::solver::tuning::sparse::{
    ADDED_SHARE, LEAST_ELIMINATED, LONG_FACTORISATION, LOST_PIVOT, RAISED_PIVOT,
};

pub(super) struct Ldlt {
    analysis: Arc<Analysis>,
    /// The inverse pivots of the eliminated rows.
    inverse: Vec<f64>,
    /// Gives the complement a diagonal of ±1, so that a lost pivot is known by its size.
    scale: Vec<f64>,
    values: Vec<f64>,
}

impl Ldlt {
    /// `None` if it failed, or if `must_stop` said so.
    pub(super) fn new(
        analysis: &Arc<Analysis>,
        weight: &[f64],
        added_pivot: f64,
        must_stop: impl Fn() -> bool,
    ) -> Option<Self> {
        let pivots = analysis.diagonal.iter().zip(weight.iter().cycle()).map(|(m, w)| m + w);
        let (pivots, analysis): (Vec<f64>, _) = (pivots.collect(), analysis.clone());
        let is_long = analysis.factorising > LONG_FACTORISATION;
        unless_stopped(is_long, must_stop, move || Self::factorise(analysis, &pivots, added_pivot))
    }

    /// `pivots` is the diagonal of M + W, for each row of the quasi-definite form.
    fn factorise(analysis: Arc<Analysis>, pivots: &[f64], added_pivot: f64) -> Option<Self> {
        let Analysis { signs, schur, faces_other_sign, factor, .. } = &*analysis;
        let inverse: Vec<f64> =
            schur.eliminated.iter().map(|&k| pivots[k].max(LEAST_ELIMINATED).recip()).collect();
        let (pattern, mut entries) = (schur.pattern.as_ref(), schur.values(&inverse));
        let kept_signs: Vec<i8> = schur.kept.iter().map(|&k| signs[k]).collect();
        let magnitude = |k: usize| {
            let size = pivots[schur.kept[k]] + entries[pattern.col_ptr()[k]].abs();
            // A definite matrix is stable with any pivots.
            if faces_other_sign[k] { size * (1.0 + ADDED_SHARE) + added_pivot } else { size }
        };
        let scale: Vec<f64> = (0..kept_signs.len()).map(|k| magnitude(k).sqrt().recip()).collect();
        for (k, &sign) in kept_signs.iter().enumerate() {
            let column = &mut entries[pattern.col_range(k)];
            let rows = pattern.row_idx_of_col_raw(k);
            column.iter_mut().zip(rows).for_each(|(entry, &l)| *entry *= scale[k] * scale[l]);
            column[0] = f64::from(sign);
        }
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: Some(&kept_signs),
            dynamic_regularization_epsilon: LOST_PIVOT,
            dynamic_regularization_delta: RAISED_PIVOT,
        };
        let scratch = factor.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::try_new(scratch).ok()?;
        let mut values = vec![0.0; factor.len_val()];
        let factored = factor.factorize_numeric_ldlt(
            &mut values,
            SparseColMatRef::new(pattern, &entries),
            Side::Upper,
            regularisation,
            Par::Seq,
            MemStack::new(&mut scratch),
            Default::default(),
        );
        factored.is_ok().then_some(Self { analysis, inverse, scale, values })
    }

    /// The solution for the nearby matrix.
    pub(super) fn solve(&self, right_side: &[f64]) -> Vec<f64> {
        let Analysis { signs, schur, factor, .. } = &*self.analysis;
        let signed = |(&sign, b): (&i8, &f64)| f64::from(sign) * b;
        let mut x: Vec<f64> = signs.iter().zip(right_side.iter().cycle()).map(signed).collect();
        let rescale = |v: &mut [f64]| v.iter_mut().zip(&self.scale).for_each(|(v, s)| *v *= s);
        schur.solve(&self.inverse, &mut x, |v| {
            rescale(v);
            let mut scratch = MemBuffer::new(factor.solve_in_place_scratch::<f64>(1, Par::Seq));
            let column = MatMut::from_column_major_slice_mut(v, self.scale.len(), 1);
            let (factors, stack) =
                (LdltRef::new(factor, &self.values), MemStack::new(&mut scratch));
            factors.solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
            rescale(v);
        });
        x.truncate(right_side.len());
        x
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::linalg::matrix::Matrix;
    use crate::solver::direct::krylov;
    use crate::support::{Random, assert_close};

    #[test]
    fn it_solves_symmetric_saddle_and_general_systems() {
        let (size, mut random) = (30, Random::new(1));
        let (root, any) = (random.matrix(size, size), random.matrix(size, size));
        let (definite, skew) = (root.dot(&root.t()), &any - &any.t());
        let across = |(i, j): (usize, usize)| if (i < 10) == (j < 10) { 0.0 } else { skew[(i, j)] };
        let linear = Array2::from_shape_fn(skew.dim(), across);
        // Only the columns without a quadratic term can be eliminated.
        let corner = |(i, j): (usize, usize)| if i.min(j) >= 25 { definite[(i, j)] } else { 0.0 };
        let quadratic = Array2::from_shape_fn(skew.dim(), corner) + &linear;
        for (array, duals) in
            [(definite.clone(), 0), (linear, 10), (quadratic, 10), (definite + &skew, 0)]
        {
            let matrix = Matrix::from(&array).nonzeros();
            let weight: Vec<f64> = (0..size).map(|i| [1e-12, 1.0, 1e3][i % 3]).collect();
            let x = random.vector(size);
            let right_side = (array.dot(&x) + &x * &ndarray::aview1(&weight)).to_vec();
            let is_dual = (0..size).map(|i| i < duals).collect();
            let analysis = Analysis::new(matrix.clone(), is_dual, || false).unwrap();
            let factors = Ldlt::new(&analysis, &weight, 1e-8, || false).unwrap();
            let found = krylov::solve(&matrix, &weight, &right_side, |b| factors.solve(b));
            assert_close(&found, &x, 1e-6, duals);
        }
    }
}
