//! The elastic net, h(z) = l1·|z| + ½·l2·z², over all z or over z ≥ 0.

use super::coordinate::Coordinate;
use super::weights::PenaltyWeights;
use super::{Gaps, Penalty, Signs};
use crate::linalg::vector::relative;
use crate::operator::resolvent::Lowered;
use crate::operator::separable::Separable;
use crate::operator::values::Values;

/// Past this a weight holds its coefficient at 0 in any case, and f32 can still multiply it.
const LARGEST_WEIGHT: f64 = 1e18;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ElasticNetPenalty(pub Signs);

impl ElasticNetPenalty {
    pub(crate) fn is_positive(self) -> bool {
        self.0 == Signs::NonNegative
    }
}

impl Penalty for ElasticNetPenalty {
    fn value(&self, each: &Coordinate) -> f64 {
        let Coordinate { z, l1, l2, .. } = *each;
        if z == 0.0 { 0.0 } else { 2.0 * l1 * z.abs() + l2 * z * z }
    }

    fn subdifferential(&self, weights: &PenaltyWeights, columns: &[u32]) -> Lowered<'static> {
        let each = |value: &dyn Fn(usize) -> f64| {
            columns.iter().map(|&j| value(j as usize)).collect::<Vec<_>>().into()
        };
        let (above, curvature): (Values, _) = (
            each(&|j| weights.l1(j).min(LARGEST_WEIGHT)),
            each(&|j| weights.l2(j).min(LARGEST_WEIGHT)),
        );
        let bound = |limit: f64| match columns.iter().all(|&j| weights.is_included[j as usize]) {
            true => limit.into(),
            false => each(&|j| if weights.is_included[j] { limit } else { 0.0 }),
        };
        let (lower, upper) =
            (bound(if self.is_positive() { 0.0 } else { f64::NEG_INFINITY }), bound(f64::INFINITY));
        let separable = Separable {
            kink: 0.0.into(),
            below: above.map(|l1| -l1),
            above,
            curvature,
            lower,
            upper,
        };
        Lowered::separable(columns.len(), separable)
    }

    fn project(&self, z: f64) -> f64 {
        if self.is_positive() && z < 0.0 { 0.0 } else { z }
    }

    /// g − l2·z − l1·sign(z), or at z = 0 what the dual norm has over l1.
    fn violation(&self, each: &Coordinate) -> f64 {
        let Coordinate { z, score, l1, l2, .. } = *each;
        if z == 0.0 {
            (self.dual_norm(score) - l1).max(0.0)
        } else {
            score - l2 * z - l1.copysign(z)
        }
    }

    fn dual_norm(&self, score: f64) -> f64 {
        if self.is_positive() { score } else { score.abs() }
    }

    /// With cⱼ = gⱼ clamped to ±l1ⱼ, and t = min(1, minⱼ l1ⱼ/|gⱼ − l2ⱼ·zⱼ|):
    ///
    /// ```text
    /// plain  = Σ 2·(l1·|z| − c·z) + (g − c − l2·z)²/l2
    /// shrunk = loss_gap(t) + (1 − t)²·Σ l2·z² + 2·Σ (l1·|z| − t·(g − l2·z)·z)
    /// ```
    ///
    /// Each term is small by itself, so no digits cancel. A score is taken at the worst that its
    /// error allows. For an unpenalised column that makes t = 0, and the gap is then P(z) itself.
    fn duality_gap(
        &self,
        coordinates: &mut dyn Iterator<Item = (Coordinate, f64)>,
        loss_gap: &dyn Fn(f64) -> f64,
    ) -> Gaps {
        let (mut plain, mut shrink) = (0.0, 1f64);
        let (mut linear, mut ridge, mut aligned) = (0.0, 0.0, 0.0);
        for (each, error) in coordinates {
            let Coordinate { z, score, l1, l2, .. } = each;
            let is_over = self.dual_norm(score) > l1;
            if z == 0.0 && self.dual_norm(score) + error <= l1 {
                continue;
            }
            let slack = score - l2 * z;
            if self.dual_norm(slack) + error > l1 {
                shrink = shrink.min(l1 / (self.dual_norm(slack) + error));
            }
            let clamped = if is_over { l1.copysign(score) } else { score };
            let excess = (l2 * z - (score - clamped)).abs() + error;
            plain += 2.0 * (l1 * z.abs() - clamped * z) + relative(excess * excess, l2);
            if z != 0.0 {
                linear += l1 * z.abs();
                ridge += l2 * z * z;
                aligned += slack * z;
            }
        }
        let shrunk =
            loss_gap(shrink) + (1.0 - shrink).powi(2) * ridge + 2.0 * (linear - shrink * aligned);
        Gaps { plain, shrunk }
    }

    fn elastic_net_signs(&self) -> Option<Signs> {
        Some(self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NET: ElasticNetPenalty = ElasticNetPenalty(Signs::Any);

    /// Under the squared loss.
    fn gap_of(penalty: ElasticNetPenalty, each: (Coordinate, f64), squares: f64) -> f64 {
        penalty.duality_gap(&mut [each].into_iter(), &|t| (1.0 - t).powi(2) * squares).least()
    }

    /// The one column (1, 0) against the response (0.6, 0.8), and its ‖r‖².
    fn at(z: f64, l1: f64, l2: f64) -> (Coordinate, f64) {
        let score = 0.6 - z;
        (Coordinate { column: 0, z, score, l1, l2 }, score * score + 0.64)
    }

    fn objective(z: f64, l1: f64, l2: f64) -> f64 {
        let (each, squares) = at(z, l1, l2);
        squares + NET.value(&each)
    }

    #[test]
    fn the_gap_bounds_the_distance_to_the_minimum_and_closes_there() {
        for (l1, l2) in [(0.1, 0.0), (0.0, 0.5), (0.2, 2.0), (0.7, 0.0)] {
            let best = f64::max(0.6 - l1, 0.0) / (1.0 + l2);
            for z in [-1.0, 0.0, 0.05, 0.3, 2.0, best] {
                let (each, squares) = at(z, l1, l2);
                let gap = gap_of(NET, (each, 0.0), squares);
                assert!(gap >= objective(z, l1, l2) - objective(best, l1, l2) - 1e-15);
                assert_eq!(gap < 1e-15, z == best, "{l1} {l2} {z}");
                assert_eq!(NET.violation(&each).abs() < 1e-15, z == best, "{l1} {l2} {z}");
            }
        }
    }

    #[test]
    fn a_vanishing_gradient_proves_nothing_without_a_penalty() {
        let (each, squares) = at(0.6, 0.0, 0.0);
        assert_eq!(gap_of(NET, (each, 1e-16), squares), 0.64);
        let held_at_zero = Coordinate { z: 0.0, score: -0.6, ..each };
        assert_eq!(gap_of(ElasticNetPenalty(Signs::NonNegative), (held_at_zero, 1e-16), 1.0), 0.0);
    }
}
