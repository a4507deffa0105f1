//! The decisions of the Newton loop, as pure functions of sizes and of how its steps have gone.

use crate::model::regression::check::quality::Quality;
use crate::model::regression::deadline::FLOPS_A_READ;
use crate::model::regression::tuning::newton::{
    CREEP, FRESH_DIGITS, GAIN, ITERATION_OVERHEAD, LARGEST_EXPLICIT, READS_A_LOSS, SOLVE_PRODUCTS,
    STALLED,
};

/// A working set's sizes on one rank. All ranks must agree on them.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub coordinates: f64,
    pub columns: f64,
    pub predictors: f64,
    pub rows: f64,
    /// The entries of its columns, and for sparse data the pairs of them that share a row.
    pub entries: f64,
    pub sparse_pairs: Option<f64>,
    /// The entries of all the data.
    pub all_entries: f64,
}

/// Costs are in flops of a matrix product.
impl Sizes {
    fn reads(&self, entries: f64) -> f64 {
        FLOPS_A_READ * entries * if self.sparse_pairs.is_some() { 4.0 } else { 1.0 }
    }

    /// Of summing the explicit Hessian.
    fn hessian(&self) -> f64 {
        match self.sparse_pairs {
            Some(pairs) => {
                self.reads((pairs + self.entries) * (self.coordinates / self.columns).powi(2)) / 2.0
            }
            None => self.rows * self.coordinates * (self.coordinates + 4.0 * FLOPS_A_READ),
        }
    }

    /// Of the loss and its scores at one point.
    fn evaluation(&self) -> f64 {
        self.predictors
            * (self.reads(2.0 * self.all_entries) + READS_A_LOSS * FLOPS_A_READ * self.rows)
    }

    /// Of minimising a model whose Hessian is at hand.
    fn solve(&self) -> f64 {
        self.coordinates.powi(2) * (self.coordinates + SOLVE_PRODUCTS * FLOPS_A_READ)
    }

    /// How many first-order iterations cost as much as a step with an explicit Hessian.
    /// `None` if that Hessian is too large to hold.
    pub(super) fn break_even(&self) -> Option<u64> {
        let vectors = 8.0 * FLOPS_A_READ * (self.predictors * self.rows + self.coordinates);
        let iteration =
            self.predictors * self.reads(2.0 * self.entries) + vectors + ITERATION_OVERHEAD;
        (self.coordinates + self.predictors <= LARGEST_EXPLICIT)
            .then(|| ((self.hessian() + self.solve()) / iteration) as u64)
    }

    /// Whether a Hessian that left this share of the violation gains fewer digits for its cost than
    /// a new one would. It must halve the violation in any case.
    pub(super) fn is_stale(&self, share: f64) -> bool {
        let step = self.evaluation() + self.solve();
        share > 10f64.powf(-FRESH_DIGITS * step / (step + self.hessian())).min(0.5)
    }
}

/// The share of the violation to which an iteration solves a model. Newton's method leaves about
/// the square of a small violation, but a rough model gets no more than a digit.
pub(super) fn forcing(violation: f64) -> f64 {
    violation.sqrt().min(0.1)
}

/// Counts the steps that gain nothing.
pub(super) struct Progress {
    objective: f64,
    violation: f64,
    idle: u32,
}

impl Progress {
    pub(super) fn new(first: &Quality) -> Self {
        Self { objective: first.objective, violation: first.violation, idle: 0 }
    }

    pub(super) fn record(&mut self, now: &Quality) {
        let has_gained =
            now.violation < GAIN * self.violation || now.objective < (1.0 - CREEP) * self.objective;
        self.idle = if has_gained { 0 } else { self.idle + 1 };
        self.objective = self.objective.min(now.objective);
        self.violation = self.violation.min(now.violation);
    }

    /// After a change of precision or of method, which deserves steps of its own.
    pub(super) fn restart(&mut self) {
        self.idle = 0;
    }

    pub(super) fn idle(&self) -> u32 {
        self.idle
    }

    pub(super) fn is_stalled(&self) -> bool {
        self.idle >= STALLED
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::regression::check::quality::Measure;
    use crate::model::regression::tuning::newton::USUAL_ITERATIONS;

    fn dense(rows: f64, columns: f64) -> Sizes {
        let (entries, predictors) = (rows * columns, 1.0);
        Sizes {
            coordinates: columns,
            columns,
            predictors,
            rows,
            entries,
            sparse_pairs: None,
            all_entries: entries,
        }
    }

    #[test]
    fn few_columns_get_an_explicit_hessian_and_many_are_iterated_on() {
        assert!(dense(1e6, 200.0).break_even().unwrap() < USUAL_ITERATIONS);
        assert!(dense(64.0, 3000.0).break_even().unwrap() > USUAL_ITERATIONS);
        assert_eq!(dense(1e6, 5000.0).break_even(), None);
        let sparse = Sizes { entries: 5e5, sparse_pairs: Some(4e6), ..dense(3e4, 120.0) };
        assert!(sparse.break_even().unwrap() < USUAL_ITERATIONS);
    }

    #[test]
    fn the_dearer_a_hessian_is_the_longer_it_is_kept() {
        assert!(dense(100.0, 5.0).is_stale(0.1) && !dense(100.0, 5.0).is_stale(1e-3));
        assert!(!dense(1e6, 1000.0).is_stale(0.4) && dense(1e6, 1000.0).is_stale(0.6));
    }

    #[test]
    fn a_fit_stalls_once_neither_its_objective_nor_its_violation_falls() {
        let at = |objective: f64, violation: f64| {
            let (gap, error, enough, rounding) = (1.0, 1.0, 0.0, 0.0);
            Quality { objective, gap, error, measure: Measure::Gap, violation, enough, rounding }
        };
        let mut progress = Progress::new(&at(1.0, 1.0));
        for gain in [at(0.9, 2.0), at(0.9, 0.1)] {
            (1..STALLED).for_each(|_| progress.record(&at(1.0, 1.0)));
            progress.record(&gain);
            assert_eq!(progress.idle(), 0);
        }
        (0..STALLED).for_each(|_| progress.record(&at(0.9, 0.09)));
        assert!(progress.is_stalled());
    }
}
