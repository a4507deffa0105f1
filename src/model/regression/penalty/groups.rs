//! The group lasso of Yuan and Lin. A group's ℓ₁ terms are joined by the Euclidean norm:
//!
//! ```text
//! Σ l1ⱼ·|zⱼ|   becomes   ‖(l1ⱼ·|zⱼ|)ⱼ‖₂
//! ```
//!
//! For any shares a with ‖a‖₂ ≤ 1, Σ aⱼ·l1ⱼ·|zⱼ| is a separable penalty that lies below that norm.
//! One choice of a touches it at z, and another suits the scores. So the tests of a separable
//! penalty serve a group too, once its weights have been multiplied by these shares.

use super::Penalty;
use super::coordinate::Coordinate;
use crate::linalg::vector::{norm_of, relative};

/// l1·|z|, or what the penalty has in its place.
fn linear_term(penalty: &dyn Penalty, each: &Coordinate) -> f64 {
    0.5 * penalty.value(&Coordinate { l2: 0.0, ..*each })
}

/// The score less the ridge term's slope, over what the ℓ₁ term can balance.
fn pull(penalty: &dyn Penalty, each: &Coordinate) -> f64 {
    relative(penalty.dual_norm(each.score - each.l2 * each.z).max(0.0), each.l1)
}

/// The group's dual norm. At z = 0, the group stays there if and only if this is at most 1.
pub(crate) fn dual_norm(penalty: &dyn Penalty, group: &[Coordinate]) -> f64 {
    norm_of(group.len(), |k| pull(penalty, &group[k]))
}

/// The group's term of the objective, without its ridge terms.
pub(crate) fn norm(penalty: &dyn Penalty, group: &[Coordinate]) -> f64 {
    norm_of(group.len(), |k| linear_term(penalty, &group[k]))
}

/// The weights that suit the scores: each coordinate then has the group's own dual norm.
pub(crate) fn dual_weights(
    penalty: &dyn Penalty,
    group: &[Coordinate],
) -> impl Iterator<Item = Coordinate> {
    with_shares(group, dual_norm(penalty, group), move |each| pull(penalty, each))
}

/// The weights that give the group's value and its least subgradient.
pub(crate) fn tangent_weights(penalty: &dyn Penalty, group: &[Coordinate]) -> Vec<Coordinate> {
    match norm(penalty, group) {
        0.0 => dual_weights(penalty, group).collect(),
        length => with_shares(group, length, |each| linear_term(penalty, each)).collect(),
    }
}

/// Multiplies each ℓ₁ weight by part/whole. A whole that overflows leaves no weight.
fn with_shares(
    group: &[Coordinate],
    whole: f64,
    part: impl Fn(&Coordinate) -> f64,
) -> impl Iterator<Item = Coordinate> {
    group.iter().map(move |each| {
        let share = if whole.is_finite() { relative(part(each), whole) } else { 0.0 };
        Coordinate { l1: if share > 0.0 { share * each.l1 } else { 0.0 }, ..*each }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::regression::penalty::Signs;
    use crate::model::regression::penalty::elastic_net::ElasticNetPenalty;
    use crate::support::assert_close;

    const NET: ElasticNetPenalty = ElasticNetPenalty(Signs::Any);

    fn group(z: [f64; 2], score: [f64; 2]) -> [Coordinate; 2] {
        [0, 1].map(|k| Coordinate { column: k, z: z[k], score: score[k], l1: 2.0, l2: 0.0 })
    }

    #[test]
    fn tangent_weights_give_the_norm_and_the_least_subgradient() {
        let violations = |group: &[Coordinate]| -> Vec<f64> {
            tangent_weights(&NET, group).iter().map(|each| NET.violation(each).abs()).collect()
        };
        let moved = group([3.0, -4.0], [1.2, -1.0]);
        let value: f64 = tangent_weights(&NET, &moved).iter().map(|each| NET.value(each)).sum();
        assert_close(&[value], &[2.0 * 2.0 * 5.0], 1e-15, ());
        assert_close(&violations(&moved), &[0.0, 0.6], 1e-15, ());
        // A score of length 5 is 3 outside the ball of radius 2, and one of length 1 is inside it.
        assert_close(&violations(&group([0.0; 2], [3.0, -4.0])), &[1.8, 2.4], 1e-15, ());
        assert_eq!(violations(&group([0.0; 2], [0.6, -0.8])), [0.0; 2]);
    }
}
