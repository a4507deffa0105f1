//! Iterative refinement: f64 answers from f32 iterations.
//!
//! For an affine B and a separable A the engine iterates on e, where x = origin + unit·e.
//! The host computes B(origin) in f64 and folds it into the resolvent, so f32 only carries the
//! correction. A translation changes no method's iterates, so the origin may move at any check.

use super::check::Check;
use super::problem::Problem;
use crate::backend::Record;
use crate::backend::{Engine, EngineInputs, Iterate};
use crate::error::Result;
use crate::linalg::vector::power_of_two;
use crate::operator::values::Values;

pub(super) struct Shift {
    origin: Option<Values>,
    pub unit: f64,
}

impl Shift {
    /// Centred on the checked point where that helps. The unit is that of the last step, so that
    /// squares of a tiny correction do not underflow.
    pub(super) fn new(problem: &Problem, check: &Check, in_f64: bool) -> Self {
        if in_f64 || !problem.is_piecewise_linear() {
            return Self { origin: None, unit: 1.0 };
        }
        let size = check.y.len();
        let step = check
            .length(|i| check.w[i] - check.y[i])
            .max(f64::EPSILON * check.length(|i| check.y[i]));
        Self {
            origin: Some(check.y.clone().into()),
            unit: power_of_two(step / (size as f64).sqrt()),
        }
    }

    pub(super) fn is_moved(&self) -> bool {
        self.origin.is_some()
    }

    /// `check` must be the one that the shift was made from.
    pub(super) fn load(
        &self,
        engine: &mut dyn Engine,
        problem: &Problem,
        check: &Check,
        anchor: &Values,
        iterate: &Iterate,
    ) -> Result<()> {
        let metric = &check.metric;
        let Some(origin) = &self.origin else {
            return engine.load(EngineInputs {
                separable: &problem.a.separable.plus(&problem.constant),
                metric,
                anchor,
                iterate,
            });
        };
        let separable =
            problem.a.separable.plus(&check.by.clone().into()).around(origin, self.unit);
        let point = |x: &Values| x.zip(origin, |x, origin| (x - origin) / self.unit);
        let [delta, older] =
            [&iterate.delta, &iterate.older].map(|step| step.map(|step| step / self.unit));
        let iterate = Iterate { x: point(&iterate.x), delta, older, ..*iterate };
        engine.load(EngineInputs {
            separable: &separable,
            metric,
            anchor: &point(anchor),
            iterate: &iterate,
        })
    }

    /// Turns a point of the engine into the user's.
    pub(super) fn restore(&self, point: &mut [f64]) {
        if let Some(origin) = &self.origin {
            (0..).zip(point).for_each(|(i, e)| *e = origin.at(i) + self.unit * *e);
        }
    }

    /// The engine's iterate, in the user's coordinates.
    pub(super) fn iterate(&self, engine: &mut dyn Engine) -> Result<Iterate> {
        let iterate = engine.iterate()?;
        let Some(origin) = &self.origin else { return Ok(iterate) };
        let [delta, older] =
            [&iterate.delta, &iterate.older].map(|step| step.map(|step| step * self.unit));
        Ok(Iterate {
            x: iterate.x.zip(origin, |e, origin| origin + self.unit * e),
            delta,
            older,
            ..iterate
        })
    }

    /// Whether f32 has run out of digits here: the step is near the rounding of the point, or the
    /// host and the engine no longer agree on its length.
    pub(super) fn is_spent(&self, check: &Check, last: Record) -> bool {
        let distance = check.length(|i| check.w[i] - check.y[i]);
        let noise = match &self.origin {
            Some(origin) => 1e3 * check.length(|i| check.w[i] - origin.at(i)),
            None => 2.0 * check.length(|i| check.w[i]),
        };
        distance < f64::from(f32::EPSILON) * noise
            || (last.distance * self.unit - distance).abs() > 0.25 * distance
    }
}
