//! The inner solve of a model that does its own checking: 0 ∈ A(e) + H·e, for a symmetric H.

use super::check::Check;
use super::direct::{self, DirectFinish};
use super::estimate::power_method;
use super::problem::Problem;
use super::session::Session;
use crate::backend::{Iterate, Load, SEGMENT, Stop, Task, Vector};
use crate::linalg::vector::norm;
use crate::operator::forward::Plan;
use crate::operator::resolvent::Lowered;
use crate::{Result, Step};

/// θ = k/(k + LAG). A correction starts near its answer, so inertia may build up quickly.
const LAG: f64 = 2.0;

/// The residual to reach.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub fine: f64,
    /// What will do once `cheap` iterations are spent.
    pub rough: f64,
    pub cheap: u64,
}

/// H, and what has been learnt of it.
pub(crate) struct Hessian<'a> {
    pub plan: Plan<'a>,
    /// A guess at its steepest direction, which the first solve improves.
    pub steepest: Vec<f64>,
    pub lipschitz: Option<f64>,
}

pub(crate) struct Correction {
    pub e: Vec<f64>,
    /// Whether iterating has cost enough that factorising would have been as cheap.
    pub was_slow: bool,
}

impl Hessian<'_> {
    /// Restarted inertia over the forward-backward step, until the residual is below `target`, stops falling,
    /// or a limit is met.
    pub(crate) fn iterate(
        &mut self,
        a: &Lowered,
        start: Vec<f64>,
        target: Target,
        session: &mut Session,
    ) -> Result<Correction> {
        let mut engine = session.engine(Task { b: &self.plan, a, long_memory: false })?;
        let lipschitz = match &mut self.lipschitz {
            Some(known) => known,
            unknown => unknown.insert(
                power_method(&mut self.steepest, 0.02, |v, out| engine.apply(v, out))?.max(1e-30),
            ),
        };
        session.collect(&mut *engine);
        let steps = [Step::forward_backward().restarted(LAG); SEGMENT];
        // Unless the problem is too small to occupy it, a GPU iterates far more while the host factorises.
        let patience = if session.on_gpu() && self.plan.size > 64 { 16 } else { 1 };
        let may_factorize = session.settings.method.allows_direct() && session.tol() > 0.0;
        let (mut age, mut first, mut halved, mut was_slow) = (0, 0.0, (f64::INFINITY, 0), false);
        let mut e = start;
        while session.limit().is_none() {
            if age == 0 {
                let iterate = Iterate::at_rest(e.clone().into(), 1.0 / (1.05 * *lipschitz));
                engine.load(Load {
                    separable: &a.separable,
                    metric: &1.0.into(),
                    anchor: &0.0.into(),
                    iterate: &iterate,
                })?;
            }
            let (residual, most) = if age < target.cheap {
                (target.fine, target.cheap - age)
            } else {
                (target.rough, u64::MAX)
            };
            let length =
                (age / 4).clamp(24, SEGMENT as u64).min(most).min(session.iterations_left());
            let (stopped, records) = session.advance(
                &mut *engine,
                &steps[..length as usize],
                Stop::at_residual(residual),
                1.0,
            )?;
            first = if age == 0 { records[0].residual } else { first };
            age += records.len() as u64;
            let last = records[records.len() - 1].residual;
            if !(..=4.0 * first).contains(&last) {
                // The power method fell short of L. If that is not the cause, the caller finds no progress.
                (*lipschitz, age, halved) = (2.0 * *lipschitz, 0, (f64::INFINITY, 0));
                if first.is_finite() {
                    continue;
                }
                break;
            }
            if last < 0.5 * halved.0 {
                halved = (last, age);
            }
            was_slow =
                may_factorize && !stopped && direct::is_worthwhile(&self.plan, age / patience);
            let stuck = age > 4 * halved.1 + if session.is_wide() { 2000 } else { 1000 };
            if stopped || was_slow || stuck {
                break;
            }
        }
        if age > 0 {
            engine.read(Vector::Y, &mut e)?;
            session.collect(&mut *engine);
        }
        Ok(Correction { e, was_slow })
    }

    pub(crate) fn can_factorize(&self, session: &Session) -> bool {
        session.settings.method.allows_direct() && direct::is_worthwhile(&self.plan, u64::MAX)
    }

    /// The same problem by the interior-point method, in f64 on the host.
    pub(crate) fn factorize(
        &self,
        a: &Lowered,
        target: f64,
        session: &mut Session,
    ) -> Result<Vec<f64>> {
        let problem = Problem::new(a.clone(), self.plan.clone(), 0.0.into(), session)?;
        let mut check = Check::new(&problem);
        check.lambda = 1.0 / self.lipschitz.unwrap_or(self.plan.size as f64);
        let mut path = DirectFinish::new(&problem, session)?;
        let mut best = (f64::INFINITY, vec![0.0; self.plan.size]);
        while best.0 > target && session.cancelled().is_none() {
            let Some(point) = path.advance(session) else { break };
            check.w = point;
            check.step_and_evaluate(&mut session.report.counters);
            let residual = norm(&check.residual_within(|_| 0.0));
            session.tell();
            if residual < best.0 {
                best = (residual, check.y.clone());
            }
        }
        Ok(best.1)
    }
}
