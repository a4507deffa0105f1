//! Solves (M + W)·x = b for a sparse M, by faer's L·D·Lᵀ of the quasi-definite form.
//!
//! Small pivots are raised, so the factors are those of a nearby matrix. They precondition the
//! generalised conjugate residual method, which restores the digits.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par, Side};

use super::quasidefinite::Quasidefinite;
use crate::backend::cpu::map::product;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::linalg::vector::{dot, norm};
use crate::operator::map::LinearMap;
use crate::solver::tuning::sparse::{
    BYTES_A_FACTOR_ENTRY, LEAST_PIVOT, LINEAR_TOLERANCE, LOST_PIVOT, MOST_CORRECTIONS, POLL,
    RAISED_PIVOT, WORK_A_FACTOR_ENTRY, WORK_A_FLOP,
};

/// What every factorisation of one M shares: the order of the rows, and the pattern of L.
pub(super) struct Analysis {
    upper: SparseColMat<usize, f64>,
    signs: Vec<i8>,
    pattern: SymbolicCholesky<usize>,
}

pub(super) struct Ldlt {
    analysis: Arc<Analysis>,
    values: Vec<f64>,
}

/// Runs `work` on a thread of its own, since faer cannot be interrupted. If `must_stop` says so,
/// the thread is left to end by itself.
fn unless_stopped<T: Send + 'static>(
    must_stop: impl Fn() -> bool,
    work: impl FnOnce() -> Option<T> + Send + 'static,
) -> Option<T> {
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || drop(sender.send(work()))).ok()?;
    while !must_stop() {
        match receiver.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            received => return received.ok().flatten(),
        }
    }
    None
}

impl Analysis {
    /// `None` if the factors would not fit in memory, or if `must_stop` said so.
    pub(super) fn new(matrix: Matrix<'static>, must_stop: impl Fn() -> bool) -> Option<Arc<Self>> {
        let analysis = unless_stopped(must_stop, move || {
            let Quasidefinite { upper, signs } = Quasidefinite::of(&matrix);
            let entries: Vec<_> =
                upper.into_iter().map(|(i, j, m)| Triplet::new(i, j, m)).collect();
            let upper =
                SparseColMat::try_new_from_triplets(signs.len(), signs.len(), &entries).ok()?;
            let (order, parameters) = (SymmetricOrdering::Amd, Default::default());
            let pattern =
                factorize_symbolic_cholesky(upper.symbolic(), Side::Upper, order, parameters);
            Some(Self { pattern: pattern.ok()?, upper, signs })
        })?;
        ensure_fits(BYTES_A_FACTOR_ENTRY * analysis.pattern.len_val() as f64, "the factors")
            .ok()?;
        Some(Arc::new(analysis))
    }

    /// The cost of a whole finish, in the numbers that an iteration moves.
    pub(super) fn work(&self) -> f64 {
        // A column of L with c entries takes c² flops.
        let square = |count: usize| (count as f64).powi(2);
        let flops: f64 = match self.pattern.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => {
                columns.col_ptr().windows(2).map(|ends| square(ends[1] - ends[0])).sum()
            }
            SymbolicCholeskyRaw::Supernodal(nodes) => (0..nodes.n_supernodes())
                .flat_map(|k| {
                    let width = nodes.supernode_end()[k] - nodes.supernode_begin()[k];
                    let below = nodes.supernode(k).pattern().len();
                    (1..=width).map(move |within| square(within + below))
                })
                .sum(),
        };
        WORK_A_FLOP * flops + WORK_A_FACTOR_ENTRY * self.pattern.len_val() as f64
    }
}

impl Ldlt {
    /// `None` if it failed, or if `must_stop` said so.
    pub(super) fn new(
        analysis: &Arc<Analysis>,
        weight: &[f64],
        must_stop: impl Fn() -> bool,
    ) -> Option<Self> {
        let (analysis, weight) = (analysis.clone(), weight.to_vec());
        unless_stopped(must_stop, move || {
            let Analysis { upper, signs, pattern } = &*analysis;
            // A definite matrix is stable with any pivots.
            let least = if signs.contains(&-1) { LEAST_PIVOT } else { 0.0 };
            let mut system = upper.clone();
            for (k, (&sign, weight)) in signs.iter().zip(weight.iter().cycle()).enumerate() {
                let (sign, diagonal) = (f64::from(sign), &mut system[(k, k)]);
                *diagonal = sign * (sign * *diagonal + weight).max(least);
            }
            let regularisation = LdltRegularization {
                dynamic_regularization_signs: Some(signs),
                dynamic_regularization_epsilon: LOST_PIVOT,
                dynamic_regularization_delta: RAISED_PIVOT,
            };
            let scratch =
                pattern.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
            let mut scratch = MemBuffer::try_new(scratch).ok()?;
            let mut values = vec![0.0; pattern.len_val()];
            let factored = pattern.factorize_numeric_ldlt(
                &mut values,
                system.as_ref(),
                Side::Upper,
                regularisation,
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            );
            factored.is_ok().then_some(Self { analysis, values })
        })
    }

    /// The solution for the nearby matrix.
    fn precondition(&self, right_side: &[f64]) -> Vec<f64> {
        let Analysis { signs, pattern, .. } = &*self.analysis;
        let signed = |(&sign, b): (&i8, &f64)| f64::from(sign) * b;
        let mut x: Vec<f64> = signs.iter().zip(right_side.iter().cycle()).map(signed).collect();
        let mut scratch = MemBuffer::new(pattern.solve_in_place_scratch::<f64>(1, Par::Seq));
        let column = MatMut::from_column_major_slice_mut(&mut x, signs.len(), 1);
        let (factors, stack) = (LdltRef::new(pattern, &self.values), MemStack::new(&mut scratch));
        factors.solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
        x.truncate(right_side.len());
        x
    }

    /// Minimises the residual over the corrections so far. Row i is divided by √(1 + Wᵢ), or the
    /// rows at their bounds would hide all the others.
    pub(super) fn solve(&self, matrix: &LinearMap, weight: &[f64], right_side: &[f64]) -> Vec<f64> {
        let size = right_side.len();
        let scale: Vec<f64> = weight.iter().map(|weight| (1.0 + weight).sqrt()).collect();
        let add = |sum: &mut [f64], factor: f64, term: &[f64]| {
            sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
        };
        let mut residual: Vec<f64> = (0..size).map(|i| right_side[i] / scale[i]).collect();
        let (mut x, enough) = (vec![0.0; size], LINEAR_TOLERANCE * norm(&residual));
        // Each correction, and its image. The images are orthonormal.
        let mut earlier: Vec<[Vec<f64>; 2]> = Vec::new();
        while earlier.len() < MOST_CORRECTIONS && norm(&residual) > enough {
            let unscaled: Vec<f64> = (0..size).map(|i| residual[i] * scale[i]).collect();
            let mut correction = self.precondition(&unscaled);
            let mut image = product(matrix, false, &correction);
            (0..size).for_each(|i| image[i] = (image[i] + weight[i] * correction[i]) / scale[i]);
            for [other, its_image] in &earlier {
                let overlap = dot(&image, its_image);
                add(&mut image, -overlap, its_image);
                add(&mut correction, -overlap, other);
            }
            let length = norm(&image);
            if !length.is_normal() {
                break;
            }
            correction.iter_mut().chain(&mut image).for_each(|value| *value /= length);
            let step = dot(&residual, &image);
            add(&mut x, step, &correction);
            add(&mut residual, -step, &image);
            earlier.push([correction, image]);
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::support::{Random, assert_close};

    #[test]
    fn it_solves_symmetric_saddle_and_general_systems() {
        let (size, mut random) = (30, Random::new(1));
        let (root, any) = (random.matrix(size, size), random.matrix(size, size));
        let (definite, skew) = (root.dot(&root.t()), &any - &any.t());
        let across = |(i, j): (usize, usize)| if (i < 10) == (j < 10) { 0.0 } else { skew[(i, j)] };
        for array in [definite.clone(), Array2::from_shape_fn(skew.dim(), across), definite + &skew]
        {
            let entries = array.indexed_iter().filter(|entry| *entry.1 != 0.0);
            let entries: Vec<_> = entries.map(|((i, j), value)| (i, j, *value)).collect();
            let matrix = Matrix::from_triplets(array.dim(), entries).unwrap();
            let weight: Vec<f64> = (0..size).map(|i| [1e-12, 1.0, 1e3][i % 3]).collect();
            let x = random.vector(size);
            let right_side = (array.dot(&x) + &x * &ndarray::aview1(&weight)).to_vec();
            let analysis = Analysis::new(matrix.clone(), || false).unwrap();
            let factors = Ldlt::new(&analysis, &weight, || false).unwrap();
            assert_close(&factors.solve(&matrix.into(), &weight, &right_side), &x, 1e-6, ());
        }
    }

    #[test]
    fn work_that_never_ends_is_left_behind() {
        let (_sender, receiver) = mpsc::channel::<()>();
        let asked = std::cell::Cell::new(0);
        let must_stop = || asked.replace(asked.get() + 1) == 2;
        assert_eq!(unless_stopped(must_stop, move || receiver.recv().ok()), None);
        assert_eq!(unless_stopped(|| false, || Some(1)), Some(1));
    }
}
