//! `auto` for least squares under a separable penalty: rounds of an f64 check over all columns,
//! then a correction on a few. It does what `control` decides.
//!
//! The correction needs only an approximate Hessian, since the gradient comes from the check. So
//! the same loop is the working-set method, the Gram form, and the iterative refinement that takes
//! f32 to f64 accuracy.

use super::choice::Choice;
use super::control::{self, Action, Finish, Progress, Round, Situation, Solver};
use super::local_penalty::LocalPenalty;
use super::restriction::Subproblems;
use super::subproblem::Subproblem;
use crate::error::Result;
use crate::linalg::vector::spread;
use crate::model::regression::check::quality::Quality;
use crate::model::regression::check::verify::{Verdict, verify};
use crate::model::regression::orthogonal::projection::{LeastSquares, Projector, costs};
use crate::model::regression::state::State;
use crate::model::regression::tuning::working_set::{
    AIM, LEAST_DECREASE, MOST_ITERATIONS_A_PASS, PASSES_A_ROUND, PATIENCE, SKETCH_ACCURACY,
};
use crate::solver::correction::{Correction, Target};
use crate::solver::report::Status;
use crate::solver::session::Session;

pub(crate) struct WorkingSets<'w, 'f, 'd> {
    pub subproblems: &'w mut Subproblems<'f, 'd>,
    pub projector: &'w mut Projector,
    /// Whether a small problem's coefficients, and not only its objective, are brought to the
    /// tolerance.
    pub polishes: bool,
}

/// The point that a correction starts from, and the violation that should pass.
#[derive(Clone, Copy)]
struct Violations<'v> {
    now: &'v Quality,
    enough: f64,
}

impl WorkingSets<'_, '_, '_> {
    pub(crate) fn fit(
        &mut self,
        state: &mut State,
        session: &mut Session,
    ) -> Result<(Status, Quality)> {
        let Verdict { quality: mut now, better: mut projection, .. } =
            verify(state, self.projector, false, session);
        let (tol, is_small) = (session.tol(), state.is_small());
        let mut finish = Finish::new(self.polishes, is_small);
        let (mut progress, mut solver) = (Progress::new(&now), Solver::Iterate);
        loop {
            session.checked(now.error);
            let passes = session.accepts(now.error);
            if !(session.settings.method.allows_direct() && finish.wants_projection(passes)) {
                projection = None;
            }
            let polished = control::polished_violation(&now, state.at.squares, tol);
            if finish.is_reached(passes && projection.is_none(), now.violation, polished) {
                let short = session.cancelled().unwrap_or(Status::Stalled);
                return Ok((if passes { Status::Solved } else { short }, now));
            }
            if let Some(status) = session.limit() {
                return Ok((status, now));
            }

            let choice = Choice::of(state);
            let mut round = Round {
                solver,
                was_slow: false,
                is_rough: choice.rough_share > 0.0,
                in_f64: session.is_f64(),
                has_faint: choice.columns.iter().any(|&j| state.is_faint(j as usize, tol)),
            };
            let z = if let Some(z) = projection.take() {
                (finish.has_projected, round.solver) = (true, Solver::Iterate);
                z
            } else {
                let enough = finish.begin_correction(passes, now.enough, polished);
                let violations = Violations { now: &now, enough };
                let may_choose = progress.trusts_cholesky();
                match self.correct(state, (choice, may_choose), violations, &mut round, session) {
                    Ok(Some(z)) => z,
                    Ok(None) => return Ok((session.limit().unwrap_or(Status::Stalled), now)),
                    Err(error) => {
                        session.recover(error)?;
                        continue;
                    }
                }
            };
            let is_last_resort = solver == Solver::Orthogonal || progress.is_idle();
            if let Some(next) = self.try_point(state, z, &now, is_last_resort, session) {
                (now, projection) = (next.quality, next.better);
            }

            round.in_f64 = session.is_f64();
            let gained = progress.record(&now, round);
            if !gained && finish.has_projected {
                // A projection that has stopped gaining leaves the next round to the iteration.
                projection = None;
            }
            let situation = Situation {
                has_dropped_sketch: self.subproblems.review_sketch(gained && !round.was_slow),
                only_iterates: tol == 0.0 || session.accepts(now.error),
                can_leave_gpu: session.on_gpu() && session.comm().is_alone(),
            };
            solver = match progress.decide(round, situation) {
                Action::Continue(next) => next,
                Action::Restart => {
                    progress.restart();
                    Solver::Iterate
                }
                Action::SwitchToF64(next) => {
                    session.switch_to_f64();
                    progress.restart();
                    next
                }
                Action::Stall => return Ok((session.limit().unwrap_or(Status::Stalled), now)),
            };
        }
    }

    /// Moves to z and verifies it. If it is worse than `now`, moves back and returns `None`.
    fn try_point(
        &mut self,
        state: &mut State,
        z: Vec<f64>,
        now: &Quality,
        is_last_resort: bool,
        session: &mut Session,
    ) -> Option<Verdict> {
        let before = (std::mem::take(&mut state.z), std::mem::take(&mut state.at));
        state.move_to(z, session);
        let next = verify(state, self.projector, is_last_resort, session);
        let spoils = session.accepts(now.error) && !session.accepts(next.quality.error);
        let is_sound = next.quality.error.is_finite() && !spoils;
        if is_sound && control::is_no_worse(next.quality.objective, now) {
            self.subproblems.note_step([&before.0, &before.1.score], [&state.z, &state.at.score]);
            return Some(next);
        }
        (state.z, state.at) = before;
        None
    }

    /// The point after one correction, or `None` if the call was cancelled before it began.
    /// `may_choose` lets a factor take the place of iterations, where that is cheaper.
    fn correct(
        &mut self,
        state: &State,
        (choice, may_choose): (Choice, bool),
        violations: Violations,
        round: &mut Round,
        session: &mut Session,
    ) -> Result<Option<Vec<f64>>> {
        let wants_qr = (round.has_faint || round.solver == Solver::Orthogonal)
            && session.settings.method.allows_direct()
            && session.tol() > 0.0;
        let for_qr = LeastSquares::of(state)
            .filter(|problem| wants_qr && problem.can_factorize(&choice.columns));
        if let (Solver::Orthogonal, Some(problem)) = (round.solver, for_qr) {
            let z = self.projector.minimiser(problem, &choice.columns, session);
            return Ok(z.or_else(|| session.cancelled().is_none().then(|| state.z.clone())));
        }

        let (rough_share, count) = (choice.rough_share, choice.columns.len());
        let mut patience = self.subproblems.patience(state, &choice.columns, session);
        if round.has_faint {
            patience = patience.max(PATIENCE);
        }
        let may_choose = may_choose && round.solver == Solver::Iterate && count > 0;
        if may_choose && self.subproblems.prefers_factor(patience, session) {
            round.solver = Solver::Cholesky;
        }
        let wanted =
            (violations.now.violation, round.solver != Solver::Iterate && patience < u64::MAX);
        let Some(mut sub) = self.subproblems.take(state, choice, wanted, session)? else {
            return Ok(None);
        };
        let z = if let Some(model) = sub.model() {
            let target = violations.enough.min(violations.now.violation);
            let mut penalty = LocalPenalty::new(state, &sub.columns);
            let before = session.report.iterations;
            self.subproblems.factor.minimise(&model, &mut penalty, target, session);
            agree(&mut penalty.origin, before, session);
            spread(&sub.columns, penalty.origin, state.z.len())
        } else {
            let mut target =
                Target { patience, ..self.target(state, &sub, violations, rough_share) };
            if for_qr.is_some() && target.rough == target.fine {
                // Stop once the iterations have cost as much as a QR factor.
                let [factorising, pass] = costs(state.design, count);
                target.patience = patience.min(PATIENCE.max((factorising / pass) as u64));
            }
            let Correction { e, was_slow } = iterate(state, &mut sub, target, session)?;
            round.was_slow = was_slow;
            if was_slow {
                self.subproblems.note_slow(patience);
            }
            sub.corrected(state, &e)
        };
        self.subproblems.keep(sub);
        Ok(Some(z))
    }

    fn target(
        &self,
        state: &State,
        sub: &Subproblem,
        Violations { now, enough }: Violations,
        rough_share: f64,
    ) -> Target {
        let now = now.violation;
        let least = if self.subproblems.is_sketching() { SKETCH_ACCURACY * now } else { 0.0 };
        let fine = sub.attainable((AIM * enough).max(least).min(LEAST_DECREASE * now));
        let rough = if sub.is_whole { fine } else { sub.attainable(rough_share * now).max(fine) };
        // Ranks hold unequal shares of the data, and would not agree on this count.
        let iterations_a_pass = match state.design.comm.is_alone() {
            true => state.design.x.entries() / sub.hessian.plan.work(),
            false => 0,
        };
        let cheap = PASSES_A_ROUND * iterations_a_pass.min(MOST_ITERATIONS_A_PASS);
        Target { fine, rough, cheap: cheap as u64, patience: u64::MAX }
    }
}

/// The correction, the same on every rank.
fn iterate(
    state: &State,
    sub: &mut Subproblem,
    target: Target,
    session: &mut Session,
) -> Result<Correction> {
    let (a, before) = (sub.operator(state), session.report.iterations);
    let Correction { mut e, was_slow } =
        sub.hessian.iterate(&a, vec![0.0; a.size], target, session)?;
    e.push(f64::from(was_slow));
    if sub.hessian.plan.comm.is_alone() {
        agree(&mut e, before, session);
    }
    Ok(Correction { was_slow: e.pop().is_some_and(|flag| flag > 0.0), e })
}

/// Each rank solved a problem by itself, from `before` iterations. All go on from the first rank's
/// answer, and with its count.
pub(super) fn agree(answer: &mut Vec<f64>, before: u64, session: &mut Session) {
    answer.push((session.report.iterations - before) as f64);
    session.comm().broadcast(0, answer);
    session.report.iterations = before + answer.pop().unwrap_or_default() as u64;
}
