//! A programme as the inclusion 0 ∈ A(v) + M·v, for the named methods.

use super::data::Programme;
use super::monitor::Monitor;
use super::optimality::Optimality;
use crate::backend::Counters;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::operator::forward::{Plan, Term};
use crate::operator::resolvent::Lowered;
use crate::solver::check::Check;
use crate::solver::driver;
use crate::solver::problem::Problem;
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::setup::Setup;
use crate::solver::termination::criterion::{Certificate, Criterion, Search, Verdict};

impl Criterion for Monitor<'_> {
    fn assess(&mut self, check: &Check, _: &mut Counters) -> Result<Verdict> {
        Ok(Optimality::assess(&self.test, &check.y))
    }

    fn refute(
        &mut self,
        check: &Check,
        earlier: &[f64],
        search: &mut Search,
    ) -> Option<Certificate> {
        let drift = |(k, v): (usize, &f64)| v - earlier.get(k).unwrap_or(&0.0);
        // The ray stays in the monitor.
        self.refute_with(&check.y.iter().enumerate().map(drift).collect::<Vec<_>>(), search)
            .then(|| Certificate { ray: Vec::new(), note: String::new() })
    }
}

/// Runs the session's method, with no presolve and no scaling.
pub(super) fn solve(
    programme: &Programme,
    start: &[f64],
    monitor: &mut Monitor,
    session: &mut Session,
) -> Result<Status> {
    let (size, matrix) = (programme.size(), Matrix::of_rows(programme.matrix.clone()));
    let a = Lowered::separable(size, programme.separable());
    let b = Plan::of(size, vec![Term::Linear(matrix.into())]);
    let problem = Problem::new(a, b, start.into(), session)?;
    let outcome = driver::run(Setup::new(&problem, session)?, monitor, session)?;
    monitor.best = (outcome.x, Verdict::of(outcome.error));
    Ok(outcome.status)
}
