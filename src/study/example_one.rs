//! The paper's Example 1: A is the upper-triangular matrix of ones, and B = WᵀW.

use std::ops::Range;

use ndarray::Array2;
use rand::{Rng, RngExt};

use crate::error::Result;
use crate::linalg::memory::ensure_fits;
use crate::linalg::vector::dot;
use crate::operator::block::Block;
use crate::operator::forward::Forward;
use crate::solver::inclusion::Inclusion;

/// The paper's largest N. Up to here WᵀW is formed, and beyond it B is two products with W.
pub(super) const LARGEST_FORMED: usize = 300;

pub(super) struct Instance {
    /// W, or WᵀW if `is_formed`.
    matrix: Array2<f64>,
    is_formed: bool,
    previous: Vec<f64>,
    start: Vec<f64>,
    /// Where [`Instance::moved`] has its solution.
    pub shift: Vec<f64>,
}

impl Instance {
    /// W is uniform on `entries`; x₀, x₁ and the shift are uniform on [0, 1].
    pub(super) fn draw(size: usize, entries: Range<f64>, random: &mut impl Rng) -> Result<Self> {
        // W, and the copy that a device or a narrower precision takes.
        ensure_fits(16.0 * (size as f64).powi(2), format_args!("Example 1 at N = {size}"))?;
        let instance = Self::unformed(size, entries, random);
        Ok(if size <= LARGEST_FORMED { instance.formed() } else { instance })
    }

    fn unformed(size: usize, entries: Range<f64>, random: &mut impl Rng) -> Self {
        let matrix =
            Array2::from_shape_simple_fn((size, size), || random.random_range(entries.clone()));
        let [previous, start, shift] =
            [(); 3].map(|()| (0..size).map(|_| random.random()).collect());
        Self { matrix, is_formed: false, previous, start, shift }
    }

    fn formed(self) -> Self {
        let columns: Vec<Vec<f64>> =
            self.matrix.columns().into_iter().map(|column| column.to_vec()).collect();
        let matrix =
            Array2::from_shape_fn(self.matrix.dim(), |(i, j)| dot(&columns[i], &columns[j]));
        Self { matrix, is_formed: true, ..self }
    }

    fn b(&self) -> Forward<'_> {
        if self.is_formed {
            Forward::affine(&self.matrix, 0.0)
        } else {
            Forward::least_squares(&self.matrix, 0.0)
        }
    }

    /// The problem as the paper has it. Its solution is 0.
    pub(super) fn printed(&self) -> Inclusion<'_> {
        Inclusion::new(Block::upper_triangular_ones(), self.b())
            .start(&self.start)
            .previous(&self.previous)
    }

    /// The same problem and starting points, translated by the shift s: B gains the constant −(A +
    /// WᵀW)·s.
    pub(super) fn moved(&self) -> Inclusion<'_> {
        let shift = ndarray::aview1(&self.shift);
        let mut image = self.matrix.dot(&shift);
        if !self.is_formed {
            image = self.matrix.t().dot(&image);
        }
        let mut suffix = 0.0;
        for (image, shift) in image.iter_mut().zip(&self.shift).rev() {
            suffix += shift;
            *image += suffix;
        }
        Inclusion::new(Block::upper_triangular_ones(), self.b().plus(-image))
            .start(&shift + &ndarray::aview1(&self.start))
            .previous(&shift + &ndarray::aview1(&self.previous))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Method;
    use crate::study::{Protocol, distance};

    #[test]
    fn both_forms_of_b_give_the_same_iterates_and_the_moved_solution() {
        let protocol = Protocol::reduced(1, 0);
        let draw = || Instance::unformed(12, 0.0..1.0, &mut protocol.random(&[]));
        let named = protocol.using(Method::named("ipcmas2").unwrap());
        let [two_products, formed] = [draw(), draw().formed()].map(|instance| {
            let solution = instance.moved().solve(&protocol.settings.clone().tol(1e-12)).unwrap();
            assert!(distance(&solution.x, &instance.shift) < 1e-8);
            instance.printed().iterate(&named, |run| run.advance(20).and_then(|_| run.x())).unwrap()
        });
        assert!(distance(&formed, &two_products.to_vec()) < 1e-10);
    }
}
