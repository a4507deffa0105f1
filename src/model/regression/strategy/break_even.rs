//! Whether to iterate on a working set of least squares, or to factorise: a pure estimate.

use crate::model::regression::deadline::FLOPS_A_READ;
use crate::model::regression::tuning::break_even::{
    COLUMNS_A_MEMBER, FITS_A_FACTOR, ITERATION_A_COLUMN, ITERATION_OVERHEAD, MOST_FITS,
    ROUNDS_A_FIT, SOLVES_A_FIT,
};

/// Of one rank. All ranks must agree on them.
#[derive(Clone, Copy, Default)]
pub(super) struct Sizes {
    pub rows: f64,
    /// Those of the working set.
    pub sparse_entries: Option<f64>,
    /// Of the working set, and of the support so far.
    pub columns: f64,
    pub support: f64,
    pub has_ridge: bool,
    /// Whether the last fit left a Gram matrix in f64 and a factor.
    pub has_factor: bool,
    /// Those of the path.
    pub fits: f64,
}

impl Sizes {
    /// How many iterations cost as much as one fit by Newton steps on the support.
    pub(super) fn break_even(&self) -> u64 {
        let (k, s) = (self.columns, self.support.max(self.columns / COLUMNS_A_MEMBER));
        let (read_in_f32, gram) = match self.sparse_entries {
            Some(entries) => {
                let by_pairs = 2.0 * FLOPS_A_READ * entries * (entries / self.rows + 8.0);
                (8.0 * entries, by_pairs.min(self.rows * k * (k + 4.0 * FLOPS_A_READ)))
            }
            None => (k * s.min(2.0 * self.rows) / 2.0, self.rows * k * k),
        };
        let iteration = FLOPS_A_READ * read_in_f32 + ITERATION_A_COLUMN * k + ITERATION_OVERHEAD;

        let factor = s.powi(3) / 3.0;
        let steps = FLOPS_A_READ * s * (ROUNDS_A_FIT * k + SOLVES_A_FIT * s / 2.0);
        let again = if self.has_ridge { factor / FITS_A_FACTOR } else { 0.0 };
        // An iteration's support is too large, and dropping the surplus costs about two factors.
        let first = if self.has_factor { 0.0 } else { gram + 3.0 * factor };
        ((steps + again + first / self.fits.clamp(1.0, MOST_FITS)) / iteration) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::regression::tuning::restriction::USUAL_ITERATIONS;

    #[test]
    fn a_small_support_is_factorised_at_once_and_a_large_one_only_after_many_iterations() {
        let genes = Sizes { rows: 60.0, columns: 200.0, fits: 100.0, ..Sizes::default() };
        assert!(genes.break_even() < USUAL_ITERATIONS);
        let path = Sizes { rows: 2e3, columns: 3e3, support: 2e3, ..genes };
        let once = Sizes { fits: 1.0, ..path };
        assert!(path.break_even() > USUAL_ITERATIONS && once.break_even() > 5 * path.break_even());
        assert!(Sizes { has_factor: true, ..path }.break_even() < path.break_even());
    }
}
