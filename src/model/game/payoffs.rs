//! The extremes of a payoff matrix, which bound the value and show the outliers.

use crate::linalg::matrix::Matrix;

pub(super) struct Summary {
    /// The least that each row may get, and the most that each column may pay.
    pub row_least: Vec<f64>,
    pub column_most: Vec<f64>,
    /// What pure strategies secure: maximin ≤ value ≤ minimax. No dominated strategy changes them.
    pub maximin: f64,
    pub minimax: f64,
    /// max |Kᵢⱼ|
    pub largest: f64,
}

impl Summary {
    pub(super) fn of(payoff: &Matrix) -> Self {
        let (rows, cols) = (payoff.rows(), payoff.cols());
        let (mut row_least, mut column_most) =
            (vec![f64::INFINITY; rows], vec![f64::NEG_INFINITY; cols]);
        payoff.for_each(|i, j, payoff| {
            row_least[i] = if payoff < row_least[i] { payoff } else { row_least[i] };
            column_most[j] = if payoff > column_most[j] { payoff } else { column_most[j] };
        });
        if payoff.is_sparse() {
            let (in_row, in_column) =
                payoff.entry_sums(|_| 1.0, &vec![1.0; rows], &vec![1.0; cols]);
            (0..rows)
                .filter(|&i| in_row[i] < cols as f64)
                .for_each(|i| row_least[i] = row_least[i].min(0.0));
            (0..cols)
                .filter(|&j| in_column[j] < rows as f64)
                .for_each(|j| column_most[j] = column_most[j].max(0.0));
        }
        Self {
            maximin: row_least.iter().copied().fold(f64::MIN, f64::max),
            minimax: column_most.iter().copied().fold(f64::MAX, f64::min),
            largest: row_least
                .iter()
                .chain(&column_most)
                .fold(0.0, |largest, payoff| payoff.abs().max(largest)),
            row_least,
            column_most,
        }
    }

    /// A row and a column that are an equilibrium by themselves.
    pub(super) fn saddle_point(&self) -> Option<(usize, usize)> {
        let row = self.row_least.iter().position(|least| *least == self.minimax)?;
        Some((row, self.column_most.iter().position(|most| *most == self.maximin)?))
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn pure_strategies_bound_the_value() {
        let mixed = Summary::of(&array![[3.0, -1.0, 1e9], [-2.0, 1.0, 0.0]].into());
        assert_eq!((mixed.maximin, mixed.minimax, mixed.largest), (-1.0, 1.0, 1e9));
        assert_eq!(mixed.saddle_point(), None);
        let sparse = Matrix::from_triplets((2, 2), [(0, 0, -1.0), (1, 1, 2.0)]).unwrap();
        assert_eq!(Summary::of(&sparse).saddle_point(), Some((1, 0)));
    }
}
