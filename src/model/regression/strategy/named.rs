//! A named method, exactly as it is, on all the centred and scaled columns. The runs here are those
//! of plain least squares, and `newton::named` has those of any other objective.
//!
//! It runs until the scores pass. If the point then fails to be verified, the method runs again on
//! the correction to that point, where f64 has all its digits for what is left.

use super::newton::{self, models::Models};
use super::subproblem::correction_operator;
use crate::backend::Counters;
use crate::error::Result;
use crate::linalg::vector::{power_of_two, spread};
use crate::model::regression::check::quality::{Conditions, Quality};
use crate::model::regression::check::verify::{Verdict, verify};
use crate::model::regression::hessian::forms::{Whole, on};
use crate::model::regression::orthogonal::projection::Projector;
use crate::model::regression::state::State;
use crate::model::regression::tuning::named::{GAINS, STALLED};
use crate::operator::forward::Plan;
use crate::operator::values::Values;
use crate::solver::check::Check;
use crate::solver::driver;
use crate::solver::problem::Problem;
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::setup::Setup;

pub(crate) fn fit(
    state: &mut State,
    (whole, models): (&Whole, &mut Models),
    projector: &mut Projector,
    session: &mut Session,
) -> Result<(Status, Quality)> {
    let mut status = session.cancelled().unwrap_or(Status::Solved);
    let first = Conditions::of(state, session.tol()).quality();
    if status == Status::Solved && !session.accepts(first.error) {
        status = match state.is_plain() {
            true => run_method(state, whole, session)?,
            false => newton::named::run(state, models, (&first, true), session)?,
        };
    }
    let mut last_violation = f64::INFINITY;
    loop {
        let Verdict { quality, is_separable, .. } = verify(state, projector, false, session);
        if quality.error <= session.tol() || status != Status::Solved {
            return Ok((status, quality));
        }
        let is_stalled =
            is_separable || has_stalled(quality.violation, last_violation) || session.tol() == 0.0;
        if let Some(status) = session.limit().or(is_stalled.then_some(Status::Stalled)) {
            return Ok((status, quality));
        }
        last_violation = quality.violation;
        status = match state.is_plain() {
            true => run_method_on_correction(state, whole, &quality, session)?,
            false => newton::named::run(state, models, (&quality, false), session)?,
        };
    }
}

/// Whether another correction would be in vain, given the violation after the last and before it.
fn has_stalled(after: f64, before: f64) -> bool {
    after >= STALLED * before || after == 0.0
}

fn run_method(state: &mut State, whole: &Whole, session: &mut Session) -> Result<Status> {
    let (design, tol) = (state.design, session.tol());
    let columns = whole.columns();
    let offset: Vec<f64> = on(columns, &design.at_zero.score).map(|score| -score).collect();
    let b = Plan { offset: offset.into(), ..whole.plan(design, None) };
    let start = on(columns, &state.z).collect::<Vec<_>>().into();
    let problem =
        Problem::new(state.penalty.subdifferential(&state.weights, columns), b, start, session)?;
    let mut criterion = |check: &Check, counters: &mut Counters| {
        let z = spread(columns, check.y.iter().copied(), design.x.cols());
        let at = design.evaluate(&z, counters);
        Ok(Conditions::at(state, &z, &at, tol).quality().error)
    };
    let outcome = driver::run(Setup::new(&problem, session)?, &mut criterion, session)?;
    state.move_to(spread(columns, outcome.x, design.x.cols()), session);
    Ok(outcome.status)
}

/// The unknown is e, in z = origin + unit·e.
fn run_method_on_correction(
    state: &mut State,
    whole: &Whole,
    now: &Quality,
    session: &mut Session,
) -> Result<Status> {
    let (design, tol) = (state.design, session.tol());
    let (columns, cols) = (whole.columns(), design.x.cols());
    let unit = power_of_two(now.violation);
    let target = now.enough.clamp(GAINS[0] * now.violation, GAINS[1] * now.violation);
    let origin: Values = on(columns, &state.z).collect::<Vec<_>>().into();
    let a = correction_operator(state, columns, &origin, unit);
    let b = whole.plan(design, None);
    let problem = Problem::new(a, b, 0.0.into(), session)?;
    let corrected = |e: &[f64]| {
        let moved = |k: usize| state.snapped(origin.at(k), unit * e[k], f64::EPSILON);
        spread(columns, (0..e.len()).map(moved), cols)
    };
    let mut criterion = |check: &Check, counters: &mut Counters| {
        let step = spread(columns, check.y.iter().map(|e| unit * e), cols);
        let at = design.moved(&state.at, 1.0, &design.change_along(&step, counters));
        let conditions = Conditions::at(state, &corrected(&check.y), &at, tol);
        Ok(tol * conditions.quality().violation / target)
    };
    let outcome = driver::run(Setup::new(&problem, session)?, &mut criterion, session)?;
    let z = corrected(&outcome.x);
    state.move_to(z, session);
    // A correction that stalls may yet have gained, and the caller sees whether it has.
    Ok(if outcome.status == Status::Stalled { Status::Solved } else { outcome.status })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn corrections_go_on_while_they_halve_a_violation() {
        assert!(!has_stalled(1.0, f64::INFINITY) && !has_stalled(0.4, 1.0));
        assert!(has_stalled(0.6, 1.0) && has_stalled(0.0, 1.0));
    }
}
