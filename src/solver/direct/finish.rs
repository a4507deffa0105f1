//! The interior-point method, on a problem as the driver has it.

use super::assembly::{self, Source};
use super::interior_point::InteriorPoint;
use crate::error::Result;
use crate::solver::problem::Problem;
use crate::solver::session::Session;
use crate::solver::setup::scaling;
use crate::solver::tuning::sparse::CONVERGED;

pub(in crate::solver) struct DirectFinish {
    /// `None` if the session was cancelled before the matrix was whole.
    method: Option<InteriorPoint>,
    /// The problem's own unknowns, which come before the multipliers.
    unknowns: usize,
    source: Source,
}

impl DirectFinish {
    pub(in crate::solver) fn dense(problem: &Problem, session: &mut Session) -> Result<Self> {
        Self::new(problem, Source::Products, session)
    }

    /// The finish and its predicted work. `None` if it would not fit, or the session was cancelled.
    pub(super) fn sparse(problem: &Problem, session: &mut Session) -> Result<Option<(Self, f64)>> {
        let mut finish = Self::new(problem, Source::Entries, session)?;
        let work = finish.method.as_mut().and_then(|method| method.analyse(session));
        Ok(work.map(|work| (finish, work)))
    }

    fn new(problem: &Problem, source: Source, session: &mut Session) -> Result<Self> {
        let method = match assembly::assemble(problem, source, session)? {
            Some((matrix, assembled)) => {
                let scaling = scaling(&assembled, session)?;
                let a = assembled.a.separable.plus(&assembled.constant);
                Some(InteriorPoint::new(&matrix, &a, &scaling)?)
            }
            None => None,
        };
        Ok(Self { method, unknowns: problem.b.size, source })
    }

    /// A point with a larger error than this is no answer, whatever the tolerance.
    pub(in crate::solver) fn trusted_error(&self) -> f64 {
        if self.source == Source::Entries { CONVERGED } else { f64::INFINITY }
    }

    /// The point after one more Newton step, or `None` when no more can be had.
    pub(in crate::solver) fn advance(&mut self, session: &mut Session) -> Option<Vec<f64>> {
        let mut x = self.method.as_mut()?.advance(session)?;
        x.truncate(self.unknowns);
        Some(x)
    }
}
