//! `auto` for the elastic net: rounds of an f64 check over all columns, then a correction on a few of them.
//!
//! The correction needs only an approximate Hessian, since the gradient comes from the check. So the same
//! loop is the working-set method, the Gram form, and the iterative refinement that takes f32 to f64 accuracy.

use super::fitter::Fitter;
use super::forms::{Forms, on};
use super::penalty::Quality;
use crate::linalg::vector::power_of_two;
use crate::operator::resolvent::Lowered;
use crate::solver::correction::{Correction, Hessian, Target};
use crate::solver::estimate::probe;
use crate::solver::session::Session;
use crate::{Result, Status, Values};

/// A working set may always grow by this many columns, and a problem of so few has none.
const LEAST_GROWTH: usize = 200;
/// A column joins once its score is within this share of its threshold: the strong rule of a usual path.
const MARGIN: f64 = 0.07;
/// The share of the violation to which a working set is solved if it leaves violators out, and if so many
/// join that others will follow.
const INCOMPLETE: f64 = 0.1;
const UNSETTLED: f64 = 0.02;
/// The most that one round in f32 can gain.
const NARROW_GAIN: f64 = 2e-5;
/// Up to this many entries, polishing costs next to nothing.
const SMALL: usize = 1 << 17;

#[derive(Default)]
pub(super) struct WorkingSet<'d> {
    forms: Forms,
    current: Option<Current<'d>>,
    /// The last Hessian's steepest direction, by column.
    steepest: Vec<f64>,
}

struct Current<'d> {
    columns: Vec<u32>,
    hessian: Hessian<'d>,
    /// Whether it was made for a GPU, and for f64.
    place: (bool, bool),
    /// The number of columns that were asked for.
    asked: usize,
    /// Whether it is on every column that can matter.
    is_whole: bool,
}

struct Choice {
    columns: Vec<u32>,
    /// The next most likely ones, best first.
    spare: Vec<u32>,
    /// The share of the violation that is worth reaching before the set is chosen again.
    rough_share: f64,
}

impl Fitter<'_, '_> {
    pub(super) fn fit_by_working_sets(&mut self, session: &mut Session) -> Result<Status> {
        let mut now = self.quality(session);
        let is_small = self.design.rows * self.z.len() <= SMALL;
        let (mut best, mut idle, mut polishes) = (now, 0, if self.polishes && is_small { 2 } else { 0 });
        let (mut factorize, mut factorizations_left) = (false, 3);
        loop {
            session.checked(now.error);
            let passes = session.accepts(now.error);
            if now.violation == 0.0 || (passes && (polishes == 0 || now.violation <= session.tol())) {
                return Ok(Status::Stalled);
            }
            if let Some(status) = session.limit() {
                return Ok(status);
            }
            polishes -= usize::from(passes);
            let enough = if polishes > 0 || passes { now.enough.min(session.tol()) } else { now.enough };
            let (z, was_slow) = match self.corrected(now.violation, enough, factorize, session) {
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
            let gained = now.error < 0.7 * best.error
                || now.violation < 0.5 * best.violation
                || best.objective - now.objective > 1e-3 * best.error.max(1e-11);
            idle = if gained { 0 } else { idle + 1 };
            best = Quality {
                error: best.error.min(now.error),
                violation: best.violation.min(now.violation),
                ..now
            };

            let stuck = session.tol() > 0.0 && !session.accepts(now.error) && (was_slow || idle >= 2);
            factorize = stuck && factorizations_left > 0 && (was_slow || session.is_wide());
            factorizations_left -= usize::from(factorize && !(was_slow && gained));
            if stuck && (!session.is_wide() || (factorize && session.on_gpu())) {
                session.widen();
                idle = 0;
            } else if stuck && idle >= 5 {
                return Ok(Status::Stalled);
            }
        }
    }

    /// The support, and the columns that pull hardest: at most twice as many again.
    fn choose(&self) -> Choice {
        let (penalty, cols) = (&self.penalty, self.z.len());
        let (mut columns, mut candidates) = (Vec::new(), Vec::new());
        for j in (0..cols).filter(|&j| penalty.is_open[j]) {
            let (l1, pull) = (penalty.l1(j), penalty.pull(self.at.score[j]));
            if self.z[j] != 0.0 || l1 == 0.0 || cols <= LEAST_GROWTH {
                columns.push(j as u32);
            } else if pull > 0.5 * l1 {
                candidates.push((pull - l1, j as u32));
            }
        }
        // A round costs passes over all the data, so wide dense data starts with more.
        let least = if self.design.x.is_sparse() { 1000 } else { (cols / 16).min(self.design.rows / 2) };
        let room = (2 * columns.len()).max(least).max(LEAST_GROWTH);
        let hardest = |a: &(f64, u32), b: &(f64, u32)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        if candidates.len() > 2 * room {
            candidates.select_nth_unstable_by(2 * room, hardest);
            candidates.truncate(2 * room);
        }
        candidates.sort_unstable_by(hardest);
        let rough_share = match candidates.partition_point(|candidate| candidate.0 > 0.0) {
            violators if violators > room => INCOMPLETE,
            violators if violators > 50 + columns.len() / 4 => UNSETTLED,
            _ => 0.0,
        };
        let mut choice = Choice { columns, spare: Vec::new(), rough_share };
        for (rank, (excess, j)) in candidates.into_iter().enumerate() {
            let joins = rank < room && excess > -MARGIN * penalty.l1(j as usize);
            if joins { choice.columns.push(j) } else { choice.spare.push(j) }
        }
        choice.columns.sort_unstable();
        choice
    }

    /// The point after one correction, and whether iterating for it was slow.
    fn corrected(
        &mut self,
        violation: f64,
        enough: f64,
        factorize: bool,
        session: &mut Session,
    ) -> Result<(Vec<f64>, bool)> {
        let choice = self.choose();
        let (rough_share, cols) = (choice.rough_share, self.z.len());
        let mut current = match self
            .working_set
            .current
            .take()
            .filter(|current| current.serves(&choice.columns, cols, session))
        {
            Some(current) => current,
            None => self.prepare(choice, session),
        };
        let on_set = |values: &[f64], sign: f64| {
            Values::from(on(&current.columns, values).map(|value| sign * value).collect::<Vec<_>>())
        };
        let (origin, unit) =
            (on_set(&self.z, 1.0), power_of_two(violation / (current.columns.len() as f64).sqrt()));
        let penalty = self.penalty.operator(&current.columns);
        let a = Lowered {
            separable: penalty.separable.plus(&on_set(&self.at.score, -1.0)).around(&origin, unit),
            ..penalty
        };
        let attainable = |residual: f64| {
            residual.max(violation * if session.is_wide() { 1e-13 } else { NARROW_GAIN }) / unit
        };
        let fine = attainable((0.6 * enough).min(0.3 * violation));
        let rough = if current.is_whole { fine } else { attainable(rough_share * violation).max(fine) };
        // Iterations are cheap until they have cost about one more round.
        let cheap = if session.team().is_alone() {
            (self.design.x.entries() / current.hessian.plan.work()).min(40) * 2
        } else {
            0
        };
        let target = Target { fine, rough, cheap: cheap as u64 };

        let iterations = session.report.iterations;
        let Correction { mut e, was_slow } = match factorize && current.hessian.can_factorize(session) {
            true => Correction { e: current.hessian.factorize(&a, 0.01 * fine, session)?, was_slow: false },
            false => current.hessian.iterate(&a, target, session)?,
        };
        e.extend([f64::from(was_slow), (session.report.iterations - iterations) as f64]);
        if current.hessian.plan.team.is_alone() {
            // Each rank solved this on a device of its own, and all must go on from one answer.
            session.team().broadcast(0, &mut e);
        }
        session.report.iterations = iterations + e[e.len() - 1] as u64;

        // A coefficient that the engine put on its kink is exactly 0.
        let rounding = 2.0 * if session.is_wide() { f64::EPSILON } else { f32::EPSILON.into() };
        let mut z = vec![0.0; cols];
        for (k, &j) in current.columns.iter().enumerate() {
            let moved = origin.at(k) + unit * e[k];
            z[j as usize] =
                if self.penalty.pull(moved) <= rounding * origin.at(k).abs() { 0.0 } else { moved };
            self.working_set.steepest[j as usize] = current.hessian.steepest[k];
        }
        self.working_set.current = Some(current);
        Ok((z, e[e.len() - 2] > 0.0))
    }
}

impl<'d> Fitter<'_, 'd> {
    fn prepare(
        &mut self,
        Choice { mut columns, mut spare, .. }: Choice,
        session: &mut Session,
    ) -> Current<'d> {
        // Room to grow lets one Hessian serve the next round, or the next few alphas.
        columns.extend(spare.drain(..spare.len().min(columns.len() / 5)));
        columns.sort_unstable();
        let (WorkingSet { forms, steepest, .. }, asked) = (&mut self.working_set, columns.len());
        let plan = forms.plan(self.whole, self.design, &mut columns, &spare, session);
        steepest.resize(self.z.len(), 0.0);
        // Some noise lets a direction among the new columns be found.
        let noise = 0.3 / (columns.len() as f64).sqrt();
        let known =
            crate::linalg::vector::norm_of(asked, |k| steepest[columns[k] as usize]).max(f64::MIN_POSITIVE);
        let guess = columns
            .iter()
            .zip(probe(columns.len()))
            .map(|(&j, random)| steepest[j as usize] / known + noise * random);
        let hessian = Hessian { plan, steepest: guess.collect(), lipschitz: None };
        Current {
            is_whole: columns.len() == self.whole.columns().len(),
            columns,
            hessian,
            place: (session.on_gpu(), session.is_wide()),
            asked,
        }
    }
}

impl Current<'_> {
    /// Whether it holds the wanted columns, and not many more than a new one would.
    fn serves(&self, wanted: &[u32], cols: usize, session: &Session) -> bool {
        let mut holds = vec![false; cols];
        self.columns.iter().for_each(|&j| holds[j as usize] = true);
        let is_lean = 2 * self.asked <= 3 * wanted.len()
            || (self.place.0 && session.team().is_alone() && self.is_whole);
        self.place == (session.on_gpu(), session.is_wide())
            && is_lean
            && wanted.iter().all(|&j| holds[j as usize])
    }
}
