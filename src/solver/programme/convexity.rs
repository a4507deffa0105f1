//! Whether P is positive semidefinite. Without that, a point that passes need be no minimum.

use crate::linalg::csr::Csr;
use crate::solver::direct::definite::is_definite;
use crate::solver::session::Session;

/// Published programmes give P to six digits, which may move an eigenvalue by this part of the
/// magnitudes in its rows.
const DATA_ROUNDING: f64 = 1e-5;

pub(crate) enum Convexity {
    Convex,
    /// With a column whose diagonal shows it, if there is one.
    NotConvex(Option<usize>),
    /// The factors would not fit in memory, or the session was cancelled.
    Unknown,
}

pub(crate) fn of(quadratic: &Csr<'static, f64>, session: &Session) -> Convexity {
    let size = quadratic.rows();
    let diagonal: Vec<f64> = (0..size).map(|j| quadratic.get(j, j)).collect();
    let has_entries = |j: &usize| !quadratic.span(*j).is_empty();
    let used: Vec<usize> = (0..size).filter(has_entries).collect();
    if let Some(&j) = used.iter().find(|&&j| diagonal[j] <= 0.0) {
        return Convexity::NotConvex(Some(j));
    }
    let row_sum = |matrix: &Csr<f64>, j: usize| matrix.row(j).map(|(_, p)| p.abs()).sum::<f64>();
    // By Gershgorin's theorem, a dominant diagonal is enough.
    if used.iter().all(|&j| row_sum(quadratic, j) <= (2.0 + DATA_ROUNDING) * diagonal[j]) {
        return Convexity::Convex;
    }
    let unit: Vec<f64> = used.iter().map(|&j| diagonal[j].sqrt().recip()).collect();
    let scaled = quadratic.part(&used, &used).mapped(|i, j, p| unit[i] * p * unit[j]);
    let shift = (0..used.len()).map(|j| DATA_ROUNDING * row_sum(&scaled, j)).collect();
    match is_definite(scaled, shift, || session.must_stop()) {
        Some(true) => Convexity::Convex,
        Some(false) => Convexity::NotConvex(None),
        None => Convexity::Unknown,
    }
}
