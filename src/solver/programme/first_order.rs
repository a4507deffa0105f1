//! The restarted Halpern iteration over the reflected primal–dual hybrid gradient step.
//!
//! `backend/primal_dual.rs` states the step. Each restart moves the origin to the new anchor, in
//! f64 on the host, so the engine computes only corrections and f32 reaches f64's tolerances.
//! Between checks the host reads two sums from the device and nothing else.

use super::monitor::Monitor;
use super::restart;
use super::scaled::Scaled;
use crate::backend::primal_dual::PrimalDual;
use crate::error::Result;
use crate::linalg::vector::power_of_two;
use crate::solver::control::Trend;
use crate::solver::session::Session;
use crate::solver::termination::criterion::Verdict;
use crate::solver::tuning::programme::{
    CHECK_SHARE, LEAST_CHECK, LEAST_REVIEW, LONGEST_F32_EPOCH, MOST_REVIEW, REVIEW_SHARE, UNSTABLE,
};

pub(super) struct FirstOrder {
    scaled: Scaled,
    /// The anchor, in scaled units, and the length of a unit of the engine.
    origin: Vec<f64>,
    length: f64,
    weight: f64,
    done: u64,
    trend: Trend,
}

impl FirstOrder {
    pub(super) fn new(scaled: Scaled, start: &[f64]) -> Self {
        let mut origin: Vec<f64> =
            start.iter().zip(&scaled.unit).map(|(v, unit)| v / unit).collect();
        scaled.programme.project(&mut origin);
        let trend = Trend::new(Verdict::of(f64::INFINITY));
        Self { scaled, origin, length: 1.0, weight: 1.0, done: 0, trend }
    }

    /// Iterates until there is an answer, a limit is met, or `until` iterations are done in all.
    pub(super) fn run(
        &mut self,
        until: u64,
        monitor: &mut Monitor,
        session: &mut Session,
    ) -> Result<()> {
        let products = self.scaled.products.clone();
        let mut engine = None;
        while self.done < until && !monitor.has_answer(session) && session.limit().is_none() {
            let epoch = engine.take().map_or_else(|| session.primal_dual(&products), Ok).and_then(
                |mut ready| self.run_epoch(&mut *ready, until, monitor, session).map(|()| ready),
            );
            match epoch {
                Ok(ready) => engine = Some(ready),
                Err(error) => session.recover(error)?,
            }
        }
        Ok(())
    }

    /// From one restart to the next.
    fn run_epoch(
        &mut self,
        engine: &mut dyn PrimalDual,
        until: u64,
        monitor: &mut Monitor,
        session: &mut Session,
    ) -> Result<()> {
        engine.load(&self.scaled.epoch(&self.origin, self.length, self.weight))?;
        session.report.counters.count_on_host(1);
        let (began, at_anchor) = (self.done, self.advance(engine, 1, session)?);
        let (mut at_review, mut checked) = (f64::INFINITY, self.done);
        loop {
            let review =
                ((self.done as f64 * REVIEW_SHARE) as u64).clamp(LEAST_REVIEW, MOST_REVIEW);
            let now =
                match review.min(session.iterations_left()).min(until.saturating_sub(self.done)) {
                    0 => at_anchor,
                    count => self.advance(engine, count, session)?,
                };
            let age = self.done - began;
            // With a true bound on ‖A‖ the step is non-expansive, and this cannot happen.
            if (now.is_nan() || now > UNSTABLE * at_anchor) && self.scaled.matrix_norm < 1.0 {
                self.scaled.matrix_norm = (2.0 * self.scaled.matrix_norm).min(1.0);
                return Ok(());
            }
            let ends = restart::is_due(at_anchor, at_review, now, age as f64 / self.done as f64)
                || (!session.is_f64() && age >= LONGEST_F32_EPOCH)
                || self.done >= until
                || session.limit().is_some();
            at_review = now;
            if ends
                || (self.done - checked) as f64 >= (CHECK_SHARE * self.done as f64).max(LEAST_CHECK)
            {
                let point = self.check(engine, monitor, session)?;
                checked = self.done;
                if ends || monitor.has_answer(session) {
                    self.restart(point);
                    return Ok(());
                }
            }
        }
    }

    /// Runs a batch, and returns the fixed-point residual of its last iteration.
    fn advance(
        &mut self,
        engine: &mut dyn PrimalDual,
        count: u64,
        session: &mut Session,
    ) -> Result<f64> {
        let (ran, [primal, dual]) = session.advance_primal_dual(engine, count)?;
        self.done += ran;
        Ok((self.weight * primal + dual / self.weight).sqrt())
    }

    /// Checks T(v), and returns it.
    fn check(
        &mut self,
        engine: &mut dyn PrimalDual,
        monitor: &mut Monitor,
        session: &mut Session,
    ) -> Result<Vec<f64>> {
        let mut e = vec![0.0; self.origin.len()];
        engine.read(&mut e)?;
        let rounding = 2.0 * if session.is_f64() { f64::EPSILON } else { f32::EPSILON.into() };
        let point = self.scaled.restore(&self.origin, self.length, &e, rounding);
        let unscaled = |v: &[f64]| -> Vec<f64> {
            v.iter().zip(&self.scaled.unit).map(|(v, unit)| v * unit).collect()
        };
        let verdict = monitor.check(&unscaled(&point), session);
        if !monitor.has_answer(session) && self.trend.suggests_no_solution(verdict, self.done) {
            // Iterates with no limit move along a certificate, so the epoch's move is near one.
            monitor.refute(&unscaled(&e), self.done, session);
        }
        Ok(point)
    }

    fn restart(&mut self, point: Vec<f64>) {
        let (moves, size) = (self.scaled.moves(&self.origin, &point), point.len());
        if moves.iter().all(|length| length.is_finite()) {
            self.weight = restart::primal_weight(self.weight, moves);
            self.length = power_of_two(moves[0].hypot(moves[1]) / (size as f64).sqrt());
            self.origin = point;
        }
    }
}
