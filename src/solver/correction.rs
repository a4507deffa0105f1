//! The inner solve of a model that does its own checking: 0 ∈ A(e) + H·e, for a symmetric H.

use super::estimate::power_method;
use super::session::Session;
use super::tuning::correction::{
    BATCH_DIVISOR, BLOW_UP, LAG, LEAST_BATCH, LEAST_LIPSCHITZ, PATIENCE_F32, PATIENCE_F64,
    PATIENCE_FACTOR, POWER_METHOD,
};
use super::tuning::lipschitz::{ANDERSON, MARGIN};
use crate::backend::cpu::anderson::{self, AndersonEngine, Progress};
use crate::backend::{Engine, EngineInputs, Iterate, SEGMENT, Stop, Task, Vector};
use crate::error::Result;
use crate::method::step::Step;
use crate::operator::forward::Plan;
use crate::operator::resolvent::Lowered;

/// The residual to reach.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub fine: f64,
    /// What will do once `cheap` iterations are spent.
    pub rough: f64,
    pub cheap: u64,
    /// The iterations after which it ends as slow.
    pub patience: u64,
}

impl Target {
    /// The residual at which the next batch stops, and its length, after `age` iterations.
    fn batch(&self, age: u64) -> (f64, u64) {
        let length = (age / BATCH_DIVISOR).clamp(LEAST_BATCH, SEGMENT as u64);
        match age < self.cheap {
            true => (self.fine, length.min(self.cheap - age)),
            false => (self.rough, length),
        }
    }
}

/// How the residual has fallen since the iteration was last started.
#[derive(Default)]
struct Decay {
    /// The iterations since then.
    age: u64,
    first: f64,
    /// The residual when it last halved, and the age then.
    halved: Option<(f64, u64)>,
}

#[derive(Debug, PartialEq)]
enum Trend {
    Falling,
    Stalled,
    /// The step is too long: the power method fell short of L.
    Unstable,
    NotFinite,
}

impl Decay {
    /// Takes in a batch of `count` iterations, with its first and last residuals.
    fn record(&mut self, [first, last]: [f64; 2], count: u64, in_f64: bool) -> Trend {
        if self.age == 0 {
            self.first = first;
        }
        self.age += count;
        if !(..=BLOW_UP * self.first).contains(&last) {
            return if self.first.is_finite() { Trend::Unstable } else { Trend::NotFinite };
        }
        let (residual, mut since) = self.halved.unwrap_or((f64::INFINITY, 0));
        if last < 0.5 * residual {
            (self.halved, since) = (Some((last, self.age)), self.age);
        }
        let patience = if in_f64 { PATIENCE_F64 } else { PATIENCE_F32 };
        if self.age > PATIENCE_FACTOR * since + patience { Trend::Stalled } else { Trend::Falling }
    }
}

/// H, and what has been learnt of it.
pub(crate) struct Hessian<'a> {
    pub plan: Plan<'a>,
    /// A guess at its leading eigenvector, which the first solve improves.
    pub eigenvector: Vec<f64>,
    pub lipschitz: Option<f64>,
}

pub(crate) struct Correction {
    pub e: Vec<f64>,
    /// Whether it ran out of patience.
    pub was_slow: bool,
}

impl Hessian<'_> {
    /// From `e`, until the residual is below `target`, stops falling, or a limit is met. It takes
    /// Anderson acceleration while that pays, and else restarted FISTA.
    pub(crate) fn iterate(
        &mut self,
        a: &Lowered,
        mut e: Vec<f64>,
        mut target: Target,
        session: &mut Session,
    ) -> Result<Correction> {
        let Self { plan, eigenvector, lipschitz } = self;
        let task = Task { b: plan, a, long_memory: false };
        let mut engine = session.engine(task)?;
        let mut estimate = |engine: &mut dyn Engine, settled: f64| {
            let found = power_method(eigenvector, settled, |v, out| engine.apply(v, out));
            found.map(|found| found.max(LEAST_LIPSCHITZ))
        };
        if !session.on_gpu() && anderson::suits(task) {
            let crude = lipschitz.map_or_else(|| estimate(&mut *engine, ANDERSON), Ok)?;
            let mut engine = AndersonEngine::new(&mut *engine, e.len());
            load(&mut engine, a, &e, crude)?;
            let outcome = accelerate(&mut engine, &mut e, &mut target, session)?;
            if let Acceleration::Finished { was_slow } = outcome {
                return Ok(Correction { e, was_slow });
            }
        }
        let lipschitz = match lipschitz {
            Some(known) => known,
            unknown => unknown.insert(estimate(&mut *engine, POWER_METHOD)?),
        };
        session.collect(&mut *engine);
        let steps = [Step::forward_backward().restarted(LAG); SEGMENT];
        let (mut decay, mut was_slow) = (Decay::default(), false);
        while session.limit().is_none() {
            if decay.age == 0 {
                load(&mut *engine, a, &e, *lipschitz)?;
            }
            let (residual, length) = target.batch(decay.age);
            let (length, in_f64) = (length.min(session.iterations_left()), session.is_f64());
            let (stopped, records) = session.advance(
                &mut *engine,
                &steps[..length as usize],
                Stop::at_residual(residual),
                1.0,
            )?;
            let ends = [records[0].residual, records[records.len() - 1].residual];
            let trend = decay.record(ends, records.len() as u64, in_f64);
            match trend {
                Trend::Unstable | Trend::NotFinite => {
                    (*lipschitz, decay) = (2.0 * *lipschitz, Decay::default())
                }
                Trend::Falling | Trend::Stalled => {
                    was_slow = !stopped && decay.age >= target.patience
                }
            }
            let goes_on = match trend {
                Trend::Falling => !stopped && !was_slow,
                Trend::Unstable => true,
                // The caller's check finds that nothing was gained.
                Trend::Stalled | Trend::NotFinite => false,
            };
            if !goes_on {
                break;
            }
        }
        if decay.age > 0 {
            engine.read(Vector::Y, &mut e)?;
            session.collect(&mut *engine);
        }
        Ok(Correction { e, was_slow })
    }
}

fn load(engine: &mut dyn Engine, a: &Lowered, e: &[f64], lipschitz: f64) -> Result<()> {
    engine.load(EngineInputs {
        separable: &a.separable,
        metric: &1.0.into(),
        anchor: &0.0.into(),
        iterate: &Iterate::at_rest(e.to_vec().into(), 1.0 / (MARGIN * lipschitz)),
    })
}

/// How Anderson acceleration ended.
enum Acceleration {
    /// It met the target, or ran out of patience.
    Finished { was_slow: bool },
    /// It stopped gaining, and FISTA is to go on.
    GaveWay,
}

/// Runs an engine that is loaded with `e`, and takes its iterations off the target's.
/// Its point goes to `e` only if that lowers the objective.
fn accelerate(
    engine: &mut AndersonEngine,
    e: &mut [f64],
    target: &mut Target,
    session: &mut Session,
) -> Result<Acceleration> {
    let steps = [Step::forward_backward(); anderson::BATCH as usize];
    let before = engine.objective_at_x();
    let (mut progress, mut age, mut was_slow) = (Progress::default(), 0, None);
    while was_slow.is_none() && session.limit().is_none() {
        let (residual, length) = target.batch(age);
        let steps = &steps[..length.min(session.iterations_left()).min(anderson::BATCH) as usize];
        let (stopped, records) =
            session.advance(engine, steps, Stop::at_residual(residual), 1.0)?;
        age += records.len() as u64;
        if !progress.lasts(records, 1.0) {
            break;
        }
        was_slow = (stopped || age >= target.patience).then_some(!stopped);
    }
    target.cheap = target.cheap.saturating_sub(age);
    target.patience = target.patience.saturating_sub(age);
    let has_gained = age > 0 && engine.objective_at_y() < before;
    if has_gained {
        engine.read(Vector::Y, e)?;
    }
    Ok(match was_slow {
        Some(was_slow) if has_gained => Acceleration::Finished { was_slow },
        _ => Acceleration::GaveWay,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fine_target_holds_for_exactly_the_cheap_iterations() {
        let target = Target { fine: 1e-6, rough: 1e-2, cheap: 30, patience: 0 };
        assert_eq!(target.batch(0), (1e-6, LEAST_BATCH));
        assert_eq!(target.batch(24), (1e-6, 6));
        assert_eq!(target.batch(30), (1e-2, LEAST_BATCH));
        assert_eq!(target.batch(1 << 30).1, SEGMENT as u64);
    }

    #[test]
    fn a_residual_that_grows_is_unstable_and_one_that_stops_halving_stalls() {
        assert_eq!(Decay::default().record([1.0, 5.0], 24, true), Trend::Unstable);
        assert_eq!(Decay::default().record([1.0, f64::NAN], 24, true), Trend::Unstable);
        assert_eq!(Decay::default().record([f64::NAN; 2], 24, true), Trend::NotFinite);
        let after = |last: f64, in_f64: bool| {
            let mut decay = Decay::default();
            decay.record([1.0, 0.1], 100, in_f64);
            decay.record([0.1, last], 1500, in_f64)
        };
        assert_eq!(after(0.09, false), Trend::Stalled);
        assert_eq!(after(0.09, true), Trend::Falling);
        assert_eq!(after(0.04, false), Trend::Falling);
    }
}
