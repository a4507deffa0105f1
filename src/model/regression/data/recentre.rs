//! Sparse columns are centred after each product, which cancels the digits of a large mean. Such
//! columns, a timestamp for one, are nearly full, and are centred outright in a copy of the data.

use super::design::Design;
use crate::linalg::csr::CsrBuilder;
use crate::linalg::matrix::Matrix;
use crate::linalg::storage::Storage;
use crate::model::regression::tuning::recentre::LARGE_MEAN;

/// The rising columns that should be centred outright, each with its mean.
pub(crate) fn large_means(design: &Design) -> Vec<(usize, f64)> {
    let is_large = |&j: &usize| {
        design.is_nonzero[j] && design.mean[j].abs() > LARGE_MEAN * design.deviation[j]
    };
    let candidates = if design.x.is_sparse() { design.x.cols() } else { 0 };
    (0..candidates).filter(is_large).map(|j| (j, design.mean[j])).collect()
}

/// `x` with each of these columns less its shift.
pub(crate) fn shifted<'x>(x: &Matrix<'x>, shifts: &[(usize, f64)]) -> Matrix<'x> {
    let Storage::Sparse(csr) = &x.storage else { return x.clone() };
    let shift_of = |j: usize| Some(shifts[shifts.binary_search_by_key(&j, |of| of.0).ok()?].1);
    let (mut copy, mut entries) = (CsrBuilder::new(csr.cols), Vec::new());
    for line in 0..csr.rows() {
        if !x.by_column {
            entries.extend(csr.row(line).filter(|&(j, _)| shift_of(j).is_none()));
            entries.extend(shifts.iter().map(|&(j, shift)| (j, csr.get(line, j) - shift)));
            entries.sort_by_key(|entry| entry.0);
        } else if let Some(shift) = shift_of(line) {
            entries.extend((0..x.rows()).map(|i| (i, csr.get(line, i) - shift)));
        } else {
            entries.extend(csr.row(line));
        }
        copy.push_row(entries.drain(..));
    }
    Matrix::new(Storage::Sparse(copy.finish()), (x.rows(), x.cols()), x.by_column)
}
