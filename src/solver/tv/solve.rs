//! The loop: a batch on an engine, a check in f64, and what `control` and `steps` make of it.

use super::control::{Action, History, Mark};
use super::point::{Origin, Point};
use super::problem::TvProblem;
use super::scales::Scales;
use super::steps::{Findings, Moves, Schedule};
use super::tuning::checks::{LEAST_INTERVAL, LEAST_INTERVAL_ON_GPU};
use super::tuning::progress::LEAST_IN_F32;
use crate::backend::tv::{Field, TvEngine};
use crate::backend::verified::TOLERANCE;
use crate::error::{DeviceError, Result};
use crate::linalg::memory::ensure_fits;
use crate::linalg::vector::{norm, norm_of, sum};
use crate::solver::report::Status;
use crate::solver::session::Session;
use crate::solver::termination::tv_gap::{Candidate, Gap, gap};

/// From a point with p = 0, it takes three steps for every kernel to have had an effect on x.
const STEPS_COMPARED: u64 = 3;
/// A projection onto a sphere is off by at most this many units of rounding.
const PROJECTION_ROUNDINGS: f64 = 4.0;

struct Run<'p> {
    problem: &'p TvProblem<'p>,
    scales: &'p Scales,
    point: Point,
    schedule: Schedule,
    history: History,
    /// The x with the least error so far, and that error.
    best: (Vec<f64>, f64),
}

/// Returns the best x, and ends the session's fit.
pub(crate) fn solve(
    problem: &TvProblem,
    guess: Option<&[f64]>,
    session: &mut Session,
) -> Result<Vec<f64>> {
    let (form, size) = (problem.form(), problem.grid.size());
    // The host's vectors in f64 are about as many as the engine's.
    let bytes = form.numbers() * if session.is_f64() { 16.0 } else { 12.0 };
    ensure_fits(bytes, format_args!("total variation on {size} unknowns"))?;
    let scales = &Scales::of(problem, session)?;
    let squared = [problem.weight, scales.norm_squared.sqrt(), scales.norm_squared.sqrt().recip()];
    if !session.is_f64()
        && squared.iter().any(|size| (f64::MIN_POSITIVE..LEAST_IN_F32).contains(size))
    {
        session.switch_to_f64();
    }
    let point = Point::starting(problem, scales, guess);
    let mut best = (vec![0.0; size], f64::INFINITY);
    point.write_x(problem, scales, &mut best.0);
    let schedule = Schedule::first(&form, scales.step_unit, scales.norm_squared);
    let mut run = Run { problem, scales, point, schedule, history: History::new(), best };
    if guess.is_some() || problem.weight == 0.0 {
        run.check(session);
    }
    let mut ending = None;
    while ending.is_none() && !run.is_over(session) {
        match run.on_one_engine(session) {
            Ok(status) => ending = status,
            Err(error) => session.recover(error)?,
        }
    }
    if run.history.now.done == 0 && run.best.1.is_infinite() {
        run.check(session);
    }
    let (x, error) = run.best;
    let short = ending.or(session.limit()).unwrap_or(Status::Stalled);
    session.end_fit(if error <= session.tol() { Status::Solved } else { short }, error);
    Ok(x)
}

impl Run<'_> {
    fn is_over(&self, session: &Session) -> bool {
        session.accepts(self.best.1) || session.limit().is_some()
    }

    /// Iterates until the solve is over or needs another engine. A status says that it cannot go
    /// on.
    fn on_one_engine(&mut self, session: &mut Session) -> Result<Option<Status>> {
        let (problem, scales) = (self.problem, self.scales);
        let engine = &mut *session.tv_engine(problem.form())?;
        if let Some(mut twin) = session.tv_twin(problem.form())? {
            self.compare(engine, &mut *twin)?;
        }
        let least = if session.on_gpu() { LEAST_INTERVAL_ON_GPU } else { LEAST_INTERVAL };
        let mut origin = self.point.load(problem, scales, engine)?;
        while !self.is_over(session) {
            let is_adaptive = self.schedule != Schedule::Accelerated;
            let count = self.history.interval(session.tol(), least, is_adaptive);
            let end = session.report.iterations + count.min(session.iterations_left());
            while session.report.iterations < end && session.cancelled().is_none() {
                let done = session.report.iterations;
                let batch = self.schedule.longest_batch(done).min(end - done);
                session.advance_tv(engine, &self.schedule.steps(done, count), batch)?;
            }
            let moves = self.read(engine, &origin, session)?;
            let gaps = self.check(session);
            if self.is_over(session) {
                break;
            }
            self.adapt(gaps, moves, session.report.iterations);
            let action = self.history.decide(session.tol(), session.is_f64());
            match action {
                Action::Continue if !self.schedule.is_damped() => {}
                Action::Continue | Action::MoveOrigin => {
                    drop(origin);
                    origin = self.point.load(problem, scales, engine)?;
                    self.history.move_origin();
                }
                Action::SwitchToF64 | Action::RetryInF64 => {
                    if action == Action::RetryInF64 {
                        self.point = Point::starting(problem, scales, Some(&self.best.0));
                    }
                    self.history.forget_stall();
                    session.switch_to_f64();
                    break;
                }
                Action::End(status) => return Ok(Some(status)),
            }
        }
        Ok(None)
    }

    fn adapt(&mut self, [iterate, least]: [Gap; 2], moves: Moves, done: u64) {
        self.history.observe(Mark { done, error: least.error() });
        if self.schedule != Schedule::Accelerated {
            let has_risen = self.history.now.error > self.history.before.error;
            let saturation = self.point.saturation(self.problem);
            let found = Findings { iterate, least, saturation, moves, has_risen };
            self.schedule = self.schedule.adapted(&found);
        }
    }

    /// Takes the engine's point. With a matrix, it says how far that is from the last.
    fn read(
        &mut self,
        engine: &mut dyn TvEngine,
        origin: &Origin,
        session: &mut Session,
    ) -> Result<Moves> {
        let (point, weights) = (&mut self.point, &self.scales.row_weights);
        let before = (self.problem.map.as_ref())
            .map(|_| [&point.change, &point.misfit, &point.multiplier].map(Vec::clone));
        let epsilon = if session.is_f64() { f64::EPSILON } else { f32::EPSILON.into() };
        point.read(
            (self.problem, self.scales),
            (engine, origin),
            PROJECTION_ROUNDINGS * epsilon,
        )?;
        session.report.counters.add(engine.take_counters());
        let Some([change, misfit, q]) = before else { return Ok(Moves::default()) };
        Ok(Moves {
            x: norm_of(change.len(), |k| point.change[k] - change[k]),
            image: norm_of(q.len(), |i| (point.misfit[i] - misfit[i]) * weights[i].sqrt()),
            multiplier: norm_of(q.len(), |i| (point.multiplier[i] - q[i]) / weights[i].sqrt()),
        })
    }

    /// Measures the point, and keeps its x if that is the best so far. Returns the gap of the
    /// iterate, and the lesser of that and a constant's.
    fn check(&mut self, session: &mut Session) -> [Gap; 2] {
        let Self { problem, scales, ref point, .. } = *self;
        let iterate = gap(problem, scales, point, Candidate::Iterate);
        let (mut found, mut constant) = (iterate, None);
        session.report.counters.count_on_host(1);
        // Where the differences are real, p lines up with them and their terms nearly vanish.
        if found.variation > found.penalty / 2.0
            && let Some(levels) = self.levels()
        {
            let other = gap(problem, scales, point, Candidate::Constant(&levels));
            if other.error() < found.error() {
                (found, constant) = (other, Some(levels));
            }
        }
        session.checked(found.error());
        if found.error() < self.best.1 {
            self.best.1 = found.error();
            match constant {
                None => point.write_x(problem, scales, &mut self.best.0),
                Some(levels) => {
                    self.best.0.chunks_mut(levels.len()).for_each(|x| x.copy_from_slice(&levels));
                }
            }
        }
        [iterate, found]
    }

    /// The mean of each channel of x, moved to within all its bounds, if they have a value in
    /// common.
    fn levels(&self) -> Option<Vec<f64>> {
        let (problem, grid) = (self.problem, self.problem.grid);
        let level = |channel: usize| {
            let entry = |pixel: usize| pixel * grid.channels + channel;
            // About the first entry, so that a shift of the data costs no digits.
            let first = self.scales.reference.at(channel);
            let above = |k: usize| self.scales.reference.at(k) - first + self.point.change[k];
            let mean = first + sum(grid.pixels(), |i| above(entry(i))) / grid.pixels() as f64;
            let entries = || (0..grid.pixels()).map(entry);
            let level = entries().fold(mean, |level, k| problem.clamped(k, level));
            entries().all(|k| problem.clamped(k, level) == level).then_some(level)
        };
        (0..grid.channels).map(level).collect()
    }

    /// Runs the first steps on both engines, which turns a miscompiled kernel into an error.
    fn compare(&self, device: &mut dyn TvEngine, twin: &mut dyn TvEngine) -> Result<()> {
        let size = self.problem.grid.size();
        let first_steps = |engine: &mut dyn TvEngine| -> Result<Vec<f64>> {
            let mut x = vec![0.0; size];
            self.point.load(self.problem, self.scales, engine)?;
            engine.run(&self.schedule.steps(0, LEAST_INTERVAL), STEPS_COMPARED, &|| false)?;
            engine.read(Field::X, &mut x).map(|()| x)
        };
        let (found, wanted) = (first_steps(device)?, first_steps(twin)?);
        // A start that is optimal moves only by rounding.
        let least = TOLERANCE * self.scales.typical_jump() * (size as f64).sqrt();
        match norm_of(size, |k| found[k] - wanted[k]) <= TOLERANCE * norm(&wanted).max(least) {
            true => Ok(()),
            false => Err(DeviceError::WrongResults.into()),
        }
    }
}
