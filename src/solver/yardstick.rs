//! What a residual is relative to. It comes from the problem, not the start, so that a solve may resume.

use super::check::Check;
use super::inclusion::Problem;
use crate::linalg::vector::{norm_of, relative};
use crate::{Counters, Values};

/// The size of the forces in a problem, in one norm.
#[derive(Clone)]
struct Scale {
    /// The norm is ‖weights ⊙ v‖.
    weights: Values,
    size: f64,
}

pub(super) struct Yardstick {
    /// On the problem as given, then as `auto` scaled it, if it did. The second gives small rows their due.
    scales: Vec<Scale>,
    lipschitz: f64,
}

impl Yardstick {
    /// `check` has the first metric and λ ≈ 1/L. It is left holding nothing of use.
    pub(super) fn new(problem: &Problem, check: &mut Check, lipschitz: f64, counters: &mut Counters) -> Self {
        let size = problem.b.size;
        let root = check.metric.map(f64::sqrt);
        let norms = [Some(1.0.into()), Some(root).filter(|root| !root.is(1.0))];
        let mut scales: Vec<Scale> =
            norms.into_iter().flatten().map(|weights| Scale { weights, size: 0.0 }).collect();
        check.w.fill(0.0);
        check.resolve_only();
        check.w.copy_from_slice(&check.y);
        check.step(counters);
        for scale in &mut scales {
            scale.size = scale.forces(check);
            if scale.size == 0.0 {
                scale.size = norm_of(size, |i| scale.weights.at(i) * check.bw[i]);
            }
        }
        if scales[0].size == 0.0 {
            // The origin solves a problem with no scale of its own, so the start must lend it one.
            (0..size).for_each(|i| check.w[i] = problem.start.at(i));
            check.step(counters);
            scales.iter_mut().for_each(|scale| scale.size = scale.forces(check));
        }
        Self { scales, lipschitz }
    }

    /// The relative residual of a checked point.
    pub(super) fn error(&self, check: &Check) -> f64 {
        let residual = check.residual();
        let errors = self.scales.iter().map(|scale| {
            relative(norm_of(residual.len(), |i| scale.weights.at(i) * residual[i]), scale.size)
        });
        errors.reduce(|plain, scaled| if plain < scaled { scaled } else { plain }).unwrap_or(f64::NAN)
    }

    /// The relative error that rounding in B(y) may hide. Far enough out, any offset is lost in it.
    pub(super) fn rounding(&self, check: &Check) -> f64 {
        let Scale { weights, size } = &self.scales[self.scales.len() - 1];
        let length = match weights.uniform() {
            Some(weight) => norm_of(check.y.len(), |i| check.y[i]) / weight,
            None => norm_of(check.y.len(), |i| check.y[i] / weights.held()[i]),
        };
        relative(f64::EPSILON / 4.0 * self.lipschitz * length, *size)
    }
}

impl Scale {
    /// The force (w − y)/λ that moves w. A constraint that is slack there adds nothing, however large its
    /// bound. The floors keep the scale above rounding where w nearly solves the problem.
    fn forces(&self, check: &Check) -> f64 {
        let Check { w, bw, y, .. } = check;
        let per_step = self.weights.zip(&check.metric, |weight, metric| weight / (check.lambda * metric));
        let moving = norm_of(w.len(), |i| per_step.at(i) * (w[i] - y[i]));
        let cancelling = norm_of(w.len(), |i| if w[i] == y[i] { 0.0 } else { self.weights.at(i) * bw[i] });
        moving.max(1e-6 * cancelling).max(1e-3 * norm_of(w.len(), |i| per_step.at(i) * w[i]))
    }
}
