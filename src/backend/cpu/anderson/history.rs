//! The last moves of an iteration, and the combination of them that leaves the least residual.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use crate::linalg::simd::narrowed;
use crate::linalg::vector::{add_multiple, simd_dot};

/// The moves that are kept. Half as many take up to half again the iterations on correlated data,
/// and twice as many seldom save a fifth.
const DEPTH: usize = 32;
/// This part of the normal equations' largest diagonal entry is added to each. It bounds the
/// coefficients by 10⁵, so that the moves' rounding to f32 stays under a hundredth of the result.
const REGULARISATION: f64 = 1e-10;

/// Some vectors, and their Gram matrix on some of the coordinates.
struct Vectors {
    vectors: Vec<Vec<f32>>,
    gram: Box<[[f64; DEPTH]; DEPTH]>,
}

impl Vectors {
    fn new() -> Self {
        Self { vectors: Vec::new(), gram: Box::new([[0.0; DEPTH]; DEPTH]) }
    }

    fn set(&mut self, place: usize, vector: &[f64]) {
        self.vectors.resize_with(self.vectors.len().max(place + 1), Vec::new);
        self.vectors[place] = narrowed(vector);
    }

    /// Counts coordinate `i` in the Gram matrix, or with a sign of −1 takes it out.
    fn count(&mut self, i: usize, sign: f64) {
        let entries: Vec<f32> = self.vectors.iter().map(|vector| vector[i]).collect();
        for (row, &entry) in self.gram.iter_mut().zip(&entries) {
            add_multiple(row, sign * f64::from(entry), &entries);
        }
    }

    /// Computes the row and column of one vector anew, on the coordinates that count.
    fn renew(&mut self, place: usize, counts: impl Iterator<Item = bool>) {
        let entries = self.vectors[place].iter().zip(counts);
        let own: Vec<f64> =
            entries.map(|(&entry, counts)| f64::from(entry) * f64::from(counts)).collect();
        for (k, other) in self.vectors.iter().enumerate() {
            let product = simd_dot(other, &own);
            (self.gram[place][k], self.gram[k][place]) = (product, product);
        }
    }

    fn combine(&self, c: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        c.iter().zip(&self.vectors).for_each(|(&c, vector)| add_multiple(out, c, vector));
    }
}

pub(super) struct History {
    /// Each move sₖ, counted on the coordinates that are not free.
    moves: Vectors,
    /// The change tₖ that each made in the residual, counted on the free ones.
    changes: Vectors,
    is_free: Vec<bool>,
    /// The moves so far. A new one takes the place of the oldest.
    count: usize,
}

impl History {
    pub(super) fn new(size: usize) -> Self {
        let (moves, changes) = (Vectors::new(), Vectors::new());
        Self { moves, changes, is_free: vec![false; size], count: 0 }
    }

    pub(super) fn push(&mut self, s: &[f64], t: &[f64]) {
        let place = self.count % DEPTH;
        self.count += 1;
        self.moves.set(place, s);
        self.moves.renew(place, self.is_free.iter().map(|is_free| !is_free));
        self.changes.set(place, t);
        self.changes.renew(place, self.is_free.iter().copied());
    }

    /// The c that minimises ‖r + Σ cₖ·tₖ‖² on the free coordinates plus ‖weight·Σ cₖ·sₖ‖² on the
    /// others. `residual` has r where a coordinate is free. It is empty if the moves say nothing.
    pub(super) fn fit(&mut self, residual: &[Option<f64>], weight: f64) -> Vec<f64> {
        let Self { moves, changes, is_free, .. } = self;
        for (i, (was_free, r)) in is_free.iter_mut().zip(residual).enumerate() {
            if std::mem::replace(was_free, r.is_some()) != r.is_some() {
                let sign = if r.is_some() { 1.0 } else { -1.0 };
                changes.count(i, sign);
                moves.count(i, -sign);
            }
        }
        let entry = |k: usize, l: usize| changes.gram[k][l] + weight * weight * moves.gram[k][l];
        let held = moves.vectors.len();
        let added = REGULARISATION * (0..held).map(|k| entry(k, k)).fold(0.0, f64::max);
        let normal = Mat::from_fn(held, held, |k, l| entry(k, l) + f64::from(k == l) * added);
        let Ok(factor) = normal.llt(Side::Lower) else { return Vec::new() };
        let r: Vec<f64> = residual.iter().map(|r| r.unwrap_or(0.0)).collect();
        let c = factor.solve(Mat::from_fn(held, 1, |k, _| -simd_dot(&changes.vectors[k], &r)));
        c.col_as_slice(0).to_vec()
    }

    /// Writes Σ cₖ·sₖ and Σ cₖ·tₖ.
    pub(super) fn combine(&self, c: &[f64], moved: &mut [f64], changed: &mut [f64]) {
        self.moves.combine(c, moved);
        self.changes.combine(c, changed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::Random;

    #[test]
    fn the_fit_meets_the_normal_equations_as_moves_expire_and_coordinates_change_sides() {
        let (mut random, size, weight) = (Random::new(1), 90, 0.3);
        let (mut history, mut kept) = (History::new(size), Vec::new());
        for _ in 0..2 * DEPTH + 5 {
            let [s, t, r, side] = [(); 4].map(|()| random.vector(size));
            history.push(s.as_slice().unwrap(), t.as_slice().unwrap());
            kept.push([s, t]);
            let residual: Vec<_> = (0..size).map(|i| (side[i] > -0.3).then_some(r[i])).collect();
            let c = history.fit(&residual, weight);
            let (mut moved, mut changed) = (vec![0.0; size], vec![0.0; size]);
            history.combine(&c, &mut moved, &mut changed);
            for [s, t] in kept.iter().rev().take(DEPTH) {
                let slope = |i: usize| match residual[i] {
                    Some(r) => (r + changed[i]) * t[i],
                    None => weight * weight * moved[i] * s[i],
                };
                assert!((0..size).map(slope).sum::<f64>().abs() < 1e-4);
            }
        }
    }
}
