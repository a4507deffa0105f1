//! The nearest solution of any inclusion.

use super::face::{self, Coordinate};
use super::stages::{at_tolerance, first_tolerance_and_tie, from_anchor, without_first};
use super::{projection, tikhonov};
use crate::backend::Counters;
use crate::error::Result;
use crate::solver::check::Check;
use crate::solver::driver::{self, Outcome};
use crate::solver::problem::Problem;
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::setup::Setup;
use crate::solver::termination::criterion::Criterion;
use crate::solver::termination::residual::ResidualTest;

pub(crate) fn solve(problem: Problem, session: &mut Session) -> Result<Outcome> {
    let (anchor, problem) = (problem.anchor.to_vec(problem.b.size), &from_anchor(problem));
    let (has_face, (tight, tie)) =
        (face::is_known(problem), first_tolerance_and_tie(session.tol()));
    let mut setup = Setup::new(problem, session)?;
    let mut test = ResidualTest::new(&mut setup, session)?;
    let tol = if has_face { tight } else { session.tol() };
    let first = at_tolerance(tol, session, |session| driver::run(setup, &mut test, session))?;
    if first.status != Status::Solved {
        return Ok(without_first(first, session));
    }
    if !has_face {
        return tikhonov::follow(problem, test, &anchor, first, session);
    }
    let (mut check, counters) = (Check::new(problem), &mut session.report.counters);
    check.evaluate_at(&first.x, counters);
    let coordinate = |(i, [of_row, of_x]): (usize, [f64; 2])| Coordinate {
        x: check.y[i],
        b: check.by[i],
        x_tie: tie * of_x,
        b_tie: tie * of_row,
    };
    let at: Vec<_> = test.sizes(&check, counters).enumerate().map(coordinate).collect();
    let mut membership = |x: &[f64], counters: &mut Counters| {
        check.evaluate_at(x, counters);
        test.assess(&check, counters)
    };
    projection::project(face::of(problem, &at)?, &anchor, first, &mut membership, session)
}
