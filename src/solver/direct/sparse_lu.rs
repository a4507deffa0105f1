//! Solves (M + W)·x = b for a sparse M, by faer's LU with partial pivoting.
//!
//! It forms no normal equations and raises no pivot, so it is stable however ill-conditioned M is.
//! It fills in more than L·D·Lᵀ does, and so comes after that has failed.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::{Perm, PermRef};
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::linalg::lu::simplicial::{
    SimplicialLu, factorize_simplicial_numeric_lu, factorize_simplicial_numeric_lu_scratch,
    solve_in_place_scratch,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

use super::background::unless_stopped;
use super::schur::upper_pattern;
use crate::linalg::csr::{Csr, CsrBuilder};
use crate::linalg::memory::ensure_fits;
use crate::solver::tuning::sparse::{BYTES_A_FACTOR_ENTRY, LONG_ANALYSIS, LONG_FACTORISATION};

/// What every factorisation of one M shares.
pub(super) struct LuAnalysis {
    /// M by columns, with all of its diagonal.
    pattern: SymbolicSparseColMat<usize>,
    values: Vec<f64>,
    columns: Perm<usize>,
    /// A bound on the entries of U, whatever the pivots are.
    entries: f64,
}

impl LuAnalysis {
    /// `None` if U might have more entries than `most` or not fit in memory, or if `must_stop` said
    /// so.
    ///
    /// The pattern of U lies within that of the Cholesky factor of MᵀM, so the columns take a
    /// minimum-degree order of that.
    pub(super) fn new(
        matrix: Csr<'static, f64>,
        most: f64,
        must_stop: impl Fn() -> bool,
    ) -> Option<Arc<Self>> {
        let size = matrix.rows();
        let squares = (0..size).map(|i| (matrix.span(i).len() as f64 + 1.0).powi(2) / 2.0);
        let longest = squares.clone().fold(0.0, f64::max);
        let products: f64 = squares.sum();
        let fits = |entries: f64| {
            let bytes = 2.0 * BYTES_A_FACTOR_ENTRY * entries;
            ensure_fits(bytes, "the factors").ok()
        };
        (longest <= most).then(|| fits(products.min((size as f64).powi(2) / 2.0)))??;
        unless_stopped(products > LONG_ANALYSIS as f64, must_stop, move || {
            let mut identity = CsrBuilder::new(size);
            (0..size).for_each(|i| identity.push_row([(i, 1.0)].into_iter()));
            let rows = matrix.mapped(|_, _, _| 1.0).combined(1.0, &identity.finish(), 1.0);
            let by_columns = rows.mapped(|i, j, _| matrix.get(i, j)).transposed();
            let related = |j: usize| by_columns.row(j).flat_map(|(i, _)| rows.row(i).map(|e| e.0));
            let (normal, order) = (upper_pattern(size, related), SymmetricOrdering::Amd);
            let factor = factorize_symbolic_cholesky(
                normal.as_ref(),
                Side::Upper,
                order,
                Default::default(),
            )
            .ok()?;
            let entries = factor.len_val() as f64;
            (entries <= most).then(|| fits(entries))??;
            let (forward, inverse) = factor.perm()?.arrays();
            let columns = Perm::new_checked(forward.into(), inverse.into(), size);
            let Csr { offsets, indices, values, .. } = by_columns;
            let indices = indices.iter().map(|&i| i as usize).collect();
            let pattern =
                SymbolicSparseColMat::new_checked(size, size, offsets.to_vec(), None, indices);
            Some(Arc::new(Self { pattern, values: values.to_vec(), columns, entries }))
        })
    }
}

pub(super) struct SparseLu {
    analysis: Arc<LuAnalysis>,
    /// 1/√(1 + Wᵢ) for each row and column, so that pivots are chosen among numbers of one unit.
    scale: Vec<f64>,
    factors: SimplicialLu<usize, f64>,
    /// The order of the rows, and its inverse.
    rows: [Vec<usize>; 2],
}

impl SparseLu {
    /// `None` if it failed, or if `must_stop` said so.
    pub(super) fn new(
        analysis: &Arc<LuAnalysis>,
        weight: &[f64],
        must_stop: impl Fn() -> bool,
    ) -> Option<Self> {
        let (analysis, weight) = (analysis.clone(), weight.to_vec());
        // Dense factors take the most products for their entries.
        let is_long = analysis.entries.powf(1.5) > LONG_FACTORISATION;
        unless_stopped(is_long, must_stop, move || {
            let (LuAnalysis { pattern, values, columns, .. }, size) = (&*analysis, weight.len());
            let scale: Vec<f64> = weight.iter().map(|w| (1.0 + w).sqrt().recip()).collect();
            let mut values = values.clone();
            for (j, weight) in weight.iter().enumerate() {
                let rows = pattern.row_idx_of_col_raw(j);
                for (value, &i) in values[pattern.col_range(j)].iter_mut().zip(rows) {
                    *value = (*value + f64::from(i == j) * weight) * scale[i] * scale[j];
                }
            }
            let scratch = factorize_simplicial_numeric_lu_scratch::<usize, f64>(size, size);
            let (mut factors, mut rows) = (SimplicialLu::new(), [vec![0; size], vec![0; size]]);
            let [forward, inverse] = &mut rows;
            factorize_simplicial_numeric_lu(
                forward,
                inverse,
                &mut factors,
                SparseColMatRef::new(pattern.as_ref(), &values),
                columns.as_ref(),
                MemStack::new(&mut MemBuffer::try_new(scratch).ok()?),
            )
            .ok()?;
            Some(Self { analysis, scale, factors, rows })
        })
    }

    pub(super) fn solve(&self, right_side: &[f64]) -> Vec<f64> {
        let scaled = |v: &[f64]| v.iter().zip(&self.scale).map(|(v, scale)| v * scale).collect();
        let (size, mut x): (_, Vec<f64>) = (self.scale.len(), scaled(right_side));
        self.factors.solve_in_place_with_conj(
            PermRef::new_checked(&self.rows[0], &self.rows[1], size),
            self.analysis.columns.as_ref(),
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut x, size, 1),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(solve_in_place_scratch::<usize, f64>(
                size,
                1,
                Par::Seq,
            ))),
        );
        scaled(&x)
    }
}
