//! A Cholesky factor from which unknowns can be taken out.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, Par};

use crate::linalg::vector::{add_multiple, dot};
use crate::model::regression::tuning::cholesky::BLOCK;

/// L, column by column. An unknown that was taken out has the row and column of the identity.
pub(crate) struct Cholesky {
    lower: Vec<f64>,
    size: usize,
}

impl Cholesky {
    /// Of a symmetric matrix, a block of columns at a time. `None` if it is not positive definite,
    /// or if `must_stop` says so between two blocks.
    pub(crate) fn new(mut lower: Vec<f64>, must_stop: impl Fn() -> bool) -> Option<Self> {
        let size = lower.len().isqrt();
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(
            size.min(BLOCK),
            Par::Seq,
            Default::default(),
        ));
        let mut rest = MatMut::from_column_major_slice_mut(&mut lower, size, size);
        while rest.ncols() > 0 {
            let width = rest.ncols().min(BLOCK);
            let (mut block, _, mut below, mut later) = rest.split_at_mut(width, width);
            let stack = MemStack::new(&mut scratch);
            cholesky_in_place(
                block.rb_mut(),
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
            if later.ncols() > 0 && must_stop() {
                return None;
            }
            solve_lower_triangular_in_place(block.rb(), below.rb_mut().transpose_mut(), Par::Seq);
            let (whole, half, below) =
                (BlockStructure::Rectangular, BlockStructure::TriangularLower, below.rb());
            matmul(
                later.rb_mut(),
                half,
                Accum::Add,
                below,
                whole,
                below.transpose(),
                whole,
                -1.0,
                Par::Seq,
            );
            rest = later;
        }
        Some(Self { lower, size })
    }

    /// Column k from the diagonal down.
    fn column(&self, k: usize) -> &[f64] {
        &self.lower[k * self.size + k..(k + 1) * self.size]
    }

    pub(crate) fn solve(&self, mut x: Vec<f64>) -> Vec<f64> {
        for k in 0..self.size {
            let (column, (head, tail)) = (self.column(k), x.split_at_mut(k + 1));
            head[k] /= column[0];
            add_multiple(tail, -head[k], &column[1..]);
        }
        for k in (0..self.size).rev() {
            let column = self.column(k);
            x[k] = (x[k] - dot(&column[1..], &x[k + 1..])) / column[0];
        }
        x
    }

    /// Takes out row and column k of the matrix. Givens rotations fold that column of L into the
    /// later ones.
    pub(crate) fn remove(&mut self, k: usize) {
        let size = self.size;
        let mut spike = self.lower[k * size..][..size].to_vec();
        (0..k).for_each(|earlier| self.lower[earlier * size + k] = 0.0);
        self.lower[k * size..][..size].fill(0.0);
        self.lower[k * size + k] = 1.0;
        for later in k + 1..size {
            let (column, spike) =
                (&mut self.lower[later * size..][later..size], &mut spike[later..]);
            let length = column[0].hypot(spike[0]);
            let (cos, sin) = (column[0] / length, spike[0] / length);
            for (a, b) in column.iter_mut().zip(spike) {
                (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::{Random, assert_close};

    #[test]
    fn a_factor_solves_the_system_of_the_unknowns_that_are_left() {
        let x = Random::new(1).matrix(2 * BLOCK, BLOCK + 6);
        let gram = x.t().dot(&x);
        let mut factor = Cholesky::new(gram.flatten().to_vec(), || false).unwrap();
        let mut wanted = Random::new(2).vector(BLOCK + 6);
        let mut removed = Vec::new();
        for k in [3, 0, BLOCK + 5, 2] {
            factor.remove(k);
            removed.push(k);
            wanted[k] = 0.0;
            let mut products = gram.dot(&wanted).to_vec();
            removed.iter().for_each(|&k| products[k] = 0.0);
            assert_close(&factor.solve(products), &wanted, 1e-12, k);
        }
        assert!(Cholesky::new(vec![1.0, 2.0, 2.0, 1.0], || false).is_none());
        assert!(Cholesky::new(gram.flatten().to_vec(), || true).is_none());
    }
}
