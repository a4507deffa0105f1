//! The proximal Newton method. Each step checks all columns in f64, minimises a quadratic model of
//! the loss on a working set, and searches the line to that point.

use super::control::Progress;
use super::models::{Models, Violations};
use crate::error::Result;
use crate::linalg::vector::sum;
use crate::model::regression::check::quality::{Conditions, Quality};
use crate::model::regression::check::verify::{Verdict, project, verify};
use crate::model::regression::data::design::Evaluation;
use crate::model::regression::orthogonal::projection::Projector;
use crate::model::regression::state::State;
use crate::model::regression::strategy::control::{Finish, is_no_worse, polished_violation};
use crate::model::regression::tuning::control::STUCK;
use crate::model::regression::tuning::newton::{ARMIJO, FINER_POLISH, SHORTENINGS};
use crate::solver::report::Status;
use crate::solver::session::Session;

pub(crate) struct Newton<'n> {
    pub models: &'n mut Models,
    pub projector: &'n mut Projector,
    /// Whether a small problem's coefficients, and not only its objective, are brought to the
    /// tolerance.
    pub polishes: bool,
}

impl Newton<'_> {
    pub(crate) fn fit(
        &mut self,
        state: &mut State,
        session: &mut Session,
    ) -> Result<(Status, Quality)> {
        let (tol, is_small) = (session.tol(), state.is_small());
        let mut now = verify(state, self.projector, false, session);
        let (mut finish, mut progress) =
            (Finish::new(self.polishes, is_small), Progress::new(&now.quality));
        loop {
            let quality = now.quality;
            session.checked(quality.error);
            let passes = session.accepts(quality.error);
            let finer = if self.models.has_iterated() { 1.0 } else { FINER_POLISH };
            let polished = polished_violation(&quality, state.at.squares, finer * tol);
            // The objective is at its infimum, and a bound may keep any step from proving why.
            let is_drifting = self.projector.is_separation_likely && quality.gap <= tol && !passes;
            let is_over = now.is_separable || is_drifting || (progress.is_stalled() && tol > 0.0);
            if finish.is_reached(passes, quality.violation, polished) || is_over {
                let short = session.cancelled().unwrap_or(Status::Stalled);
                return Ok((if passes { Status::Solved } else { short }, quality));
            }
            if let Some(status) = session.limit() {
                return Ok((status, quality));
            }

            if passes {
                // Polishing has few steps, so each must square the error.
                self.models.refresh(state.design);
            }
            let enough = finish.begin_correction(passes, quality.enough, polished);
            let violations =
                Violations { now: quality.violation, enough, rounding: quality.rounding };
            let spent = session.report.iterations;
            let exact = self.exact_step(state, &mut now, &progress, session);
            let is_exact = exact.is_some();
            let z = match exact
                .map_or_else(|| self.models.minimise(state, violations, session), |z| Ok(Some(z)))
            {
                Ok(Some(z)) => z,
                Ok(None) => return Ok((session.limit().unwrap_or(Status::Stalled), quality)),
                Err(error) => {
                    session.recover(error)?;
                    continue;
                }
            };
            session.report.iterations = session.report.iterations.max(spent + 1);

            let mut before = (state.z.clone(), Evaluation::default());
            let mut share = 1.0;
            if let Some((z, at)) = search_line(state, z, &quality, session) {
                (state.z, before.1) = (z, std::mem::replace(&mut state.at, at));
                now = verify(state, self.projector, progress.idle() > 0, session);
                if passes && !session.accepts(now.quality.error) {
                    (state.z, state.at) = before;
                    return Ok((Status::Solved, quality));
                }
                // A step that reaches what was asked of it says nothing against its Hessian.
                share = if now.quality.violation <= enough {
                    0.0
                } else {
                    now.quality.violation / quality.violation
                };
            }
            if !is_exact {
                let score =
                    if before.1.score.is_empty() { &state.at.score } else { &before.1.score };
                self.models.review(state, (&before.0, score), share, quality.rounding);
            }
            progress.record(&now.quality);
            if progress.idle() >= STUCK && tol > 0.0 && !passes && self.falls_back(session) {
                progress.restart();
            }
        }
    }

    /// A Newton step on the faint columns alone, which keeps the digits that an explicit Hessian
    /// loses. It is taken if the check gave one, and in turn with the usual step once that is idle.
    fn exact_step(
        &mut self,
        state: &State,
        now: &mut Verdict,
        progress: &Progress,
        session: &mut Session,
    ) -> Option<Vec<f64>> {
        let given = now.better.take();
        if !session.settings.method.allows_direct() || session.tol() == 0.0 {
            return None;
        }
        if progress.idle().is_multiple_of(2) {
            return given.filter(|_| progress.idle() == 0);
        }
        given.or_else(|| {
            let (conditions, limits) =
                (Conditions::of(state, session.tol()), (session.tol(), now.quality.rounding));
            if conditions.faint.is_empty() {
                return None;
            }
            Some(project(state, &conditions, self.projector, limits, session)?.z)
        })
    }

    /// Leaves f32 and then iterating, and returns whether there was either to leave.
    fn falls_back(&mut self, session: &mut Session) -> bool {
        let was_f32 = !session.is_f64();
        if was_f32 {
            session.switch_to_f64();
        }
        self.models.give_up_iterating() || was_f32
    }
}

/// The first point on the way back from `z` at which the objective has fallen enough, and the loss
/// there.
fn search_line(
    state: &State,
    mut z: Vec<f64>,
    before: &Quality,
    session: &mut Session,
) -> Option<(Vec<f64>, Evaluation)> {
    let State { design, at, .. } = state;
    let slope = sum(z.len(), |c| at.score[c] * (z[c] - state.z[c]));
    let mut promised = (2.0 * slope + state.penalty_at(&state.z) - state.penalty_at(&z)).max(0.0);
    for factor in SHORTENINGS {
        let trial = design.loss_at(&z, at);
        if is_no_worse(trial.deviance + state.penalty_at(&z) + ARMIJO * promised, before) {
            return Some((z, design.with_scores(trial, &mut session.report.counters)));
        }
        session.report.counters.count_on_host(1);
        if session.must_stop() {
            break;
        }
        z.iter_mut().zip(&state.z).for_each(|(z, from)| *z = from + factor * (*z - from));
        promised *= factor;
    }
    None
}
