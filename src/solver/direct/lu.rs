//! A dense LU factorisation with partial pivoting that can be cancelled.
//!
//! faer does all the arithmetic. The loop over panels is ours, since faer's cannot be interrupted.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, Par};

use crate::linalg::parallel;

/// The columns of a panel. Products run near their peak from here, and the update that follows one
/// takes a few hundredths of a second at the largest size.
const PANEL: usize = 96;

pub(super) struct Lu {
    /// L below the diagonal, and U from it up.
    factors: Mat<f64>,
    /// Row i of L·U is this row of the matrix.
    rows: Vec<usize>,
}

impl Lu {
    /// `None` if `must_stop` said so.
    pub(super) fn new(mut matrix: Mat<f64>, must_stop: impl Fn() -> bool) -> Option<Self> {
        let size = matrix.nrows();
        let mut rows: Vec<usize> = (0..size).collect();
        let scratch = lu_in_place_scratch::<usize, f64>(size, PANEL, Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(scratch);
        for first in (0..size).step_by(PANEL) {
            if must_stop() {
                return None;
            }
            let (height, width) = (size - first, PANEL.min(size - first));
            let (mut order, mut inverse) = (vec![0usize; height], vec![0usize; height]);
            let panel = matrix.as_mut().submatrix_mut(first, first, height, width);
            let stack = MemStack::new(&mut scratch);
            lu_in_place(panel, &mut order, &mut inverse, Par::Seq, stack, Default::default());

            let moves: Vec<_> =
                order.into_iter().enumerate().filter(|(to, from)| to != from).collect();
            permute(&mut rows[first..], &moves);
            for j in (0..first).chain(first + width..size) {
                permute(&mut matrix.col_as_slice_mut(j)[first..], &moves);
            }
            let rest = matrix.as_mut().submatrix_mut(first, first, height, height);
            let (diagonal, mut right, below, trailing) = rest.split_at_mut(width, width);
            solve_unit_lower_triangular_in_place(diagonal.rb(), right.rb_mut(), Par::Seq);
            let (below, right) = (below.rb(), right.rb());
            parallel::evenly(height - width, 4 * height).for_each(trailing, |span, out| {
                matmul(
                    out,
                    Accum::Add,
                    below.subrows(span.start, span.len()),
                    right,
                    -1.0,
                    Par::Seq,
                );
            });
        }
        Some(Self { factors: matrix, rows })
    }

    pub(super) fn solve(&self, right_side: &[f64]) -> Vec<f64> {
        let mut x: Vec<f64> = self.rows.iter().map(|&row| right_side[row]).collect();
        let mut column = MatMut::from_column_major_slice_mut(&mut x, self.rows.len(), 1);
        solve_unit_lower_triangular_in_place(self.factors.as_ref(), column.rb_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.factors.as_ref(), column, Par::Seq);
        x
    }
}

/// Carries out the moves `(to, from)` all at once.
fn permute<T: Copy>(values: &mut [T], moves: &[(usize, usize)]) {
    let moved: Vec<T> = moves.iter().map(|&(_, from)| values[from]).collect();
    moves.iter().zip(moved).for_each(|(&(to, _), value)| values[to] = value);
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::support::{Random, assert_close};

    #[test]
    fn it_solves_across_panels_and_stops_between_them() {
        let (size, mut random) = (2 * PANEL + 7, Random::new(1));
        let (array, x) = (random.matrix(size, size), random.vector(size));
        let matrix = Mat::from_fn(size, size, |i, j| array[(i, j)]);
        let factors = Lu::new(matrix.clone(), || false).unwrap();
        assert_close(&factors.solve(&array.dot(&x).to_vec()), &x, 1e-10, ());
        let asked = Cell::new(0);
        assert!(Lu::new(matrix, || asked.replace(asked.get() + 1) == 1).is_none());
    }
}
