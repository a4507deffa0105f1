//! The loop: run batches on an engine, have the host check them, and do what `control` decides.
//!
//! Checks and restarts fall at iterations that depend on the iterates alone, so timing never
//! changes an answer.

use super::auto::{Auto, Review};
use super::check::Check;
use super::control::{self, Action, Digits, Situation, Trend};
use super::direct::finish::DirectFinish;
use super::direct::planner::{Planner, Progress};
use super::estimate::LipschitzEstimate;
use super::problem::Problem;
use super::refinement::Shift;
use super::report::{Finisher, Status};
use super::session::Session;
use super::setup::Setup;
use super::steps::Steps;
use super::termination::criterion::{Certificate, Criterion, Search, Verdict};
use super::termination::residual::ResidualTest;
use super::tuning::{self, checks};
use crate::backend::cpu::anderson::{self, AndersonEngine};
use crate::backend::{Engine, Iterate, Record, SEGMENT, Stop, Vector};
use crate::error::{Result, require};
use crate::linalg::vector::norm;
use crate::operator::values::Values;

/// The point that a solve ends with.
pub(crate) struct Outcome {
    pub x: Vec<f64>,
    pub error: f64,
    pub status: Status,
    pub certificate: Option<Certificate>,
}

/// What follows a run of batches.
enum Next {
    /// Load this into the same engine, or into a new one if the precision has changed.
    Load(Iterate),
    End(Status),
}

struct Driver<'d, 's> {
    problem: &'d Problem<'d>,
    session: &'d mut Session<'s>,
    criterion: &'d mut dyn Criterion,
    steps: Steps,
    estimate: LipschitzEstimate,
    anchor: Values,
    /// The point last checked, and its errors.
    check: Check<'d>,
    verdict: Verdict,
    best: (Vec<f64>, Verdict),
    trend: Trend,
    /// Iterations run.
    done: u64,
    /// The next check falls at this iteration, or when the engine's residual is below the target.
    next_check: u64,
    target: f64,
    /// The point when a certificate was last sought. Iterates with no limit drift along one.
    earlier: Vec<f64>,
    certificate: Option<Certificate>,
    planner: Planner,
}

/// Solves to the test of any inclusion.
pub(crate) fn solve_inclusion(problem: &Problem, session: &mut Session) -> Result<Outcome> {
    let mut setup = Setup::new(problem, session)?;
    let mut test = ResidualTest::new(&mut setup, session)?;
    run(setup, &mut test, session)
}

/// Solves to this criterion.
pub(crate) fn run(
    setup: Setup,
    criterion: &mut dyn Criterion,
    session: &mut Session,
) -> Result<Outcome> {
    let (mut driver, first) = Driver::new(setup, criterion, session)?;
    let mut next = driver.ending().map_or(Next::Load(first), Next::End);
    loop {
        next = match next {
            Next::End(status) => return Ok(driver.outcome(status)),
            Next::Load(iterate) => driver.run_engine(&iterate).or_else(|error| {
                driver.session.recover(error)?;
                driver.return_to_best(iterate.lambda)
            })?,
        };
    }
}

impl<'d, 's> Driver<'d, 's> {
    /// Checks the start. Also returns the first iterate.
    fn new(
        setup: Setup<'d>,
        criterion: &'d mut dyn Criterion,
        session: &'d mut Session<'s>,
    ) -> Result<(Self, Iterate)> {
        let Setup { problem, schedule, mut check, estimate, is_dual, for_anderson, .. } = setup;
        let (steps, first, anchor) = match schedule {
            Some(schedule) => {
                let first = problem.first_iterate(schedule.lambda1.unwrap_or(check.lambda));
                (Steps::Named(schedule), first, problem.anchor.clone())
            }
            None if for_anderson => {
                let first = Iterate::at_rest(problem.start.clone(), check.lambda);
                (Steps::Anderson(anderson::Progress::default()), first, problem.start.clone())
            }
            None => {
                let auto = Auto::new(&problem.b, check.metric.clone(), is_dual, estimate);
                let first = Iterate::at_rest(problem.start.clone(), auto.first_lambda());
                (Steps::Auto(Box::new(auto)), first, problem.start.clone())
            }
        };
        if !steps.is_named() && !problem.anchor.is(0.0) {
            session.note("auto ignores the anchor, unless `nearest` is set");
        }
        check.w = problem.start.to_vec(problem.b.size);
        check.step_and_evaluate(&mut session.report.counters);
        let verdict = criterion.assess(&check, &mut session.report.counters)?;
        session.checked(verdict.error);
        require!(
            verdict.error.is_finite(),
            "start",
            "A or B is NaN or overflows there, or one step from there"
        );
        let may_finish_directly =
            !steps.is_named() && session.settings.method.allows_direct() && session.tol() > 0.0;
        let driver = Self {
            best: (check.y.clone(), verdict),
            earlier: Vec::new(),
            trend: Trend::new(verdict),
            done: 0,
            next_check: checks::FIRST,
            target: 0.0,
            certificate: None,
            problem,
            session,
            criterion,
            steps,
            estimate,
            anchor,
            check,
            verdict,
            planner: Planner::new(may_finish_directly),
        };
        Ok((driver, first))
    }

    /// Runs one engine until the solve ends, or must move to another.
    fn run_engine(&mut self, first: &Iterate) -> Result<Next> {
        let mut engine = match self.steps.is_named() {
            true => self.session.engine(self.problem.task(true))?,
            false => self.session.quickest_engine(self.problem.task(false))?,
        };
        let (in_f64, mut next) = (self.session.is_f64(), Next::Load(first.clone()));
        if self.steps.is_anderson() {
            let mut accelerated = AndersonEngine::new(&mut *engine, self.problem.b.size);
            next = self.run_loads(&mut accelerated, in_f64, next)?;
        }
        self.run_loads(&mut *engine, in_f64, next)
    }

    /// Loads and runs an engine of this precision, for as long as it is the right one.
    fn run_loads(&mut self, engine: &mut dyn Engine, in_f64: bool, mut next: Next) -> Result<Next> {
        let kind = (in_f64, self.steps.is_anderson());
        while let Next::Load(iterate) = &next
            && kind == (self.session.is_f64(), self.steps.is_anderson())
        {
            let shift = Shift::new(self.problem, &self.check, in_f64);
            shift.load(engine, self.problem, &self.check, &self.anchor, iterate)?;
            next = self.run_batches(engine, &shift, iterate.lambda)?;
            self.session.collect(engine);
        }
        Ok(next)
    }

    /// Runs batches from what the engine holds, until a check calls for something else.
    fn run_batches(&mut self, engine: &mut dyn Engine, shift: &Shift, lambda: f64) -> Result<Next> {
        // `refined` is the engine's residual at which a correction in f32 is complete.
        let (mut steps, mut lambda, mut refined) = (Vec::new(), lambda, 0.0);
        loop {
            let left = (self.next_check - self.done).min(self.session.iterations_left());
            self.steps.fill((self.done, left.min(SEGMENT as u64)), lambda, &mut steps)?;
            let stop = Stop::at_residual((self.target / shift.unit).max(refined));
            let (has_stopped, records) = self.session.advance(engine, &steps, stop, shift.unit)?;
            let (first, last) = (records[0], records[records.len() - 1]);
            self.done += records.len() as u64;
            lambda = last.lambda;
            if refined == 0.0 && shift.is_moved() {
                refined = checks::REFINEMENT * first.residual;
            }
            let review = self.steps.review(records, shift.unit);
            let is_due = has_stopped || review != Review::Continue || self.done >= self.next_check;
            if !is_due && self.session.limit().is_none() {
                continue;
            }

            self.check_engine(engine, shift, last)?;
            if let Some(status) = self.ending() {
                return Ok(Next::End(status));
            }
            let situation = self.situation(shift, last, review, last.residual < refined);
            if self.finds_no_solution(situation) {
                return Ok(Next::End(Status::Stalled));
            }
            let progress = Progress {
                iterations: self.done,
                predicted: self.trend.predicted(self.verdict.error / self.session.tol()),
                has_stalled: situation.has_stalled,
            };
            if let Some(finish) = self.planner.take_due(self.problem, progress, self.session)? {
                return self.finish_directly(finish, lambda);
            }
            return match control::decide(situation) {
                Action::Continue => continue,
                Action::Persist => {
                    self.trend.begin_anew(self.done);
                    continue;
                }
                Action::MoveOrigin => shift.iterate(engine).map(Next::Load),
                Action::Restart => Ok(self.restart(lambda)),
                Action::FallBack => {
                    if let Steps::Auto(auto) = &mut self.steps {
                        auto.fall_back();
                    }
                    self.return_to_best(lambda)
                }
                Action::SwitchToF64 => {
                    self.session.switch_to_f64();
                    self.trend.begin_anew(self.done);
                    shift.iterate(engine).map(Next::Load)
                }
                Action::RetryInF64 => {
                    self.session.switch_to_f64();
                    self.return_to_best(lambda)
                }
                Action::End(status) => Ok(Next::End(status)),
            };
        }
    }

    /// Checks the engine's point, and plans the next check.
    fn check_engine(&mut self, engine: &mut dyn Engine, shift: &Shift, last: Record) -> Result<()> {
        engine.read(Vector::W, &mut self.check.w)?;
        shift.restore(&mut self.check.w);
        if last.lambda.is_normal() {
            self.check.lambda = last.lambda;
        }
        self.assess()?;
        let error_over_tol = self.verdict.error / self.session.tol();
        let interval = match self.steps.is_anderson() {
            true => checks::INTERVAL_ANDERSON,
            false => {
                control::check_interval(self.done, error_over_tol, self.steps.is_accelerated())
            }
        };
        self.next_check = self.done + interval.min(self.trend.patience());
        self.target = control::target_residual(last.residual * shift.unit, error_over_tol);
        Ok(())
    }

    /// Takes the step from `check.w` in f64, and measures the point that it gives.
    fn assess(&mut self) -> Result<()> {
        let counters = &mut self.session.report.counters;
        self.check.step_and_evaluate(counters);
        self.verdict = self.criterion.assess(&self.check, counters)?;
        if control::is_better(self.verdict, self.best.1, self.session.tol()) {
            self.best.0.clone_from(&self.check.y);
            self.best.1 = self.verdict;
        }
        self.trend.observe(self.verdict, self.done);
        self.session.checked(self.verdict.error);
        Ok(())
    }

    /// An ending that the last check or a limit calls for.
    fn ending(&self) -> Option<Status> {
        if self.session.accepts(self.verdict.error) {
            Some(Status::Solved)
        } else if self.check.refutes_monotonicity(self.estimate.lipschitz) {
            Some(Status::NotMonotone)
        } else {
            self.session.limit()
        }
    }

    fn situation(
        &self,
        shift: &Shift,
        last: Record,
        review: Review,
        is_refined: bool,
    ) -> Situation {
        // With a tolerance of 0 the user wants iterations, not an answer.
        let wants_answer = self.session.tol() > 0.0;
        let has_stalled = wants_answer && self.trend.has_stalled(self.done);
        let is_spent = || shift.is_spent(&self.check, last);
        let precision = match shift.is_moved() {
            _ if self.session.is_f64() => Digits::F64,
            true if is_refined || is_spent() => Digits::F32AtNewOrigin,
            false if wants_answer && is_spent() => Digits::F32Spent,
            _ => Digits::F32,
        };
        let has_left = || norm(&self.check.y) > checks::DIVERGENCE.sqrt() * norm(&self.best.0);
        // The accelerated phase has a fixed step, which is unstable if L was underestimated.
        let is_unstable = self.steps.is_accelerated()
            && self.check.refutes_lipschitz(tuning::phases::STABLE_STEP / last.lambda);
        let review = if is_unstable { Review::FallBack } else { review };
        Situation {
            has_diverged: !last.is_finite() || self.trend.has_diverged(self.verdict, has_left),
            has_stalled,
            may_be_slow: self.problem.is_piecewise_linear()
                && self.best.1.normwise > checks::ROUNDING_FLOOR,
            precision,
            can_fall_back: self.steps.can_fall_back(),
            review,
        }
    }

    /// Seeks a certificate if the error has stopped falling, and says whether there is one.
    fn finds_no_solution(&mut self, now: Situation) -> bool {
        let is_slow = self.trend.suggests_no_solution(self.verdict, self.done);
        self.session.tol() > 0.0
            && (is_slow || now.has_stalled || now.has_diverged)
            && self.refute()
    }

    fn refute(&mut self) -> bool {
        let mut search = Search::new(self.problem.b.work(), self.done, self.session);
        self.certificate = self.criterion.refute(&self.check, &self.earlier, &mut search);
        self.earlier.clone_from(&self.check.y);
        self.certificate.is_some()
    }

    fn restart(&mut self, lambda: f64) -> Next {
        if let Steps::Auto(auto) = &mut self.steps {
            auto.restart(&self.anchor, &self.check.y);
            (self.anchor, self.check.metric) = (self.check.y.clone().into(), auto.metric.clone());
        }
        Next::Load(Iterate::at_rest(self.anchor.clone(), lambda))
    }

    /// Begins anew from the best point. A named method keeps `lambda` if it is of any use.
    /// Anderson acceleration gets no second attempt.
    fn return_to_best(&mut self, lambda: f64) -> Result<Next> {
        if self.steps.is_anderson() {
            let (metric, rough) = (self.check.metric.clone(), tuning::lipschitz::ROUGH);
            self.estimate = LipschitzEstimate::measure(self.problem, &metric, rough, self.session)?;
            let auto = Auto::new(&self.problem.b, metric, None, self.estimate);
            self.steps = Steps::Auto(Box::new(auto));
        }
        let best = Values::from(self.best.0.clone());
        self.check.lambda =
            if lambda.is_normal() { lambda } else { self.estimate.default_lambda() };
        if let Steps::Auto(auto) = &mut self.steps {
            auto.begin_phase();
            (self.anchor, self.check.metric) = (best.clone(), auto.metric.clone());
            self.check.lambda = auto.first_lambda();
        }
        self.trend.begin_anew(self.done);
        self.check.w.clone_from(&self.best.0);
        self.assess()?;
        let first = Iterate::at_rest(best, self.check.lambda);
        Ok(self.ending().map_or(Next::Load(first), Next::End))
    }

    fn finish_directly(&mut self, mut finish: DirectFinish, lambda: f64) -> Result<Next> {
        let (before, trusted) = (self.best.clone(), finish.trusted_error());
        let goal = trusted.min(self.session.tol() * tuning::direct::SPARE);
        while self.best.1.error > goal
            && let Some(x) = finish.advance(self.session)
        {
            if let Steps::Auto(auto) = &mut self.steps {
                auto.balance_at(&x);
                self.check.metric = auto.metric.clone();
            }
            (self.check.w, self.check.lambda) = (x, self.estimate.default_lambda());
            self.assess()?;
        }
        if self.session.accepts(self.best.1.error) && self.best.1.error > trusted {
            self.session
                .note("a factorisation did not converge; the problem may be ill-conditioned");
            self.best = before;
        }
        if self.session.accepts(self.best.1.error) {
            self.session
                .note("iterating was slow, so the solve was finished by factorising on the CPU");
            self.session.report.finished_by = Finisher::InteriorPoint;
            return Ok(Next::End(Status::Solved));
        }
        if self.refute() {
            return Ok(Next::End(Status::Stalled));
        }
        self.return_to_best(lambda)
    }

    fn outcome(mut self, status: Status) -> Outcome {
        let is_at_limit = matches!(status, Status::IterationLimit | Status::TimeLimit);
        let keeps_last = is_at_limit && self.steps.is_named() && self.verdict.error.is_finite();
        // A point may pass because the objective nears an infimum that no point attains.
        if status == Status::Solved && self.criterion.may_pass_without_solution(&self.check) {
            self.earlier.clear();
            self.refute();
        }
        let (x, Verdict { error, .. }) =
            if keeps_last { (self.check.y, self.verdict) } else { self.best };
        let status = match &self.certificate {
            Some(_) => Status::Stalled,
            None if error <= self.session.tol() => Status::Solved,
            None => status,
        };
        Outcome { x, error, status, certificate: self.certificate }
    }
}
