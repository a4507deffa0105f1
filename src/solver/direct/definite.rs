//! Whether a sparse symmetric matrix is positive definite.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::{Par, Side};

use super::analysis::Analysis;
use super::background::unless_stopped;
use crate::linalg::csr::Csr;
use crate::solver::tuning::sparse::LONG_FACTORISATION;

/// Whether matrix + diag(shift) has a Cholesky factor. `None` if that would not fit in memory, or
/// if `must_stop` said so.
pub(in crate::solver) fn is_definite(
    matrix: Csr<'static, f64>,
    shift: Vec<f64>,
    must_stop: impl Fn() -> bool,
) -> Option<bool> {
    let analysis = Analysis::new(matrix, vec![false; shift.len()], &must_stop)?;
    unless_stopped(analysis.factorising > LONG_FACTORISATION, must_stop, move || {
        let Analysis { diagonal, schur, factor, .. } = &*analysis;
        // The eliminated rows have no entry but their diagonal.
        let pivot = |k: usize| diagonal[k] + shift[k];
        let pattern = schur.pattern.as_ref();
        let mut entries = schur.values(&vec![0.0; schur.eliminated.len()]);
        (0..schur.kept.len()).for_each(|k| entries[pattern.col_ptr()[k]] = pivot(schur.kept[k]));
        let scratch = factor.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let (mut scratch, mut values) =
            (MemBuffer::try_new(scratch).ok()?, vec![0.0; factor.len_val()]);
        let factored = factor.factorize_numeric_llt(
            &mut values,
            SparseColMatRef::new(pattern, &entries),
            Side::Upper,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut scratch),
            Default::default(),
        );
        Some(factored.is_ok() && schur.eliminated.iter().all(|&k| pivot(k) > 0.0))
    })
}
