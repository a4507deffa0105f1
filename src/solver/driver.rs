//! Runs batches on an engine, and has the host check them.
//!
//! Checks and restarts fall at iterations that depend on the iterates alone, so timing never changes an answer.

use super::auto::{Auto, Review};
use super::check::{Check, Judge};
use super::estimate::Steepness;
use super::frame::Frame;
use super::inclusion::Problem;
use super::session::Session;
use super::yardstick::Yardstick;
use super::{direct, scaling};
use crate::backend::{Engine, Iterate, SEGMENT, Stop, Vector};
use crate::error::require;
use crate::method::Schedule;
use crate::operator::resolvent::Lowered;
use crate::{Record, Result, Status, Values};

/// The fewest iterations without progress that count as a stall.
const PATIENCE: u64 = 4000;
/// In f32, a correction is computed to this share of its first residual before the origin moves.
const REFINEMENT: f64 = 1e-4;

/// A checked point.
struct Point {
    x: Vec<f64>,
    error: f64,
}

/// The point that a solve ends with.
pub(crate) struct Outcome {
    pub x: Vec<f64>,
    pub error: f64,
    pub status: Status,
}

enum Course {
    Named(Schedule),
    Auto(Box<Auto>),
}

/// What follows a check.
enum Next {
    Continue,
    /// Load this into the same engine, or into a new one if the place or precision has changed.
    Load(Iterate),
    End(Status),
}

struct Driver<'d, 's, 'j> {
    problem: &'d Problem<'d>,
    session: &'d mut Session<'s>,
    judge: Option<&'d mut Judge<'j>>,
    check: Check<'d>,
    yardstick: Yardstick,
    course: Course,
    steepness: Steepness,
    anchor: Values,
    /// The error of the point in `check`, and the best point so far.
    error: f64,
    best: Point,
    /// Iterations run, when the course last began anew, and when the error last fell by a hundredth.
    done: u64,
    begun: u64,
    improved: (u64, f64),
    next_check: u64,
    /// The engine stops for a check when its residual falls below this.
    target: f64,
    direct_left: bool,
}

pub(crate) fn solve(
    problem: &Problem,
    judge: Option<&mut Judge>,
    session: &mut Session,
) -> Result<Outcome> {
    let (mut driver, mut iterate) = Driver::new(problem, judge, session)?;
    let mut ending = driver.verdict().or(driver.session.limit());
    let status = loop {
        if let Some(status) = ending {
            break status;
        }
        match driver.run_engine(&iterate) {
            Ok(Next::Load(moved)) => iterate = moved,
            Ok(Next::End(status)) => ending = Some(status),
            Ok(Next::Continue) => {}
            Err(error) => {
                driver.session.recover(error)?;
                iterate = driver.return_to_best(iterate.lambda)?;
            }
        }
    };
    let at_limit = matches!(status, Status::IterationLimit | Status::TimeLimit);
    let keeps_last =
        at_limit && matches!(driver.course, Course::Named(_)) && driver.error.is_finite();
    let (x, error) = if keeps_last {
        (driver.check.y, driver.error)
    } else {
        (driver.best.x, driver.best.error)
    };
    Ok(Outcome {
        x,
        error,
        status: if error <= driver.session.tol() { Status::Solved } else { status },
    })
}

impl<'d, 's, 'j> Driver<'d, 's, 'j> {
    fn new(
        problem: &'d Problem,
        judge: Option<&'d mut Judge<'j>>,
        session: &'d mut Session<'s>,
    ) -> Result<(Self, Iterate)> {
        let schedule = session.settings.method.schedule()?;
        let (mut check, is_dual) =
            (Check::new(problem), schedule.is_none().then(|| scaling::sides(problem)).flatten());
        let steepness = match &schedule {
            Some(schedule) if schedule.lambda1.is_none() => Steepness::precise(problem, session)?,
            Some(_) => Steepness::measure(problem, &check.metric, 0.05, session)?,
            None => {
                check.metric = scaling::metric(problem, is_dual.as_deref());
                Steepness::measure(problem, &check.metric, 0.03, session)?
            }
        };
        check.lambda = steepness.default_lambda();

        let yardstick = Yardstick::new(
            problem,
            &mut check,
            steepness,
            is_dual.as_deref(),
            &mut session.report.counters,
        );
        let (course, iterate, anchor) = match schedule {
            Some(schedule) => {
                let fits = schedule.step(1)?.evaluations() == 2
                    || steepness.asymmetry.is_none()
                    || steepness.is_gradient();
                let name = session.settings.method.name();
                require!(
                    fits,
                    "method",
                    "{name} needs B to be a gradient, and this B is not symmetric; use auto, pcm or tseng"
                );
                let iterate = problem.first_iterate(schedule.lambda1.unwrap_or(check.lambda));
                (Course::Named(schedule), iterate, problem.anchor.clone())
            }
            None => {
                if !problem.anchor.is(0.0) {
                    session.note("auto ignores the anchor; dipcm finds the solution nearest to it");
                }
                let mut auto =
                    Auto::new(problem, check.metric.clone(), is_dual, steepness, check.lambda);

                let lambda = auto.begin(false).unwrap_or(check.lambda);
                (
                    Course::Auto(Box::new(auto)),
                    Iterate::at_rest(problem.start.clone(), lambda),
                    problem.start.clone(),
                )
            }
        };
        let direct_left = matches!(course, Course::Auto(_))
            && session.settings.method.allows_direct()
            && direct::takes(problem);
        let mut driver = Self {
            problem,
            session,
            judge,
            check,
            yardstick,
            course,
            steepness,
            anchor,
            error: f64::INFINITY,
            best: Point { x: Vec::new(), error: f64::INFINITY },
            done: 0,
            begun: 0,
            improved: (0, f64::INFINITY),
            next_check: 16,
            target: 0.0,
            direct_left,
        };
        driver.check.w = problem.start.to_vec(problem.b.size);
        driver.assess()?;
        require!(
            driver.error.is_finite(),
            "start",
            "A or B is NaN or overflows there, or one step from there"
        );
        Ok((driver, iterate))
    }

    /// Checks the step from `check.w`.
    fn assess(&mut self) -> Result<()> {
        let counters = &mut self.session.report.counters;
        self.check.step_and_evaluate(counters);
        self.error = match &mut self.judge {
            Some(judge) => judge(&self.check, counters)?,
            None => self.yardstick.error(&self.check),
        };
        if self.error < self.best.error {
            let rounding = self.yardstick.rounding(&self.check);
            self.error = if rounding <= self.error { self.error } else { rounding };
        }
        if self.error < self.best.error {
            self.best.x.clone_from(&self.check.y);
            self.best.error = self.error;
        }
        if self.error < 0.99 * self.improved.1 {
            self.improved = (self.done, self.error);
        }
        self.session.checked(self.error);
        Ok(())
    }

    /// The iterations without progress that count as a stall.
    fn patience(&self) -> u64 {
        PATIENCE.max(3 * self.improved.0.saturating_sub(self.begun))
    }

    /// An ending that the last check alone decides.
    fn verdict(&self) -> Option<Status> {
        if self.session.accepts(self.error) {
            return Some(Status::Solved);
        }
        self.check.refutes_monotonicity(self.steepness.lipschitz).then_some(Status::NotMonotone)
    }

    /// Runs one engine until the solve ends, or must move to another.
    fn run_engine(&mut self, iterate: &Iterate) -> Result<Next> {
        let mut engine =
            self.session.engine(self.problem.task(matches!(self.course, Course::Named(_))))?;
        let was_wide = self.session.is_wide();
        let mut next = Next::Load(iterate.clone());
        while let Next::Load(iterate) = &next {
            if was_wide != self.session.is_wide() {
                break;
            }
            let frame = Frame::new(self.problem, &self.check, was_wide);
            frame.load(&mut *engine, self.problem, &self.check, &self.anchor, iterate)?;
            next = self.run_in_frame(&mut *engine, &frame, iterate.lambda)?;
            self.session.collect(&mut *engine);
        }
        Ok(next)
    }

    fn run_in_frame(
        &mut self,
        engine: &mut dyn Engine,
        frame: &Frame,
        mut lambda: f64,
    ) -> Result<Next> {
        let (mut steps, mut floor) = (Vec::new(), 0.0);
        loop {
            let most = (self.next_check - self.done)
                .min(self.session.iterations_left())
                .min(SEGMENT as u64);
            match &self.course {
                Course::Named(schedule) => schedule.fill(self.done + 1, most, &mut steps)?,
                Course::Auto(auto) => auto.fill(lambda, most, &mut steps),
            }
            let stop = Stop::at_residual((self.target / frame.unit).max(floor));
            let (stopped, records) = self.session.advance(engine, &steps, stop, frame.unit)?;
            let (first, last) = (records[0], records[records.len() - 1]);
            self.done += records.len() as u64;
            let review = match &mut self.course {
                Course::Auto(auto) => auto.review(records, frame.unit),
                Course::Named(_) => Review::Continue,
            };
            if floor == 0.0 && frame.is_moved() {
                floor = REFINEMENT * first.residual;
            }
            lambda = last.lambda;
            if !(stopped
                || review != Review::Continue
                || self.done >= self.next_check
                || self.session.limit().is_some())
            {
                continue;
            }
            engine.read(Vector::W, &mut self.check.w)?;
            frame.restore(&mut self.check.w);
            if lambda.is_normal() {
                self.check.lambda = lambda;
            }
            self.assess()?;
            // Checks thin out while the tolerance is far, and close up as it nears.
            let widest = if matches!(&self.course, Course::Auto(auto) if auto.is_accelerated()) {
                2.0
            } else {
                0.5
            };
            let interval = (0.4 * (self.error / self.session.tol()).ln()).min(widest).max(0.06);
            self.next_check =
                self.done + ((self.done as f64 * interval) as u64).min(self.patience()).max(8);
            // Aim a little below where the error should meet the tolerance.
            let share = (0.9 * self.session.tol() / self.error).min(0.7);
            self.target = last.residual * frame.unit * if share >= 0.0 { share } else { 0.0 };
            match self.decide(engine, frame, last, review, last.residual < floor)? {
                Next::Continue => {}
                next => return Ok(next),
            }
        }
    }

    fn decide(
        &mut self,
        engine: &mut dyn Engine,
        frame: &Frame,
        last: Record,
        review: Review,
        refined: bool,
    ) -> Result<Next> {
        if let Some(status) = self.verdict().or(self.session.limit()) {
            return Ok(Next::End(status));
        }
        let (converging, narrow) = (self.session.tol() > 0.0, !self.session.is_wide());
        let has_fled =
            self.error > 1e6 * self.best.error && self.yardstick.rounding(&self.check) > 1.0;
        let diverged = has_fled || !last.is_finite() || !self.error.is_finite();
        let stalled = converging && self.done - self.improved.0.max(self.begun) >= self.patience();
        if converging
            && self.direct_left
            && direct::is_worthwhile(&self.problem.b, if stalled { u64::MAX } else { self.done })
        {
            self.finish_directly()?;
            return Ok(match self.session.accepts(self.best.error) {
                true => Next::End(Status::Solved),
                false => Next::Load(self.return_to_best(last.lambda)?),
            });
        }
        if narrow && diverged {
            self.session.widen();
            return self.return_to_best(last.lambda).map(Next::Load);
        }
        let spent = narrow && frame.is_spent(&self.check, last);
        if narrow && converging && (stalled || (spent && !frame.is_moved())) {
            self.session.widen();
            self.begun = self.done;
            return frame.iterate(engine).map(Next::Load);
        }
        if diverged || stalled || review == Review::FallBack {
            let ending = Next::End(if diverged { Status::Diverged } else { Status::Stalled });
            let Course::Auto(auto) = &mut self.course else { return Ok(ending) };
            return if auto.begin(true).is_some() {
                self.return_to_best(last.lambda).map(Next::Load)
            } else {
                Ok(ending)
            };
        }
        if let (Course::Auto(auto), Review::Restart) = (&mut self.course, review) {
            auto.restart(&self.anchor, &self.check.y);
            (self.anchor, self.check.metric) = (self.check.y.clone().into(), auto.metric.clone());
            return Ok(Next::Load(Iterate::at_rest(self.anchor.clone(), last.lambda)));
        }
        Ok(if frame.is_moved() && (refined || spent) {
            Next::Load(frame.iterate(engine)?)
        } else {
            Next::Continue
        })
    }

    /// Begins anew from the best point. A named method keeps `lambda` if it is of any use.
    fn return_to_best(&mut self, lambda: f64) -> Result<Iterate> {
        let best = Values::from(self.best.x.clone());
        let safe = self.steepness.default_lambda();
        self.check.lambda = if lambda.is_normal() { lambda } else { safe };
        if let Course::Auto(auto) = &mut self.course {
            self.check.lambda = auto.begin(false).unwrap_or(safe);
            (self.anchor, self.check.metric) = (best.clone(), auto.metric.clone());
        }
        self.begun = self.done;
        self.check.w.clone_from(&self.best.x);
        self.assess()?;
        Ok(Iterate::at_rest(best, self.check.lambda))
    }

    fn finish_directly(&mut self) -> Result<()> {
        self.direct_left = false;
        let problem = self.problem;
        let separable = problem.a.separable.plus(&problem.constant);
        let (a, is_dual) = (Lowered { separable, ..problem.a.clone() }, scaling::sides(problem));
        let mut path = direct::CentralPath::new(
            &problem.varying,
            &a,
            is_dual.as_deref(),
            &mut self.session.report.counters,
        );
        // Two digits to spare cost one more factorisation.
        while !self.session.accepts(100.0 * self.best.error) && self.session.cancelled().is_none() {
            let Some(x) = path.advance(&mut self.session.report.counters) else { break };
            if let Course::Auto(auto) = &mut self.course {
                auto.balance_at(&x);
                self.check.metric = auto.metric.clone();
            }
            (self.check.w, self.check.lambda) = (x, self.steepness.default_lambda());
            self.assess()?;
        }
        if self.session.accepts(self.best.error) {
            self.session
                .note("iterating was slow, so the solve was finished by factorising on the CPU");
        }
        Ok(())
    }
}
