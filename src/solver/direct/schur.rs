//! Eliminates the short columns of a programme before the factorisation.
//!
//! With a positive diagonal block D for the eliminated rows, and C for their other entries,
//!
//! ```text
//! [ D   C ] [u]   [f]
//! [ Cᵀ  K ] [v] = [g]      becomes      (K − Cᵀ·D⁻¹·C)·v = g − Cᵀ·D⁻¹·f.
//! ```
//!
//! For a linear programme these are the normal equations. Their pivots are sums of terms of one
//! sign, so equalities need no regularisation. Long columns, which would fill the matrix, and
//! columns that share a quadratic term stay in K.

use faer::sparse::SymbolicSparseColMat;

use super::quasidefinite::Quasidefinite;
use crate::linalg::csr::Csr;

pub(super) struct Schur {
    pub eliminated: Vec<usize>,
    pub kept: Vec<usize>,
    /// C, Cᵀ, and K less its diagonal.
    coupling: Csr<'static, f64>,
    mirror: Csr<'static, f64>,
    inner: Csr<'static, f64>,
    /// The upper triangle of the complement. Each column begins with its diagonal.
    pub pattern: SymbolicSparseColMat<usize>,
}

/// The rows with a positive pivot, no neighbour of that sign, and at most `longest` entries.
pub(super) fn short_columns(system: &Quasidefinite, longest: usize) -> Vec<bool> {
    let Quasidefinite { off_diagonal, signs, .. } = system;
    let is_short = |k: usize| {
        signs[k] > 0
            && off_diagonal.span(k).len() <= longest
            && off_diagonal.row(k).all(|(l, _)| signs[l] < 0)
    };
    (0..signs.len()).map(is_short).collect()
}

/// The products that forming the complement takes. It has no more new entries than that.
pub(super) fn products(system: &Quasidefinite, is_eliminated: &[bool]) -> f64 {
    let eliminated = (0..is_eliminated.len()).filter(|&k| is_eliminated[k]);
    eliminated.map(|k| (system.off_diagonal.span(k).len() as f64).powi(2) / 2.0).sum()
}

/// The upper triangle of a pattern whose column k holds these rows, which may repeat. Each column
/// begins with its diagonal.
pub(super) fn upper_pattern<I: Iterator<Item = usize>>(
    size: usize,
    column: impl Fn(usize) -> I,
) -> SymbolicSparseColMat<usize> {
    let (mut offsets, mut rows) = (vec![0], Vec::new());
    let mut last_seen_in = vec![usize::MAX; size];
    for k in 0..size {
        rows.push(k);
        for l in column(k).filter(|l| *l < k) {
            if std::mem::replace(&mut last_seen_in[l], k) != k {
                rows.push(l);
            }
        }
        offsets.push(rows.len());
    }
    SymbolicSparseColMat::new_unsorted_checked(size, size, offsets, None, rows)
}

impl Schur {
    pub(super) fn new(system: &Quasidefinite, is_eliminated: &[bool]) -> Self {
        let (eliminated, kept): (Vec<usize>, Vec<usize>) =
            (0..is_eliminated.len()).partition(|&k| is_eliminated[k]);
        let coupling = system.off_diagonal.part(&eliminated, &kept);
        let (mirror, inner) = (coupling.transposed(), system.off_diagonal.part(&kept, &kept));
        let pattern = upper_pattern(kept.len(), |k| {
            let fill = mirror.row(k).map(move |(e, _)| (e, k));
            let fill = fill.flat_map(|(e, k)| above(&coupling, e, k));
            above(&inner, k, k).chain(fill).map(|(l, _)| l)
        });
        Self { eliminated, kept, coupling, mirror, inner, pattern }
    }

    /// Makes the pattern the whole upper triangle.
    pub(super) fn fill(&mut self) {
        let size = self.kept.len();
        let offsets = (0..=size).map(|k| k * (k + 1) / 2).collect();
        let rows = (0..size).flat_map(|k| [k].into_iter().chain(0..k)).collect();
        self.pattern = SymbolicSparseColMat::new_unsorted_checked(size, size, offsets, None, rows);
    }

    /// Whether each kept row meets a row of K with the other sign. If it is factorised before that
    /// one, its pivot may be 0 though the matrix is regular.
    pub(super) fn faces_other_sign(&self, signs: &[i8]) -> Vec<bool> {
        let sign = |k: usize| signs[self.kept[k]];
        (0..self.kept.len()).map(|k| self.inner.row(k).any(|(l, _)| sign(l) != sign(k))).collect()
    }

    /// The values of −Cᵀ·D⁻¹·C plus K less its diagonal, in the order of the pattern.
    pub(super) fn values(&self, inverse: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.pattern.row_idx().len());
        let mut column = vec![0.0; self.kept.len()];
        for k in 0..self.kept.len() {
            above(&self.inner, k, k).for_each(|(l, value)| column[l] = value);
            for (e, value) in self.mirror.row(k) {
                let factor = value * inverse[e];
                above(&self.coupling, e, k + 1).for_each(|(l, other)| column[l] -= factor * other);
            }
            let rows = self.pattern.row_idx_of_col_raw(k);
            values.extend(rows.iter().map(|&l| std::mem::take(&mut column[l])));
        }
        values
    }

    /// Turns the right side into the solution. `solve_kept` does so for the complement.
    pub(super) fn solve(&self, inverse: &[f64], x: &mut [f64], solve_kept: impl Fn(&mut [f64])) {
        let u: Vec<f64> = self.eliminated.iter().zip(inverse).map(|(&k, d)| x[k] * d).collect();
        let mut v = self.mirror.times(&u);
        v.iter_mut().zip(&self.kept).for_each(|(v, &k)| *v = x[k] - *v);
        solve_kept(&mut v);
        for (e, coupled) in self.coupling.times(&v).into_iter().enumerate() {
            x[self.eliminated[e]] = u[e] - inverse[e] * coupled;
        }
        self.kept.iter().zip(v).for_each(|(&k, v)| x[k] = v);
    }
}

/// The entries of a row that lie before column `end`.
fn above(matrix: &Csr<f64>, row: usize, end: usize) -> impl Iterator<Item = (usize, f64)> {
    matrix.row(row).take_while(move |(l, _)| *l < end)
}
