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

use crate::linalg::groups::UnionFind;
use crate::linalg::matrix::Matrix;

/// Entries that differ by no more than this part are mirror images, but for the rounding of
/// scaling.
const MIRRORED: f64 = 1e-12;

/// mᵢⱼ and mⱼᵢ, for i ≤ j. The diagonal has the first only.
struct Pair {
    i: usize,
    j: usize,
    upper: f64,
    lower: f64,
}

pub(super) struct Quasidefinite {
    /// The upper triangle without W, as `(row, column, value)`, with every diagonal entry.
    pub upper: Vec<(usize, usize, f64)>,
    /// The sign of each row's pivot. Row k is that sign times row k of M + W, modulo M's size.
    pub signs: Vec<i8>,
}

impl Quasidefinite {
    pub(super) fn of(matrix: &Matrix) -> Self {
        let (size, pairs) = (matrix.rows(), pairs(matrix));
        if let Some(signs) = symmetrising_signs(size, &pairs) {
            let entry = |pair: &Pair| (pair.i, pair.j, f64::from(signs[pair.i]) * pair.upper);
            return Self { upper: pairs.iter().map(entry).collect(), signs };
        }
        let mut entries = Vec::new();
        for Pair { i, j, upper, lower } in pairs {
            let symmetric = if i == j { upper } else { (upper + lower) / 2.0 };
            if i == j || symmetric != 0.0 {
                entries.extend([(i, j, symmetric), (size + i, size + j, -symmetric)]);
            }
            let skew = upper - symmetric;
            if skew != 0.0 {
                entries.extend([(i, size + j, skew), (j, size + i, -skew)]);
            }
        }
        Self { upper: entries, signs: [vec![1; size], vec![-1; size]].concat() }
    }
}

fn pairs(matrix: &Matrix) -> Vec<Pair> {
    let mut pairs: Vec<_> =
        (0..matrix.rows()).map(|i| Pair { i, j: i, upper: 0.0, lower: 0.0 }).collect();
    matrix.for_each(|i, j, value| {
        pairs.push(match i <= j {
            true => Pair { i, j, upper: value, lower: 0.0 },
            false => Pair { i: j, j: i, upper: 0.0, lower: value },
        })
    });
    pairs.sort_unstable_by_key(|pair| (pair.j, pair.i));
    pairs.dedup_by(|next, kept| {
        let is_same = (next.i, next.j) == (kept.i, kept.j);
        if is_same {
            (kept.upper, kept.lower) = (kept.upper + next.upper, kept.lower + next.lower);
        }
        is_same
    });
    pairs
}

/// Signs s with sᵢ·mᵢⱼ = sⱼ·mⱼᵢ, if there are any.
fn symmetrising_signs(size: usize, pairs: &[Pair]) -> Option<Vec<i8>> {
    // Node i says that sᵢ = 1, and node size + i that sᵢ = −1. Joined nodes are true together.
    let mut claims = UnionFind::new(2 * size);
    for &Pair { i, j, upper, lower } in pairs.iter().filter(|pair| pair.i != pair.j) {
        if (upper.abs() - lower.abs()).abs() > MIRRORED * upper.abs() {
            return None;
        }
        let flip = if (upper > 0.0) == (lower > 0.0) { 0 } else { size };
        claims.join(i, flip + j);
        claims.join(size + i, size - flip + j);
    }
    let part = claims.partition(2 * size).part;
    let sign = |i: usize| Some(part[size + i].cmp(&part[i]) as i8).filter(|sign| *sign != 0);
    (0..size).map(sign).collect()
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};

    use super::*;

    fn signs(array: Array2<f64>) -> Vec<i8> {
        let entries = array.indexed_iter().filter(|entry| *entry.1 != 0.0);
        let entries: Vec<_> = entries.map(|((i, j), value)| (i, j, *value)).collect();
        Quasidefinite::of(&Matrix::from_triplets(array.dim(), entries).unwrap()).signs
    }

    #[test]
    fn only_a_matrix_that_no_signs_make_symmetric_is_doubled() {
        let programme = array![[2.0, 1.0, 3.0], [1.0, 2.0, 0.0], [-3.0, 0.0, 0.0]];
        assert_eq!(signs(programme), [1, 1, -1]);
        let odd_cycle = array![[0.0, 1.0, 1.0], [-1.0, 0.0, 1.0], [-1.0, -1.0, 0.0]];
        assert_eq!(signs(odd_cycle), [1, 1, 1, -1, -1, -1]);
        assert_eq!(signs(array![[2.0, 1.0], [0.0, 2.0]]), [1, 1, -1, -1]);
    }
}
