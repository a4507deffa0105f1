//! What the driver asks of a termination test.

use crate::backend::Counters;
use crate::error::Result;
use crate::solver::check::Check;
use crate::solver::session::Session;
use crate::solver::tuning::certificates::{FREE_WORK, ITERATIONS_A_PRODUCT, LEAST_PRODUCTS};

/// The errors of a checked point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Verdict {
    /// What the tolerance bounds.
    pub error: f64,
    /// Its normwise part, which shows progress while the worst row is still far off.
    pub normwise: f64,
}

impl Verdict {
    /// For a test of one part.
    pub(crate) fn of(error: f64) -> Self {
        Self { error, normwise: error }
    }

    /// For a test of two parts. A NaN in either fails it.
    pub(crate) fn worse_of(normwise: f64, other: f64) -> Self {
        Self { error: if other > normwise || other.is_nan() { other } else { normwise }, normwise }
    }
}

/// A proof that no solution exists, and what it says.
pub(crate) struct Certificate {
    pub ray: Vec<f64>,
    pub note: String,
}

pub(crate) trait Criterion: Send {
    fn assess(&mut self, check: &Check, counters: &mut Counters) -> Result<Verdict>;

    /// Seeks a certificate, from the checked point and an `earlier` one, which may be empty.
    fn refute(&mut self, _: &Check, _earlier: &[f64], _: &mut Search) -> Option<Certificate> {
        None
    }

    /// Whether a point that passed may only be far along a ray on which the objective still falls.
    fn may_pass_without_solution(&self, _: &Check) -> bool {
        false
    }
}

/// A function from the checked point to its relative error.
impl<F: FnMut(&Check, &mut Counters) -> Result<f64> + Send> Criterion for F {
    fn assess(&mut self, check: &Check, counters: &mut Counters) -> Result<Verdict> {
        self(check, counters).map(Verdict::of)
    }
}

/// The work that one search for a certificate may do.
pub(crate) struct Search<'a, 's> {
    products_left: u64,
    session: &'a mut Session<'s>,
}

impl<'a, 's> Search<'a, 's> {
    /// After `iterations` that each read `work` numbers.
    pub(in crate::solver) fn new(
        work: usize,
        iterations: u64,
        session: &'a mut Session<'s>,
    ) -> Self {
        let free = (FREE_WORK / work) as u64;
        Self {
            products_left: (iterations / ITERATIONS_A_PRODUCT + free).max(LEAST_PRODUCTS),
            session,
        }
    }

    /// Tries each candidate in turn, with an equal share of the work that is left.
    pub(in crate::solver) fn share_among<C, R>(
        &mut self,
        candidates: Vec<C>,
        mut attempt: impl FnMut(C, &mut Self) -> Option<R>,
    ) -> Option<R> {
        let counts = (1..=candidates.len() as u64).rev();
        candidates.into_iter().zip(counts).find_map(|(candidate, count)| {
            let kept = self.products_left - self.products_left.div_ceil(count);
            self.products_left -= kept;
            let found = attempt(candidate, self);
            self.products_left += kept;
            found
        })
    }

    /// Counts one product with the matrix, unless the work or the time has run out.
    pub(super) fn may_multiply(&mut self) -> bool {
        if self.products_left == 0 || self.session.cancelled().is_some() {
            return false;
        }
        self.products_left -= 1;
        self.session.report.counters.count_on_host(1);
        true
    }
}
