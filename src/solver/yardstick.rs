//! What a residual is relative to. It comes from the problem, not the start, so that a solve may resume.

use super::check::Check;
use super::estimate::Steepness;
use super::inclusion::Problem;
use crate::linalg::vector::{above_rounding, largest_magnitude, norm_of, relative};
use crate::operator::forward::{Link, Term};
use crate::{Counters, Values};

/// The size of the forces in a problem, in the norm ‖weights ⊙ v‖.
struct Scale {
    weights: Values,
    size: f64,
}

pub(super) struct Yardstick {
    /// On the problem as given, then as `auto` scaled it, if it did. The second gives small rows their due.
    scales: Vec<Scale>,
    /// On the primal and on the dual coordinates of a saddle problem, whose units have nothing to do with each
    /// other. A side with no forces of its own has size 0, and is not judged apart.
    sides: Option<[Scale; 2]>,
    lipschitz: f64,
}

impl Yardstick {
    /// `check` has the first metric and λ ≈ 1/L. It is left holding nothing of use.
    pub(super) fn new(
        problem: &Problem,
        check: &mut Check,
        steepness: Steepness,
        is_dual: Option<&[bool]>,
        counters: &mut Counters,
    ) -> Self {
        let (size, root) = (problem.b.size, check.metric.map(f64::sqrt));
        check.w.fill(0.0);
        check.resolve_only();
        check.w.copy_from_slice(&check.y);
        check.step(counters);
        let sides = is_dual.map(|is_dual| {
            let side = |dual: bool| {
                (0..size)
                    .map(|i| if is_dual[i] == dual { root.at(i) } else { 0.0 })
                    .collect::<Vec<_>>()
            };
            let [mut primal, dual] =
                [false, true].map(|dual| Scale::of_forces(side(dual).into(), check));
            // A quadratic term exerts a force at the x that the constraints call for.
            let asymmetry = steepness.asymmetry.filter(|asymmetry| *asymmetry < 1e14);
            primal.size =
                primal.size.max(asymmetry.map_or(0.0, |asymmetry| dual.size / asymmetry.max(1.0)));
            [primal, dual]
        });
        let norms = [Some(1.0.into()), Some(root).filter(|root| !root.is(1.0))];
        let mut scales: Vec<Scale> =
            norms.into_iter().flatten().map(|weights| Scale::of_forces(weights, check)).collect();
        // Mᵀ·target may be nothing but the rounding of its terms.
        let data = match &problem.b.terms[0] {
            Term::Composite(map, Link::Residual { target, .. }) => {
                norm_of(map.rows(), |i| target.at(i))
            }
            Term::Composite(map, Link::Logistic { .. }) => (map.rows() as f64).sqrt(),
            _ => 0.0,
        };
        for scale in scales.iter_mut().filter(|scale| scale.size > 0.0 && data > 0.0) {
            let column = scale.weights.zip(&check.metric, |weight, metric| {
                weight * (steepness.lipschitz / metric).sqrt()
            });
            scale.size = above_rounding(scale.size, data * largest_magnitude(column.held()));
        }
        for scale in scales.iter_mut().filter(|scale| scale.size == 0.0) {
            scale.size = scale.force(&check.bw);
        }
        if scales[0].size == 0.0 {
            // The origin solves a problem with no scale of its own, so the start must lend it one.
            (0..size).for_each(|i| check.w[i] = problem.start.at(i));
            check.step(counters);
            scales =
                scales.into_iter().map(|scale| Scale::of_forces(scale.weights, check)).collect();
        }
        for scale in scales.iter_mut().filter(|scale| scale.size == 0.0) {
            scale.size = 1e-3
                * scale.force(
                    &check
                        .w
                        .iter()
                        .enumerate()
                        .map(|(i, w)| w / check.step_at(i))
                        .collect::<Vec<_>>(),
                );
        }
        Self { scales, sides, lipschitz: steepness.lipschitz }
    }

    /// The relative residual of a checked point.
    pub(super) fn error(&self, check: &Check) -> f64 {
        let residual = check.residual();
        let whole = self.scales.iter().map(|scale| relative(scale.force(&residual), scale.size));
        // A side's own forces may be far smaller than those that the other side puts on it.
        let apart = self
            .sides
            .iter()
            .flat_map(|[primal, dual]| [(primal, dual), (dual, primal)])
            .filter(|(side, _)| side.size > 0.0);
        let apart = apart.map(|(side, other)| {
            side.force(&residual) / side.size.max(1e-3 * self.lipschitz * other.length(&check.y))
        });
        whole
            .chain(apart)
            .reduce(|worst, error| if worst < error { error } else { worst })
            .unwrap_or(f64::NAN)
    }

    /// The relative error that rounding in B(y) may hide. Far enough out, any offset is lost in it.
    pub(super) fn rounding(&self, check: &Check) -> f64 {
        let scale = &self.scales[self.scales.len() - 1];
        relative(f64::EPSILON / 4.0 * self.lipschitz * scale.length(&check.y), scale.size)
    }
}

impl Scale {
    /// The force (w − y)/λ that moves w. A constraint that is slack there adds nothing, however large its
    /// bound. The floors keep the scale above rounding where w nearly solves the problem.
    fn of_forces(weights: Values, check: &Check) -> Self {
        let Check { w, bw, y, .. } = check;
        let per_step =
            weights.zip(&check.metric, |weight, metric| weight / (check.lambda * metric));
        let moving = norm_of(w.len(), |i| per_step.at(i) * (w[i] - y[i]));
        let of_moved = |size: &(dyn Fn(usize) -> f64 + Sync)| {
            norm_of(w.len(), |i| if w[i] == y[i] { 0.0 } else { size(i) })
        };
        let size = above_rounding(moving, of_moved(&|i| per_step.at(i) * w[i]));
        Self { size: size.max(1e-6 * of_moved(&|i| weights.at(i) * bw[i])), weights }
    }

    fn force(&self, force: &[f64]) -> f64 {
        norm_of(force.len(), |i| self.weights.at(i) * force[i])
    }

    /// The length of a point's part in this norm's coordinates.
    fn length(&self, point: &[f64]) -> f64 {
        match self.weights.uniform() {
            Some(weight) => norm_of(point.len(), |i| point[i]) / weight,
            None => norm_of(point.len(), |i| {
                if self.weights.at(i) > 0.0 { point[i] / self.weights.at(i) } else { 0.0 }
            }),
        }
    }
}
