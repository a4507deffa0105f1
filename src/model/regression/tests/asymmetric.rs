//! A second penalty, for tests: h(z) = l1·max(z, −3·z). It has no ridge term.

use crate::model::regression::penalty::coordinate::Coordinate;
use crate::model::regression::penalty::weights::PenaltyWeights;
use crate::model::regression::penalty::{Gaps, Penalty};
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;
use crate::operator::values::Values;

/// A negative coefficient costs this many times a positive one.
pub(super) const RATIO: f64 = 3.0;

pub(super) struct Asymmetric;

/// h′(z)/l1, away from 0.
fn slope(z: f64) -> f64 {
    if z > 0.0 { 1.0 } else { -RATIO }
}

impl Penalty for Asymmetric {
    fn value(&self, each: &Coordinate) -> f64 {
        2.0 * each.l1 * slope(each.z) * each.z
    }

    fn subdifferential(&self, weights: &PenaltyWeights, columns: &[u32]) -> Lowered<'static> {
        let above: Values =
            columns.iter().map(|&j| weights.l1(j as usize)).collect::<Vec<_>>().into();
        let below = above.map(|l1| -RATIO * l1);
        Lowered::separable(columns.len(), Separable { above, below, ..Separable::free() })
    }

    fn violation(&self, each: &Coordinate) -> f64 {
        match each.z == 0.0 {
            true => (self.dual_norm(each.score) - each.l1).max(0.0),
            false => each.score - each.l1 * slope(each.z),
        }
    }

    fn dual_norm(&self, score: f64) -> f64 {
        score / slope(score)
    }

    /// loss_gap(t) + 2·Σ (h(z) − t·g·z), for the largest t ≤ 1 at which t·g is dual feasible.
    fn duality_gap(
        &self,
        coordinates: &mut dyn Iterator<Item = (Coordinate, f64)>,
        loss_gap: &dyn Fn(f64) -> f64,
    ) -> Gaps {
        let (mut t, mut value, mut aligned) = (1f64, 0.0, 0.0);
        for (each, error) in coordinates {
            t = t.min(each.l1 / (self.dual_norm(each.score).abs() + error));
            value += self.value(&each);
            aligned += each.score * each.z;
        }
        Gaps { plain: f64::INFINITY, shrunk: loss_gap(t) + value - 2.0 * t * aligned }
    }
}
