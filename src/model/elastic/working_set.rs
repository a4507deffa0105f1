//! `auto` for the elastic net: rounds of an f64 check over all columns, then a correction on a few of them.
//!
//! The correction needs only an approximate Hessian, since the gradient comes from the check. So the same
//! loop is the working-set method, the Gram form, and the iterative refinement that takes f32 to f64 accuracy.

use super::choice::Choice;
use super::fitter::Fitter;
use super::penalty::Quality;
use crate::solver::correction::{Correction, Target};
use crate::solver::session::Session;
use crate::{Result, Status};

/// Up to this many entries, polishing costs next to nothing.
const SMALL: usize = 1 << 17;
/// A Hessian from a sample of the rows is itself no better than this.
const SKETCHY: f64 = 0.03;

impl Fitter<'_, '_> {
    pub(super) fn fit_by_working_sets(&mut self, session: &mut Session) -> Result<Status> {
        let mut now = self.quality(session);
        let is_small = self.design.rows * self.z.len() <= SMALL;
        let (mut best, mut idle, mut polishes) =
            (now, 0, if self.polishes && is_small { 2 } else { 0 });
        let (mut factorize, mut factorizations_left) = (false, 3);
        loop {
            session.checked(now.error);
            let passes = session.accepts(now.error);
            if now.violation == 0.0 || (passes && (polishes == 0 || now.violation <= session.tol()))
            {
                return Ok(if passes { Status::Solved } else { Status::Stalled });
            }
            if let Some(status) = session.limit() {
                return Ok(status);
            }
            polishes -= usize::from(passes);
            let enough =
                if polishes > 0 || passes { now.enough.min(session.tol()) } else { now.enough };
            let choice = self.choose();
            let is_rough = choice.rough_share > 0.0;
            let (z, was_slow) =
                match self.corrected(choice, now.violation, enough, factorize, session) {
                    Ok(corrected) => corrected,
                    Err(error) => {
                        session.recover(error)?;
                        continue;
                    }
                };
            let before = (std::mem::take(&mut self.z), std::mem::take(&mut self.at));
            self.move_to(z, session);
            let next = self.quality(session);
            let spoils = passes && !session.accepts(next.error);
            if next.objective <= now.objective + 1e-12 && next.error.is_finite() && !spoils {
                now = next;
            } else {
                (self.z, self.at) = before;
            }
            // Creeping downhill counts while the working set is still changing, or when there is nothing better.
            let has_crept = best.objective - now.objective > 1e-3 * best.error.max(1e-11)
                && (is_rough || (session.is_wide() && !factorize));
            let gained =
                now.error < 0.7 * best.error || now.violation < 0.5 * best.violation || has_crept;
            factorizations_left -= usize::from(factorize && !gained);
            idle = if gained { 0 } else { idle + 1 };
            best = Quality {
                error: best.error.min(now.error),
                violation: best.violation.min(now.violation),
                ..now
            };

            if self.forms.judge_sketch(gained && !was_slow) {
                (self.last, idle) = (None, 0);
                continue;
            }
            let stuck =
                session.tol() > 0.0 && !session.accepts(now.error) && (was_slow || idle >= 2);
            factorize = stuck && factorizations_left > 0 && (was_slow || session.is_wide());
            if stuck
                && (!session.is_wide()
                    || (factorize && session.on_gpu() && session.team().is_alone()))
            {
                session.widen();
                idle = 0;
            } else if stuck && idle >= 5 {
                return Ok(Status::Stalled);
            }
        }
    }

    /// The point after one correction, and whether iterating for it was slow.
    fn corrected(
        &mut self,
        choice: Choice,
        violation: f64,
        enough: f64,
        factorize: bool,
        session: &mut Session,
    ) -> Result<(Vec<f64>, bool)> {
        let rough_share = choice.rough_share;
        let mut sub = self.subproblem(choice, violation, session);
        let a = self.operator_on(&sub);
        let least = if self.forms.is_sketching() { SKETCHY * violation } else { 0.0 };
        let fine = sub.attainable((0.6 * enough).max(least).min(0.3 * violation));
        let rough =
            if sub.is_whole { fine } else { sub.attainable(rough_share * violation).max(fine) };
        // Iterations are cheap until they have cost about one more round.
        let cheap = if session.team().is_alone() {
            (self.design.x.entries() / sub.hessian.plan.work()).min(40) * 2
        } else {
            0
        };

        let iterations = session.report.iterations;
        let Correction { mut e, was_slow } = match factorize && sub.hessian.can_factorize(session) {
            true => {
                Correction { e: sub.hessian.factorize(&a, 0.01 * fine, session)?, was_slow: false }
            }
            false => sub.hessian.iterate(
                &a,
                vec![0.0; a.size],
                Target { fine, rough, cheap: cheap as u64 },
                session,
            )?,
        };
        e.extend([f64::from(was_slow), (session.report.iterations - iterations) as f64]);
        if sub.hessian.plan.team.is_alone() {
            // Each rank solved this on a device of its own, and all must go on from one answer.
            session.team().broadcast(0, &mut e);
        }
        session.report.iterations = iterations + e[a.size + 1] as u64;
        let z = self.corrected_by(&sub, &e);
        self.last = Some(sub);
        Ok((z, e[a.size] > 0.0))
    }
}
