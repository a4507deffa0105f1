//! What the ways to the nearest solution share.

use crate::error::{Result, require};
use crate::linalg::vector::{norm, norm_of};
use crate::solver::driver::Outcome;
use crate::solver::problem::Problem;
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::settings::Settings;
use crate::solver::tuning::nearest::{FINEST_FIRST, LEAST_DISTANCE, LOOSEST_TIE, TIE_MARGIN};

pub(crate) fn require_auto(settings: &Settings) -> Result<()> {
    let name = settings.method.name();
    require!(settings.method.is_auto(), "nearest", "needs the method auto, not {name}");
    Ok(())
}

/// The problem of finding any solution, starting from the anchor.
pub(crate) fn from_anchor(problem: Problem) -> Problem {
    Problem { start: problem.anchor.clone(), anchor: 0.0.into(), ..problem }
}

/// The tolerance of a first solution whose multipliers must be told from 0, and the part of its
/// terms up to which a multiplier then counts as 0.
pub(in crate::solver) fn first_tolerance_and_tie(tol: f64) -> (f64, f64) {
    let first = (tol.min(LOOSEST_TIE) / TIE_MARGIN).max(FINEST_FIRST).min(tol);
    (first, TIE_MARGIN * first)
}

/// Runs `job` with another tolerance.
pub(in crate::solver) fn at_tolerance<R>(
    tol: f64,
    session: &mut Session,
    job: impl FnOnce(&mut Session) -> R,
) -> R {
    let own = std::mem::replace(&mut session.report.tol, tol);
    let result = job(session);
    session.report.tol = own;
    result
}

pub(in crate::solver) const NOT_FOUND: &str =
    "x is not proved to be the solution nearest the anchor";

/// The ending of a solve that found no first solution. Its nearness is unknown, whatever its error.
pub(crate) fn without_first(outcome: Outcome, session: &mut Session) -> Outcome {
    if outcome.certificate.is_some() {
        return outcome;
    }
    session.note(NOT_FOUND);
    Outcome { error: outcome.error.max(1.0), ..outcome }
}

/// Measures distances from the anchor.
pub(super) struct Distance<'d> {
    pub anchor: &'d [f64],
    least: f64,
}

impl<'d> Distance<'d> {
    pub(super) fn new(anchor: &'d [f64], first: &[f64]) -> Self {
        let of_first = Self { anchor, least: 0.0 }.of(first);
        Self { anchor, least: LEAST_DISTANCE * norm(anchor).max(of_first) }
    }

    fn exact(&self, x: &[f64]) -> f64 {
        norm_of(x.len(), |i| x[i] - self.anchor[i])
    }

    /// ‖x − anchor‖, or its floor.
    pub(super) fn of(&self, x: &[f64]) -> f64 {
        self.exact(x).max(self.least)
    }

    /// Whether a solution is so near that the nearest one is within the tolerance of it.
    pub(super) fn is_settled_by(&self, first: &Outcome, tol: f64) -> bool {
        first.status == Status::Solved && 2.0 * self.exact(&first.x) <= tol * self.least
    }
}
