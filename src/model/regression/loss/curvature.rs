//! The Hessian of each row's loss in its predictors: diag(c), or diag(c) − c·cᵀ with Σ c = 1.

use super::multinomial::first_largest;

#[derive(Clone, Copy)]
pub(crate) struct Curvature<'c> {
    /// c, row by row. If it is empty, every Hessian is the identity.
    pub values: &'c [f64],
    pub predictors: usize,
    pub is_coupled: bool,
}

impl Curvature<'_> {
    pub(crate) fn identity(predictors: usize) -> Self {
        Self { values: &[], predictors, is_coupled: false }
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.predictors..][..self.predictors]
    }

    /// cₖ at row i.
    #[inline(always)]
    pub(crate) fn at(&self, i: usize, k: usize) -> f64 {
        self.values.get(i * self.predictors + k).copied().unwrap_or(1.0)
    }

    /// 1 − cₖ. Where that would cancel, it is the sum of the others.
    fn complement(&self, i: usize, k: usize) -> f64 {
        let c = self.row(i);
        if c[k] < 0.5 { 1.0 - c[k] } else { c[..k].iter().chain(&c[k + 1..]).sum() }
    }

    /// Entry (k, l) of row i's Hessian.
    #[inline(always)]
    pub(crate) fn entry(&self, i: usize, k: usize, l: usize) -> f64 {
        match (self.is_coupled, k == l) {
            (false, true) => self.at(i, k),
            (false, false) => 0.0,
            (true, true) => self.at(i, k) * self.complement(i, k),
            (true, false) => -self.at(i, k) * self.at(i, l),
        }
    }

    /// Entry (k, l) of a matrix L whose LᵀL is that Hessian.
    pub(crate) fn root(&self, i: usize, k: usize, l: usize) -> f64 {
        let centred = match (self.is_coupled, k == l) {
            (false, is_diagonal) => f64::from(is_diagonal),
            (true, true) => self.complement(i, k),
            (true, false) => -self.at(i, l),
        };
        self.at(i, k).sqrt() * centred
    }

    /// Multiplies each row of `directions` by its own Hessian.
    pub(crate) fn apply_to_rows(&self, directions: &mut [f64]) {
        if self.is_coupled {
            let rows = directions.chunks_exact_mut(self.predictors);
            return rows.enumerate().for_each(|(i, row)| self.apply(i, row));
        }
        directions.iter_mut().zip(self.values).for_each(|(d, c)| *d *= c);
    }

    /// Multiplies `direction` by that Hessian.
    #[inline(always)]
    pub(crate) fn apply(&self, i: usize, direction: &mut [f64]) {
        if self.is_coupled {
            // Measured from the likeliest class, whose own difference from the mean is then exact.
            let c = self.row(i);
            let origin = direction[first_largest(c)];
            let mean: f64 = c.iter().zip(&*direction).map(|(c, d)| c * (d - origin)).sum();
            direction.iter_mut().for_each(|d| *d = (*d - origin) - mean);
        }
        (0..).zip(direction).for_each(|(k, d)| *d *= self.at(i, k));
    }
}
