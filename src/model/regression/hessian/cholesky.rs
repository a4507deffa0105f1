//! A Cholesky factor to which unknowns can be added, and from which they can be taken out.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

use crate::linalg::simd::vectorized;
use crate::linalg::vector::inlined_dot;
use crate::model::regression::tuning::cholesky::BLOCK;

/// L, column by column. An unknown that was taken out has the row and column of the identity.
#[derive(Default)]
pub(crate) struct Cholesky {
    lower: Vec<f64>,
    size: usize,
    /// The distance between two columns, and the most unknowns that there is room for.
    stride: usize,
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
        Some(Self { lower, size, stride: size })
    }

    /// Adds `count` unknowns, given their rows of the larger matrix. Returns `None`, and stays as
    /// it was, where [`Cholesky::new`] would.
    ///
    /// For rows [B C], the new rows of L are X = B·L⁻ᵀ and the factor of C − X·Xᵀ.
    pub(crate) fn append(
        &mut self,
        (mut rows, count): (Vec<f64>, usize),
        must_stop: impl Fn() -> bool,
    ) -> Option<()> {
        let (old, size) = (self.size, self.size + count);
        let (mut solved, corner) =
            MatMut::from_column_major_slice_mut(&mut rows, size, count).split_at_row_mut(old);
        let lower = MatRef::from_column_major_slice_with_stride(&self.lower, old, old, self.stride);
        for first in (0..count).step_by(BLOCK).filter(|_| old > 0) {
            if first > 0 && must_stop() {
                return None;
            }
            let some = solved.rb_mut().subcols_mut(first, BLOCK.min(count - first));
            solve_lower_triangular_in_place(lower, some, Par::Seq);
        }
        let mut complement: Vec<f64> =
            corner.rb().col_iter().flat_map(|c| c.iter()).copied().collect();
        let (whole, half, solved) =
            (BlockStructure::Rectangular, BlockStructure::TriangularLower, solved.rb());
        let out = MatMut::from_column_major_slice_mut(&mut complement, count, count);
        matmul(out, half, Accum::Add, solved.transpose(), whole, solved, whole, -1.0, Par::Seq);
        let corner = Self::new(complement, must_stop)?;

        self.reserve(size);
        for (k, column) in self.lower.chunks_exact_mut(self.stride).take(size).enumerate() {
            match k < old {
                true => (0..count).for_each(|new| column[old + new] = solved[(k, new)]),
                false => column[k..size].copy_from_slice(corner.column(k - old)),
            }
        }
        self.size = size;
        Some(())
    }

    fn reserve(&mut self, size: usize) {
        if size > self.stride {
            let stride = size + size / 2;
            let mut lower = vec![0.0; stride * stride];
            for k in 0..self.size {
                lower[k * stride + k..k * stride + self.size].copy_from_slice(self.column(k));
            }
            (self.lower, self.stride) = (lower, stride);
        }
    }

    /// Leaves it with no unknowns, and keeps its memory.
    pub(crate) fn clear(&mut self) {
        self.size = 0;
    }

    /// Column k from the diagonal down.
    #[inline(always)]
    fn column(&self, k: usize) -> &[f64] {
        &self.lower[k * self.stride..][k..self.size]
    }

    pub(crate) fn solve(&self, mut x: Vec<f64>) -> Vec<f64> {
        self.forward(&mut x);
        self.backward(&mut x);
        x
    }

    /// x ← L⁻¹·x
    pub(crate) fn forward(&self, x: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for k in 0..self.size {
                    let (column, (head, tail)) = (self.column(k), x.split_at_mut(k + 1));
                    let own = head[k] / column[0];
                    head[k] = own;
                    tail.iter_mut().zip(&column[1..]).for_each(|(x, entry)| *x -= own * entry);
                }
            },
        );
    }

    /// x ← L⁻ᵀ·x. It may be given only the last entries, which need no others.
    pub(crate) fn backward(&self, x: &mut [f64]) {
        let first = self.size - x.len();
        vectorized(
            #[inline(always)]
            || {
                for k in (0..x.len()).rev() {
                    let column = self.column(first + k);
                    x[k] = (x[k] - inlined_dot(&column[1..], &x[k + 1..])) / column[0];
                }
            },
        );
    }

    /// Takes out row and column k of the matrix. Givens rotations fold that column of L into the
    /// later ones. If `forward` is not empty, it is some L⁻¹·x, and stays so for the rest of x.
    pub(crate) fn remove(&mut self, k: usize, forward: &mut [f64]) {
        let Self { lower, size, stride } = self;
        let (size, stride) = (*size, *stride);
        let mut spike = lower[k * stride..][..size].to_vec();
        let mut spare = forward.get_mut(k).map_or(0.0, std::mem::take);
        (0..k).for_each(|earlier| lower[earlier * stride + k] = 0.0);
        lower[k * stride..][k..size].fill(0.0);
        lower[k * stride + k] = 1.0;
        vectorized(
            #[inline(always)]
            || {
                for later in k + 1..size {
                    let (column, spike) =
                        (&mut lower[later * stride..][later..size], &mut spike[later..]);
                    let length = (column[0] * column[0] + spike[0] * spike[0]).sqrt();
                    let (cos, sin) = (column[0] / length, spike[0] / length);
                    for (a, b) in column.iter_mut().zip(spike) {
                        (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
                    }
                    if let Some(own) = forward.get_mut(later) {
                        (*own, spare) = (cos * *own + sin * spare, cos * spare - sin * *own);
                    }
                }
            },
        );
    }

    /// Closes the gaps that removed unknowns left. Those before `first` stay where they are, and
    /// of the rest only the rising `kept` ones remain.
    pub(crate) fn compact(&mut self, first: usize, kept: &[usize]) {
        let stride = self.stride;
        for (to, from) in (0..first).chain(kept.iter().copied()).enumerate() {
            for (place, &row) in kept.iter().enumerate().skip(to.saturating_sub(first)) {
                self.lower[to * stride + first + place] = self.lower[from * stride + row];
            }
        }
        self.size = first + kept.len();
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
            factor.remove(k, &mut []);
            removed.push(k);
            wanted[k] = 0.0;
            let mut products = gram.dot(&wanted).to_vec();
            removed.iter().for_each(|&k| products[k] = 0.0);
            assert_close(&factor.solve(products), &wanted, 1e-12, k);
        }
        assert!(Cholesky::new(vec![1.0, 2.0, 2.0, 1.0], || false).is_none());
        assert!(Cholesky::new(gram.flatten().to_vec(), || true).is_none());
    }

    #[test]
    fn a_factor_that_grew_shrank_and_was_compacted_is_that_of_its_unknowns() {
        let x = Random::new(1).matrix(3 * BLOCK, BLOCK + 12);
        let (gram, mut factor) = (x.t().dot(&x), Cholesky::default());
        for new in [0..5, 5..6, 6..BLOCK + 12] {
            let rows = gram.slice(ndarray::s![new.clone(), ..new.end]).flatten().to_vec();
            factor.append((rows, new.len()), || false).unwrap();
        }
        let (gone, mut wanted) = ([7, 3, 50], Random::new(2).vector(BLOCK + 12));
        gone.iter().for_each(|&k| wanted[k] = 0.0);
        let mut forward = gram.dot(&wanted).to_vec();
        factor.forward(&mut forward);
        gone.iter().for_each(|&k| factor.remove(k, &mut forward));
        factor.backward(&mut forward);
        assert_close(&forward, &wanted, 1e-12, "kept through the removals");

        let kept: Vec<usize> = (0..BLOCK + 12).filter(|k| !gone.contains(k)).collect();
        factor.compact(2, &kept[2..]);
        let on_kept = |all: ndarray::Array1<f64>| kept.iter().map(|&k| all[k]).collect::<Vec<_>>();
        let found = factor.solve(on_kept(gram.dot(&wanted)));
        assert_close(&found, &on_kept(wanted), 1e-12, "compacted");
    }
}
