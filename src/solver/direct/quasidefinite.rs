//! Writes (M + W)·x = b, for a monotone M and a positive diagonal W, as a symmetric quasi-definite
//! system. That has a factorisation L·D·Lᵀ in any order of its rows, so no pivoting spoils the fill
//! (R. J. Vanderbei, "Symmetric quasidefinite matrices", SIAM Journal on Optimization 5, 1995).
//!
//! For a programme or a game it is enough to negate the multipliers' rows. Any other M + W is split
//! into its symmetric part S and its skew part N, and the system is doubled:
//!
//! ```text
//! [  S   N ] [x]   [ b]
//! [ −N  −S ] [x] = [−b]
//! ```

use crate::linalg::csr::{Csr, CsrBuilder};

/// Entries that differ by no more than this part are mirror images, but for data rounded to f32.
/// The corrections of each solve make up the difference.
const MIRRORED: f64 = 1e-6;

/// Row k is `signs[k]` times row k of M, modulo M's size.
pub(super) struct Quasidefinite {
    /// Symmetric.
    pub off_diagonal: Csr<'static, f64>,
    /// That of M, without the signs.
    pub diagonal: Vec<f64>,
    pub signs: Vec<i8>,
}

impl Quasidefinite {
    pub(super) fn of(matrix: &Csr<f64>, is_dual: &[bool]) -> Self {
        let size = matrix.rows();
        let diagonal: Vec<f64> = (0..size).map(|i| matrix.get(i, i)).collect();
        let signs: Vec<i8> = is_dual.iter().map(|&is_dual| if is_dual { -1 } else { 1 }).collect();
        let mut signed = CsrBuilder::new(size);
        for (i, &sign) in signs.iter().enumerate() {
            let entries = matrix.row(i).filter(|(j, _)| *j != i);
            signed.push_row(entries.map(|(j, value)| (j, f64::from(sign) * value)));
        }
        let signed = signed.finish();
        if is_symmetric(&signed) {
            return Self { off_diagonal: signed, diagonal, signs };
        }
        let without_signs = signed.mapped(|i, _, value| f64::from(signs[i]) * value);
        let [symmetric, skew] = [0.5, -0.5]
            .map(|of_mirror| without_signs.combined(0.5, &without_signs.transposed(), of_mirror));
        let mut doubled = CsrBuilder::new(2 * size);
        for (sign, left, right) in [(1.0, &symmetric, &skew), (-1.0, &skew, &symmetric)] {
            for i in 0..size {
                let entries = left.row(i).chain(right.row(i).map(|(j, value)| (size + j, value)));
                doubled.push_row(entries.map(|(j, value)| (j, sign * value)));
            }
        }
        Self {
            off_diagonal: doubled.finish(),
            diagonal: diagonal.repeat(2),
            signs: [vec![1; size], vec![-1; size]].concat(),
        }
    }
}

fn is_symmetric(matrix: &Csr<f64>) -> bool {
    let mirror = matrix.transposed();
    let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= MIRRORED * a.abs();
    *matrix.offsets == *mirror.offsets
        && *matrix.indices == *mirror.indices
        && matrix.values.iter().zip(&*mirror.values).all(agree)
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};

    use super::*;
    use crate::linalg::matrix::Matrix;

    fn signs(array: Array2<f64>, is_dual: &[bool]) -> Vec<i8> {
        Quasidefinite::of(&Matrix::from(array).nonzeros(), is_dual).signs
    }

    #[test]
    fn only_a_matrix_that_its_sides_do_not_make_symmetric_is_doubled() {
        let programme = array![[2.0, 1.0, 3.0], [1.0, 2.0, 0.0], [-3.0, 0.0, 0.0]];
        assert_eq!(signs(programme, &[false, false, true]), [1, 1, -1]);
        let odd_cycle = array![[0.0, 1.0, 1.0], [-1.0, 0.0, 1.0], [-1.0, -1.0, 0.0]];
        assert_eq!(signs(odd_cycle, &[false, false, true]), [1, 1, 1, -1, -1, -1]);
        assert_eq!(signs(array![[2.0, 1.0], [0.0, 2.0]], &[false; 2]), [1, 1, -1, -1]);
    }
}
