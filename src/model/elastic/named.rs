//! A named method, exactly as it is, on all the centred and scaled columns.
//!
//! It runs until the scores pass. If the point then fails to be verified, the method runs again on
//! the correction to that point, where f64 has all its digits for what is left.

use super::fitter::Fitter;
use super::forms::on;
use super::quality::{Conditions, Quality};
use super::subproblem::moved_by;
use crate::backend::Counters;
use crate::error::Result;
use crate::linalg::vector::power_of_two;
use crate::operator::forward::Plan;
use crate::operator::resolvent::Lowered;
use crate::operator::values::Values;
use crate::solver::check::Check;
use crate::solver::driver;
use crate::solver::inclusion::Problem;
use crate::solver::report::Status;
use crate::solver::session::Session;

/// One correction is asked to cut the violation to between these shares of it.
const GAINS: [f64; 2] = [1e-6, 0.1];
/// One that leaves more than this share has met rounding.
const STALLED: f64 = 0.5;

impl Fitter<'_, '_> {
    pub(super) fn fit_all_columns(&mut self, session: &mut Session) -> Result<(Status, Quality)> {
        let mut status = session.cancelled().unwrap_or(Status::Solved);
        if status == Status::Solved && !session.accepts(self.quality(session).error) {
            status = self.run_method(session)?;
        }
        let mut last_violation = f64::INFINITY;
        loop {
            let quality = self.verify(false, session).quality;
            if quality.error <= session.tol() || status != Status::Solved {
                return Ok((status, quality));
            }
            let is_stalled = quality.violation >= STALLED * last_violation
                || quality.violation == 0.0
                || session.tol() == 0.0;
            if let Some(status) = session.limit().or(is_stalled.then_some(Status::Stalled)) {
                return Ok((status, quality));
            }
            last_violation = quality.violation;
            status = self.run_method_on_correction(&quality, session)?;
        }
    }

    fn run_method(&mut self, session: &mut Session) -> Result<Status> {
        let (design, penalty, tol) = (self.design, &self.penalty, session.tol());
        let columns = self.whole.columns();
        let offset: Vec<f64> = on(columns, &design.at_zero.score).map(|score| -score).collect();
        let b = Plan { offset: offset.into(), ..self.whole.plan(design, None) };
        let start = on(columns, &self.z).collect::<Vec<_>>().into();
        let problem = Problem::new(penalty.operator(columns), b, start, session)?;
        let mut judge = |check: &Check, counters: &mut Counters| {
            let z = spread(columns, check.y.iter().copied(), design.x.cols());
            let at = design.evaluate(&z, counters);
            Ok(Conditions::new(penalty, &z, &at, tol).quality(penalty, design).error)
        };
        let outcome = driver::solve(&problem, Some(&mut judge), session)?;
        self.move_to(spread(columns, outcome.x, design.x.cols()), session);
        Ok(outcome.status)
    }

    /// The unknown is e, in z = origin + unit·e.
    fn run_method_on_correction(&mut self, now: &Quality, session: &mut Session) -> Result<Status> {
        let (design, penalty, tol) = (self.design, &self.penalty, session.tol());
        let (columns, cols) = (self.whole.columns(), design.x.cols());
        let unit = power_of_two(now.violation);
        let target = now.enough.clamp(GAINS[0] * now.violation, GAINS[1] * now.violation);
        let origin: Values = on(columns, &self.z).collect::<Vec<_>>().into();
        let gradient: Vec<f64> = on(columns, &self.at.score).map(|score| -score).collect();
        let a = penalty.operator(columns);
        let separable = a.separable.plus(&gradient.into()).around(&origin, unit);
        let b = self.whole.plan(design, None);
        let problem = Problem::new(Lowered { separable, ..a }, b, 0.0.into(), session)?;
        let corrected = |e: &[f64]| {
            let moved = |k: usize| moved_by(penalty, origin.at(k), unit * e[k], f64::EPSILON);
            spread(columns, (0..e.len()).map(moved), cols)
        };
        let mut judge = |check: &Check, counters: &mut Counters| {
            let step = spread(columns, check.y.iter().map(|e| unit * e), cols);
            let at = design.moved(&self.at, 1.0, &design.change_along(&step, counters));
            let conditions = Conditions::new(penalty, &corrected(&check.y), &at, tol);
            Ok(tol * conditions.quality(penalty, design).violation / target)
        };
        let outcome = driver::solve(&problem, Some(&mut judge), session)?;
        self.move_to(corrected(&outcome.x), session);
        // A correction that stalls may yet have gained, and the caller sees whether it has.
        Ok(if outcome.status == Status::Stalled { Status::Solved } else { outcome.status })
    }
}

/// The values on these columns, and 0 on the rest.
fn spread(columns: &[u32], values: impl IntoIterator<Item = f64>, cols: usize) -> Vec<f64> {
    let mut z = vec![0.0; cols];
    columns.iter().zip(values).for_each(|(&j, value)| z[j as usize] = value);
    z
}
