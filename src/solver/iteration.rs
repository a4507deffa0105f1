//! A method stepped through by hand, for research.

use ndarray::Array1;

use super::estimate::LipschitzEstimate;
use super::problem::Problem;
use super::session::Session;
use super::tuning::lipschitz::PRECISE;
use crate::backend::{Counters, Engine, EngineInputs, Record, SEGMENT, Stop, Vector};
use crate::error::{Error, Result, require};
use crate::method::Schedule;

/// A method in progress, from [`Inclusion::iterate`](crate::Inclusion::iterate).
pub struct Iteration<'p> {
    session: Session<'p>,
    engine: Box<dyn Engine + 'p>,
    schedule: Schedule,
    size: usize,
}

impl<'p> Iteration<'p> {
    pub(super) fn new(problem: &'p Problem, mut session: Session<'p>) -> Result<Self> {
        let no_schedule =
            || Error::invalid("method", "`auto` cannot be stepped through; name a method");
        let schedule = session.settings.method.schedule()?.ok_or_else(no_schedule)?;
        let lambda = match schedule.lambda1 {
            Some(lambda) => lambda,
            None => LipschitzEstimate::measure(problem, &1.0.into(), PRECISE, &mut session)?
                .default_lambda(),
        };
        let mut engine = session.engine(problem.task(true))?;
        let (separable, iterate) =
            (problem.a.separable.plus(&problem.constant), problem.first_iterate(lambda));
        engine.load(EngineInputs {
            separable: &separable,
            metric: &1.0.into(),
            anchor: &problem.anchor,
            iterate: &iterate,
        })?;
        Ok(Self { session, engine, schedule, size: problem.b.size })
    }

    /// Runs `count` more iterations, and returns what each measured. It ends early only if a value
    /// is no longer finite, or the observer or the time limit cancels.
    pub fn advance(&mut self, count: u64) -> Result<Vec<Record>> {
        self.advance_until(0.0, count)
    }

    /// As [`Iteration::advance`], but ends after the first iteration with ‖w − y‖ < `epsilon`. That
    /// is the paper's stopping rule, and no measure of accuracy.
    pub fn advance_until(&mut self, epsilon: f64, count: u64) -> Result<Vec<Record>> {
        let (mut records, mut steps) = (Vec::new(), Vec::new());
        let stop = Stop { residual: 0.0, distance: epsilon };
        while (records.len() as u64) < count && self.session.cancelled().is_none() {
            // Batches grow with the work done, so that little is dispatched in vain after an early
            // stop.
            let length =
                (records.len().clamp(16, SEGMENT) as u64).min(count - records.len() as u64);
            self.schedule.fill(self.count() + 1, length, &mut steps)?;
            let (stopped, more) = self.session.advance(&mut *self.engine, &steps, stop, 1.0)?;
            records.extend(more);
            if stopped {
                break;
            }
        }
        Ok(records)
    }

    /// The iterations run so far, n.
    pub fn count(&self) -> u64 {
        self.session.report.iterations
    }

    /// xₙ₊₁.
    pub fn x(&mut self) -> Result<Array1<f64>> {
        self.read(Vector::X)
    }

    /// yₙ.
    pub fn y(&mut self) -> Result<Array1<f64>> {
        self.read(Vector::Y)
    }

    /// wₙ.
    pub fn w(&mut self) -> Result<Array1<f64>> {
        self.read(Vector::W)
    }

    /// The work so far.
    pub fn counters(&self) -> Counters {
        self.session.report.counters
    }

    /// `cpu`, or the adapter's name.
    pub fn device(&self) -> &str {
        &self.session.report.device
    }

    fn read(&mut self, vector: Vector) -> Result<Array1<f64>> {
        require!(
            self.count() > 0 || matches!(vector, Vector::X),
            "iteration",
            "has no w or y before its first step"
        );
        let mut values = vec![0.0; self.size];
        self.engine.read(vector, &mut values)?;
        self.session.collect(&mut *self.engine);
        Ok(values.into())
    }
}
