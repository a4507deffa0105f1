//! `auto` for the elastic net: rounds of an f64 check over all columns, then a correction on a few.
//!
//! The correction needs only an approximate Hessian, since the gradient comes from the check. So
//! the same loop is the working-set method, the Gram form, and the iterative refinement that takes
//! f32 to f64 accuracy.

use super::choice::Choice;
use super::fitter::Fitter;
use super::progress::{Progress, Round, Solver};
use super::projection::{Point, costs};
use super::quality::Quality;
use super::termination::is_faint;
use super::verify::Verdict;
use crate::error::Result;
use crate::solver::correction::{Correction, Target};
use crate::solver::report::Status;
use crate::solver::session::Session;

/// Up to this many entries, polishing costs next to nothing. It takes at most this many rounds.
const SMALL: usize = 1 << 17;
const POLISHES: usize = 2;
/// A Hessian from a sample of the rows is itself no better than this.
const SKETCHY: f64 = 0.03;
/// Iterating on faint penalties counts as slow after no fewer iterations than this.
const PATIENCE: u64 = 1000;

impl Fitter<'_, '_> {
    pub(super) fn fit_by_working_sets(
        &mut self,
        session: &mut Session,
    ) -> Result<(Status, Quality)> {
        let Verdict { quality: mut now, mut better } = self.verify(false, session);
        let is_small = self.design.rows * self.z.len() <= SMALL;
        let mut polishes = if self.polishes && is_small { POLISHES } else { 0 };
        let (mut progress, mut solver) = (Progress::new(&now), Solver::Iterate);
        let (may_project, mut has_projected) = (session.settings.method.allows_direct(), false);
        loop {
            session.checked(now.error);
            let passes = session.accepts(now.error);
            // A gap may pass and leave small coefficients loose, so the point that showed it is
            // taken once in any case.
            better.take_if(|_| !may_project || (passes && (has_projected || !self.polishes)));
            let polished = polished_violation(&now, self.at.squares, session.tol());
            let is_final = now.violation == 0.0 || (passes && better.is_none());
            if is_final && (polishes == 0 || now.violation <= polished) {
                let short = session.cancelled().unwrap_or(Status::Stalled);
                return Ok((if passes { Status::Solved } else { short }, now));
            }
            if let Some(status) = session.limit() {
                return Ok((status, now));
            }

            let choice = self.choose();
            let mut round = Round {
                solver,
                was_slow: false,
                is_rough: choice.rough_share > 0.0,
                in_f64: session.is_wide(),
                has_faint: self.has_faint(&choice.columns, session),
            };
            let z = if let Some(z) = better.take() {
                (has_projected, round.solver) = (true, Solver::Iterate);
                z
            } else {
                polishes -= usize::from(passes);
                let enough =
                    now.enough.min(if polishes > 0 || passes { polished } else { f64::MAX });
                match self.corrected(choice, now.violation, enough, &mut round, session) {
                    Ok(Some(z)) => z,
                    Ok(None) => return Ok((session.limit().unwrap_or(Status::Stalled), now)),
                    Err(error) => {
                        session.recover(error)?;
                        continue;
                    }
                }
            };
            let before = (std::mem::take(&mut self.z), std::mem::take(&mut self.at));
            self.move_to(z, session);
            let is_last_resort = solver == Solver::Orthogonal || progress.is_idle();
            let next = self.verify(is_last_resort, session);
            let spoils = passes && !session.accepts(next.quality.error);
            if is_no_worse(&next.quality, &now) && !spoils {
                (now, better) = (next.quality, next.better);
            } else {
                (self.z, self.at) = before;
            }

            round.in_f64 = session.is_wide();
            let gained = progress.record(&now, round);
            // A projection that has stopped gaining leaves the next round to the iteration.
            better.take_if(|_| !gained && has_projected);
            if self.forms.judge_sketch(gained && !round.was_slow) {
                (self.last, solver) = (None, Solver::Iterate);
                progress.restart();
                continue;
            }
            if session.tol() == 0.0 || session.accepts(now.error) {
                solver = Solver::Iterate;
                continue;
            }
            solver = progress.next_solver(round);
            let leaves_gpu =
                solver != Solver::Iterate && session.on_gpu() && session.team().is_alone();
            if progress.is_stuck(round) && (!session.is_wide() || leaves_gpu) {
                session.widen();
                progress.restart();
            } else if progress.is_stalled() {
                return Ok((session.limit().unwrap_or(Status::Stalled), now));
            }
        }
    }

    fn has_faint(&self, columns: &[u32], session: &Session) -> bool {
        let (penalty, tol) = (&self.penalty, session.tol());
        columns.iter().any(|&j| is_faint(penalty.l1(j as usize), penalty.l2(j as usize), tol))
    }

    /// The point after one correction, or `None` if the call was cancelled before it began.
    fn corrected(
        &mut self,
        choice: Choice,
        violation: f64,
        enough: f64,
        round: &mut Round,
        session: &mut Session,
    ) -> Result<Option<Vec<f64>>> {
        let point = Point { design: self.design, penalty: &self.penalty, z: &self.z, at: &self.at };
        let may_factorize = (round.has_faint || round.solver == Solver::Orthogonal)
            && session.settings.method.allows_direct()
            && session.tol() > 0.0
            && point.can_factorize(&choice.columns);
        if round.solver == Solver::Orthogonal && may_factorize {
            let z = self.projector.minimiser(point, &choice.columns, session);
            return Ok(z.or_else(|| session.cancelled().is_none().then(|| self.z.clone())));
        }

        let (rough_share, count) = (choice.rough_share, choice.columns.len());
        let Some(mut sub) = self.subproblem(choice, violation, session)? else { return Ok(None) };
        let a = self.operator_on(&sub);
        let least = if self.forms.is_sketching() { SKETCHY * violation } else { 0.0 };
        let fine = sub.attainable((0.6 * enough).max(least).min(0.3 * violation));
        let rough =
            if sub.is_whole { fine } else { sub.attainable(rough_share * violation).max(fine) };
        // Iterations are cheap until they have cost about one more round.
        let cheap = match session.team().is_alone() {
            true => (self.design.x.entries() / sub.hessian.plan.work()).min(40) * 2,
            false => 0,
        };
        let mut target = Target { fine, rough, cheap: cheap as u64 };
        let mut patience = u64::MAX;
        if may_factorize && rough == fine {
            // Stop, wherever that is, once the iterations have cost as much as a QR factor.
            let [factorising, pass] = costs(self.design, count);
            patience = PATIENCE.max((factorising / pass) as u64);
            target = Target { fine, rough: sub.attainable(4.0 * violation), cheap: patience };
        }

        let iterations = session.report.iterations;
        let by_gram = round.solver != Solver::Iterate && sub.hessian.can_factorize(session);
        let Correction { mut e, was_slow } = if by_gram {
            Correction { e: sub.hessian.factorize(&a, 0.01 * fine, session)?, was_slow: false }
        } else {
            sub.hessian.iterate(&a, vec![0.0; a.size], target, session)?
        };
        e.extend([f64::from(was_slow), (session.report.iterations - iterations) as f64]);
        if sub.hessian.plan.team.is_alone() {
            // Each rank solved this on a device of its own, and all must go on from one answer.
            session.team().broadcast(0, &mut e);
        }
        let spent = e[a.size + 1] as u64;
        session.report.iterations = iterations + spent;
        round.was_slow = e[a.size] > 0.0 || spent >= patience;
        let z = self.corrected_by(&sub, &e);
        self.last = Some(sub);
        Ok(Some(z))
    }
}

/// tol·‖r‖, as far as rounding allows, and never over tol.
fn polished_violation(now: &Quality, squares: f64, tol: f64) -> f64 {
    (tol * squares.sqrt()).max(4.0 * now.rounding).min(tol)
}

/// Whether the objective has not risen by more than the rounding of its sum and of the residual.
fn is_no_worse(next: &Quality, now: &Quality) -> bool {
    let residual = now.objective.sqrt() + now.rounding;
    let rounding = 1e-11 * now.objective + 16.0 * now.rounding * residual;
    next.objective <= now.objective + rounding && next.error.is_finite()
}
