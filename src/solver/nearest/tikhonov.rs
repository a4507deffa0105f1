//! Tikhonov's path: the solutions of 0 ∈ A(x) + B(x) + ε·(x − a) tend to the solution nearest a.
//!
//! If r is the residual of that problem at x, monotonicity gives ⟨a + r/ε − x, z − x⟩ ≤ 0 for every
//! solution z of the problem itself. So none is nearer than x to the anchor a + r/ε, and the error
//! of nearness is ‖r‖/(ε·‖x − a‖). ε falls until x passes the problem's own test too.

use super::stages::{Distance, NOT_FOUND};
use crate::backend::Counters;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::vector::{norm, norm_of, relative};
use crate::operator::forward::Term;
use crate::solver::check::Check;
use crate::solver::driver::{self, Outcome};
use crate::solver::problem::Problem;
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::setup::Setup;
use crate::solver::termination::backward_error::{LARGEST_EXCUSE, unexcused};
use crate::solver::termination::criterion::{Criterion, Verdict};
use crate::solver::termination::residual::ResidualTest;
use crate::solver::tuning::nearest::{AIM, LARGEST_FALL, LEAST_FALL, MISS_WEIGHT, MOST_STAGES};

/// The test of one ε. It keeps the point that is best for the whole solve.
struct Stage<'s, 'p> {
    epsilon: f64,
    tol: f64,
    distance: Distance<'s>,
    /// On the problem as given.
    check: Check<'p>,
    test: ResidualTest<'p>,
    own_error: f64,
    best: (Vec<f64>, f64),
}

impl Criterion for Stage<'_, '_> {
    fn assess(&mut self, check: &Check, counters: &mut Counters) -> Result<Verdict> {
        self.check.adopt(check, counters);
        self.own_error = MISS_WEIGHT * self.test.assess(&self.check, counters)?.error;
        let [hidden, excuses] = self.test.rounding();
        let residual = check.residual_within(|i| hidden[i]);
        // Rounding is excused only so far that four digits are right in any case.
        let beyond_rounding = norm_of(residual.len(), |i| unexcused(residual[i], excuses[i]));
        let at_least = norm(&residual) * (self.tol / LARGEST_EXCUSE).min(1.0);
        let length = Verdict::worse_of(beyond_rounding, at_least).error;
        let nearness = relative(length, self.epsilon * self.distance.of(&check.y));
        let error = Verdict::worse_of(nearness, self.own_error).error;
        if error < self.best.1 {
            self.best = (check.y.clone(), error);
        }
        Ok(Verdict::of(nearness))
    }
}

/// The next ε. The problem's own error is about proportional to it.
fn lowered(epsilon: f64, error_over_tol: f64) -> f64 {
    epsilon / (error_over_tol / AIM).min(f64::MAX).clamp(LEAST_FALL, LARGEST_FALL)
}

/// `first` is a solution, and `test` the problem's own.
pub(super) fn follow<'p>(
    problem: &'p Problem<'p>,
    test: ResidualTest<'p>,
    anchor: &[f64],
    first: Outcome,
    session: &mut Session,
) -> Result<Outcome> {
    let (distance, tol, size) = (Distance::new(anchor, &first.x), session.tol(), anchor.len());
    if distance.is_settled_by(&first, tol) {
        return Ok(first);
    }
    // The first ε is B's slope from the anchor to that solution, so that both terms count.
    let mut check = Check::new(problem);
    let [at_anchor, at_first] = [anchor, &first.x].map(|x| {
        check.evaluate_at(x, &mut session.report.counters);
        check.by.clone()
    });
    let rises = [norm_of(size, |i| at_anchor[i] - at_first[i]), norm(&at_first)];
    let slopes = rises.map(|rise| rise / distance.of(&first.x));
    let epsilon = slopes.into_iter().find(|slope| slope.is_normal()).unwrap_or(1.0);
    let best = (first.x.clone(), 1.0_f64.max(2.0 * tol));
    let mut stage = Stage { epsilon, tol, distance, check, test, own_error: 1.0, best };

    let (mut start, mut before, mut status) = (first.x, None::<(Vec<f64>, f64)>, Status::Stalled);
    for _ in 0..MOST_STAGES {
        let regularised = regularised(problem, anchor, stage.epsilon, start, session)?;
        let outcome = driver::run(Setup::new(&regularised, session)?, &mut stage, session)?;
        if stage.best.1 <= tol || outcome.status != Status::Solved {
            status = if stage.best.1 <= tol { Status::Solved } else { outcome.status };
            break;
        }
        // The path is nearly straight in ε.
        let (x, now, next) =
            (outcome.x, stage.epsilon, lowered(stage.epsilon, stage.own_error / tol));
        start = before.map_or(x.clone(), |(earlier, then)| {
            (0..size).map(|i| x[i] + (x[i] - earlier[i]) * (now - next) / (then - now)).collect()
        });
        (before, stage.epsilon) = (Some((x, now)), next);
    }
    if status != Status::Solved {
        session.note(NOT_FOUND);
    }
    Ok(Outcome { x: stage.best.0, error: stage.best.1, status, certificate: None })
}

/// With B(x) + ε·(x − a).
fn regularised<'p>(
    problem: &Problem<'p>,
    anchor: &[f64],
    epsilon: f64,
    start: Vec<f64>,
    session: &mut Session,
) -> Result<Problem<'p>> {
    let (mut b, size) = (problem.b.clone(), anchor.len());
    let diagonal = Matrix::from_triplets((size, size), (0..size).map(|i| (i, i, epsilon)))?;
    b.terms.push(Term::Linear(diagonal.into()));
    b.offset = b.offset.zip(&anchor.into(), |offset, anchor| offset - epsilon * anchor);
    b.lipschitz = b.lipschitz.map(|bound| bound + epsilon);
    Problem::new(problem.a.clone(), b, start.into(), session)
}

#[cfg(test)]
mod tests {
    use super::lowered;

    #[test]
    fn epsilon_falls_as_far_as_the_error_asks_within_limits() {
        assert_eq!(
            [1e9, 2.0, 0.1, f64::NAN].map(|ratio| lowered(1.0, ratio)),
            [0.1, 0.25, 0.5, 0.1]
        );
    }
}
