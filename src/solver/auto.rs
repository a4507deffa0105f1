//! What `auto` iterates, and when it restarts or falls back.

use super::estimate::Steepness;
use super::inclusion::Problem;
use crate::backend::SEGMENT;
use crate::{Record, Step, Values};

/// θ = k/(k + LAG) after k iterations without a restart.
const LAG: f64 = 3.0;
const MU: f64 = 0.9;
/// λ may grow by this share of itself in one iteration.
const GROWTH: f64 = 0.02;
/// Over-relaxation under Halpern's anchor. The full reflection, 2, measured slower, since η varies.
const HALPERN_GAMMA: f64 = 1.6;
/// Inertia is tried on an unsymmetric B up to this asymmetry.
const NEARLY_SYMMETRIC: f64 = 0.5;
/// And up to this, without the second evaluation of B.
const ALMOST_GRADIENT: f64 = 0.05;
/// Restarted inertia is stable up to λ = 4/(3L). Only a true bound on L allows going so near.
const BOLD: f64 = 1.35;
/// Such long steps do better with more damping.
const BOLD_LAG: f64 = 5.0;

/// From the fastest to the safest. A phase that makes no progress gives way to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    /// Restarted inertia over the forward-backward step: one evaluation of an affine gradient.
    Accelerated,
    /// Restarted inertia over the projection–contraction step.
    Inertial,
    /// The projection–contraction step, anchored at the last restart.
    Halpern,
    /// The projection–contraction method itself, which has a convergence proof.
    Plain,
}

pub(super) struct Auto {
    phase: Phase,
    is_gradient: bool,
    pub metric: Values,
    is_dual: Option<Vec<bool>>,
    /// By how much balancing has lengthened the primal steps.
    balance: f64,
    /// Longer primal steps than this would only meet the curvature.
    largest_balance: f64,
    first_lambda: f64,
    /// The accelerated phase's λ over the first.
    boldness: f64,
    largest_lambda: f64,
    /// Iterations in this phase, and since the anchor was set.
    age: u64,
    anchored: u64,
    /// Halpern: ‖w − u‖ after the anchor was set, and at the last review.
    opening: f64,
    reviewed: f64,
    /// Inertia: the residual when it last halved, and the age then.
    halved: (f64, u64),
}

/// What a batch calls for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Review {
    Continue,
    Restart,
    FallBack,
}

impl Auto {
    pub(super) fn new(
        problem: &Problem,
        metric: Values,
        is_dual: Option<Vec<bool>>,
        steepness: Steepness,
        lambda: f64,
    ) -> Self {
        let phase = match steepness.asymmetry {
            _ if steepness.lipschitz == 0.0 => Phase::Inertial,
            Some(asymmetry) if asymmetry < ALMOST_GRADIENT && problem.b.is_affine() => {
                Phase::Accelerated
            }
            Some(asymmetry) if asymmetry < NEARLY_SYMMETRIC => Phase::Inertial,
            _ => Phase::Halpern,
        };
        Self {
            phase,
            is_gradient: steepness.is_gradient(),
            is_dual,
            largest_balance: (0.1 * steepness.asymmetry.unwrap_or(0.0)).clamp(1.0, 1e12),

            balance: 1.0,
            first_lambda: lambda,
            boldness: if problem.b.lipschitz.is_some()
                && steepness.is_gradient()
                && metric.uniform().is_some()
            {
                BOLD
            } else {
                1.0
            },
            metric,
            largest_lambda: lambda
                * if steepness.lipschitz > 0.0 && problem.b.is_affine() { 1e6 } else { 1e16 },
            age: 0,
            anchored: 0,
            opening: 0.0,
            reviewed: 0.0,
            halved: (f64::INFINITY, 0),
        }
    }

    pub(super) fn is_accelerated(&self) -> bool {
        self.phase == Phase::Accelerated
    }

    /// The next batch, of at most `most` steps, for an engine whose step is now `lambda`.
    pub(super) fn fill(&self, lambda: f64, most: u64, steps: &mut Vec<Step>) {
        let length = match self.phase {
            Phase::Halpern => (self.age / 32).clamp(16, 64),
            _ => (self.age / 4).clamp(16, SEGMENT as u64),
        };
        let xi = if lambda < self.largest_lambda { GROWTH * lambda } else { 0.0 };
        let step = |k: u64| match self.phase {
            Phase::Accelerated => {
                Step::forward_backward().restarted(if self.boldness > 1.0 { BOLD_LAG } else { LAG })
            }
            Phase::Inertial => Step::contraction(1.0).adaptive(MU, xi).restarted(LAG),
            Phase::Halpern => Step::contraction(HALPERN_GAMMA)
                .adaptive(MU, xi)
                .mix(0.0, (k + 1) as f64 / (k + 2) as f64),
            Phase::Plain => Step::contraction(1.5).adaptive(MU, 0.0),
        };
        steps.clear();
        steps.extend((self.anchored..).take(length.min(most) as usize).map(step));
    }

    /// Looks at a batch whose lengths are in the given unit.
    pub(super) fn review(&mut self, records: &[Record], unit: f64) -> Review {
        let (Some(first), Some(last)) = (records.first(), records.last()) else {
            return Review::Continue;
        };
        let fixed_point_residual =
            |record: &Record| (record.eta * record.residual * record.lambda * unit).abs();
        if self.anchored == 0 {
            (self.opening, self.reviewed) = (fixed_point_residual(first), f64::INFINITY);
        }
        self.age += records.len() as u64;
        self.anchored += records.len() as u64;
        if self.phase == Phase::Halpern {
            // The three restart tests of PDLP: sufficient decay, decay that has turned round, a long epoch.
            let now = fixed_point_residual(last);
            let turned =
                now > std::mem::replace(&mut self.reviewed, now) && now < 0.8 * self.opening;
            let due = now < 0.2 * self.opening
                || turned
                || self.anchored as f64 >= 0.36 * self.age as f64;
            return if due { Review::Restart } else { Review::Continue };
        }
        let least =
            unit * records.iter().map(|record| record.residual).fold(f64::INFINITY, f64::min);
        if least < 0.5 * self.halved.0 {
            self.halved = (least, self.age);
        }
        let lost = last.residual * unit > if self.is_gradient { 1e4 } else { 1e2 } * self.halved.0
            && self.halved.0 > 0.0;
        let slow = !self.is_gradient && self.age > 128 + 2 * self.halved.1;
        if self.phase != Phase::Plain && (lost || slow) {
            Review::FallBack
        } else {
            Review::Continue
        }
    }

    /// Sets a new anchor, and balances the two sides by how far each has moved since the last.
    pub(super) fn restart(&mut self, from: &Values, to: &[f64]) {
        self.anchored = 0;
        if let Some(ratio) = self.primal_over_dual(|i| to[i] - from.at(i)) {
            // Half way, in logarithms.
            self.rebalance(
                (self.balance * ratio.sqrt().clamp(0.1, 10.0)).clamp(1e-12, self.largest_balance),
            );
        }
    }

    /// Balances the sides by their sizes at a point, so that a step from it disturbs neither with the other's
    /// rounding.
    pub(super) fn balance_at(&mut self, point: &[f64]) {
        if let Some(ratio) = self.primal_over_dual(|i| point[i]) {
            self.rebalance((self.balance * ratio).clamp(1e-12, self.largest_balance));
        }
    }

    /// The ratio of a vector's lengths on the two sides, in the metric.
    fn primal_over_dual(&self, vector: impl Fn(usize) -> f64) -> Option<f64> {
        let mut squares = [0.0; 2];
        self.is_dual.as_ref()?.iter().enumerate().for_each(|(i, &dual)| {
            squares[usize::from(dual)] += vector(i).powi(2) / self.metric.at(i)
        });
        Some((squares[0] / squares[1]).sqrt()).filter(|ratio| ratio.is_normal())
    }

    fn rebalance(&mut self, balance: f64) {
        let Some(is_dual) = &self.is_dual else { return };
        let factor = balance / std::mem::replace(&mut self.balance, balance);
        let rescaled = |i: usize| {
            if is_dual[i] { self.metric.at(i) / factor } else { self.metric.at(i) * factor }
        };
        self.metric = (0..is_dual.len()).map(rescaled).collect::<Vec<_>>().into();
    }

    /// Begins this phase again, or the next if `fall_back`. Returns its λ, or `None` after the last phase.
    pub(super) fn begin(&mut self, fall_back: bool) -> Option<f64> {
        self.phase = match self.phase {
            same if !fall_back => same,
            Phase::Accelerated => Phase::Inertial,
            Phase::Inertial => Phase::Halpern,
            Phase::Halpern => Phase::Plain,
            Phase::Plain => return None,
        };
        if self.phase == Phase::Plain {
            // Balancing may be what went wrong.
            self.rebalance(1.0);
        }
        (self.age, self.anchored, self.halved) = (0, 0, (f64::INFINITY, 0));
        Some(self.first_lambda * if self.is_accelerated() { self.boldness } else { 1.0 })
    }
}
