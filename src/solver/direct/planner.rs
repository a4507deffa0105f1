//! When to turn to the direct finish, and with which factorisation.
//!
//! Each is tried once, when iterating has cost as much as it is predicted to. So a solve takes at
//! most a few times as long as the better of iterating and factorising. The sparse one does not
//! wait so long where the rate of convergence says that iterating would cost far more.

use super::assembly;
use super::finish::DirectFinish;
use crate::error::Result;
use crate::linalg::memory::ensure_fits;
use crate::operator::forward::Plan;
use crate::solver::problem::Problem;
use crate::solver::session::Session;
use crate::solver::tuning::direct::{LARGEST, LEAST_ITERATIONS, VECTOR_WORK};
use crate::solver::tuning::sparse::{
    BYTES_AN_ENTRY, DENSEST, LEAST_FOR_RATE, MOST_AHEAD, OF_PREDICTED, STALLED, WORK_AN_ENTRY,
};

pub(in crate::solver) struct Planner {
    dense_is_left: bool,
    sparse: Sparse,
}

/// How much is known of the sparse finish. Each stage costs more to reach than the last.
enum Sparse {
    Unknown,
    /// The work of assembling the matrix and ordering its rows.
    Counted(f64),
    /// The work of the finish itself.
    Analysed(f64, Box<DirectFinish>),
    Excluded,
}

/// How the iteration has gone.
#[derive(Clone, Copy)]
pub(in crate::solver) struct Progress {
    pub iterations: u64,
    /// Those that its latest rate of convergence says are left.
    pub predicted: f64,
    pub has_stalled: bool,
}

impl Progress {
    /// What a sparse finish may cost now, in iterations.
    fn worth(self, may_predict: bool) -> f64 {
        let done = self.iterations as f64;
        let spent = if self.iterations >= LEAST_ITERATIONS { done } else { 0.0 };
        match may_predict && self.iterations >= LEAST_FOR_RATE {
            _ if self.has_stalled => STALLED * done,
            true => (OF_PREDICTED * self.predicted).min(MOST_AHEAD * done).max(spent),
            false => spent,
        }
    }
}

/// The numbers that so many iterations move.
fn work(b: &Plan, size: usize, iterations: u64) -> f64 {
    iterations as f64 * (b.work() as f64 + VECTOR_WORK * size as f64)
}

/// Whether `iterations` have cost as much as the dense finish of `size` unknowns would. A few dozen
/// factorisations run so much faster for each flop that they cost about size³ numbers moved.
pub(in crate::solver) fn dense_pays(b: &Plan, size: usize, iterations: u64) -> bool {
    b.comm.is_alone()
        && size <= LARGEST
        && iterations >= LEAST_ITERATIONS.max(2 * size as u64)
        && work(b, size, iterations) >= (size as f64).powi(3)
}

impl Planner {
    pub(in crate::solver) fn new(is_allowed: bool) -> Self {
        let sparse = if is_allowed { Sparse::Unknown } else { Sparse::Excluded };
        Self { dense_is_left: is_allowed, sparse }
    }

    /// The finish that is due, if one is. The dense one pivots, and so is the surer.
    pub(in crate::solver) fn take_due(
        &mut self,
        problem: &Problem,
        progress: Progress,
        session: &mut Session,
    ) -> Result<Option<DirectFinish>> {
        if !self.dense_is_left && matches!(self.sparse, Sparse::Excluded) {
            return Ok(None);
        }
        let Some(size) = assembly::size(problem) else { return Ok(None) };
        let (b, Progress { iterations, has_stalled, .. }) = (&problem.b, progress);
        if self.dense_is_left
            && dense_pays(b, size, if has_stalled { u64::MAX } else { iterations })
        {
            *self = Self::new(false);
            return DirectFinish::dense(problem, session).map(Some);
        }
        // A GPU may be far quicker than the counts of work say, and a small problem is soon done.
        let may_predict = size > LARGEST && !session.on_gpu();
        let budget = work(b, size, 1) * progress.worth(may_predict);
        if !b.comm.is_alone() || budget == 0.0 {
            return Ok(None);
        }
        loop {
            self.sparse = match std::mem::replace(&mut self.sparse, Sparse::Excluded) {
                Sparse::Unknown => count(problem, size).map_or(Sparse::Excluded, Sparse::Counted),
                Sparse::Counted(work) if work <= budget => DirectFinish::sparse(problem, session)?
                    .map_or(Sparse::Excluded, |(finish, work)| {
                        Sparse::Analysed(work, finish.into())
                    }),
                Sparse::Analysed(work, finish) if work <= budget => return Ok(Some(*finish)),
                waiting => {
                    self.sparse = waiting;
                    return Ok(None);
                }
            };
        }
    }
}

/// The work of the analysis, if the matrix is sparse and fits in memory.
fn count(problem: &Problem, size: usize) -> Option<f64> {
    let entries = (assembly::nonzeros(&problem.b)? + size) as f64;
    let fits = ensure_fits(BYTES_AN_ENTRY * entries, "the matrix").is_ok();
    (fits && entries <= DENSEST * (size as f64).powi(2)).then_some(WORK_AN_ENTRY * entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_slow_convergence_brings_the_finish_forward() {
        let worth = |iterations, predicted, may_predict| {
            Progress { iterations, predicted, has_stalled: false }.worth(may_predict)
        };
        assert_eq!([worth(100, 40.0, true), worth(100, 1e9, true)], [10.0, 800.0]);
        assert_eq!([worth(100, 1e9, false), worth(16, 1e9, true)], [0.0, 0.0]);
        assert_eq!([worth(2000, 40.0, true), worth(2000, 1e9, false)], [2000.0, 2000.0]);
    }
}
