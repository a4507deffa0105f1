//! The penalty on a working set, as arrays, with the point and the scores there.
//!
//! A Newton step minimises ½·dᵀHd − ⟨score, d⟩ + h(origin + d).

use crate::linalg::vector::{norm_of, relative};
use crate::model::regression::hessian::forms::on;
use crate::model::regression::state::State;
use crate::model::regression::tuning::local_penalty::SECULAR_STEPS;

pub(crate) struct LocalPenalty {
    pub origin: Vec<f64>,
    pub score: Vec<f64>,
    /// The ℓ₁ weights above 0 and below it. Each is infinite where z may not go that way.
    pub above: Vec<f64>,
    pub below: Vec<f64>,
    pub ridge: Vec<f64>,
    /// Places in those arrays, block by block. A block of two or more is a group.
    members: Vec<usize>,
    ends: Vec<usize>,
}

impl LocalPenalty {
    pub(crate) fn new(state: &State, coordinates: &[u32]) -> Self {
        let (size, groups) = (coordinates.len(), &state.weights.groups);
        let form = state.penalty.subdifferential(&state.weights, coordinates).separable;
        let above =
            |a: usize| if form.upper.at(a) > 0.0 { form.above.at(a) } else { f64::INFINITY };
        let above: Vec<f64> = (0..size).map(above).collect();
        let below =
            |a: usize| if form.lower.at(a) < 0.0 { -form.below.at(a) } else { f64::INFINITY };
        let group = |a: usize| groups.group_of(coordinates[a] as usize).filter(|_| above[a] > 0.0);
        let mut members: Vec<usize> = (0..size).collect();
        members.sort_by_key(|&a| group(a));
        let is_last = |k: usize| {
            k == size || group(members[k]).is_none() || group(members[k]) != group(members[k - 1])
        };
        Self {
            origin: on(coordinates, &state.z).collect(),
            score: on(coordinates, &state.at.score).collect(),
            below: (0..size).map(below).collect(),
            ridge: form.curvature.to_vec(size),
            ends: (1..=size).filter(|&k| is_last(k)).collect(),
            above,
            members,
        }
    }

    /// The lone coordinates come first.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &[usize]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.members[start..end])
    }

    /// The ℓ₁ weight on the side of 0 that `side` is on.
    pub(crate) fn weight(&self, a: usize, side: f64) -> f64 {
        if side < 0.0 { self.below[a] } else { self.above[a] }
    }

    /// Whether a step must stop where the coordinate reaches 0.
    pub(crate) fn has_kink(&self, a: usize) -> bool {
        self.above[a] + self.below[a] > 0.0
    }

    /// weight·z
    pub(crate) fn weighted(&self, a: usize, z: f64) -> f64 {
        self.weight(a, z) * z
    }

    /// A block's ℓ₁ term: ‖weight ⊙ z‖₂.
    pub(crate) fn length(&self, block: &[usize], z: &[f64]) -> f64 {
        match *block {
            [a] => self.weighted(a, z[a]).abs(),
            _ => norm_of(block.len(), |k| self.weighted(block[k], z[block[k]])),
        }
    }

    /// h(to) − h(from), with the rounding of the step rather than that of the points.
    pub(crate) fn rise(&self, from: &[f64], to: &[f64]) -> f64 {
        let ridge =
            (0..from.len()).map(|a| 0.5 * self.ridge[a] * (to[a] - from[a]) * (to[a] + from[a]));
        let linear = |block: &[usize]| {
            let squares = |&a: &usize| match from[a] * to[a] > 0.0 {
                true => self.weight(a, to[a]).powi(2) * (to[a] - from[a]) * (to[a] + from[a]),
                false => self.weighted(a, to[a]).powi(2) - self.weighted(a, from[a]).powi(2),
            };
            relative(
                block.iter().map(squares).sum(),
                self.length(block, to) + self.length(block, from),
            )
        };
        ridge.chain(self.blocks().map(linear)).sum()
    }

    /// The scores less the subgradient of h at z that is nearest them, or at a group of zeros, less
    /// the multiple of them that is one.
    pub(crate) fn violations(&self, z: &[f64], score: &[f64]) -> Vec<f64> {
        let mut violations = vec![0.0; z.len()];
        for block in self.blocks() {
            let length = self.length(block, z);
            let kept = if length > 0.0 {
                1.0
            } else {
                (1.0 - 1.0 / self.dual_norm(block, score)).max(0.0)
            };
            for &a in block {
                violations[a] = match z[a] {
                    0.0 if self.weight(a, score[a]).is_infinite() => 0.0,
                    0.0 => kept * score[a],
                    z => {
                        score[a]
                            - self.ridge[a] * z
                            - self.weight(a, z) * relative(self.weighted(a, z), length)
                    }
                };
            }
        }
        violations
    }

    fn dual_norm(&self, block: &[usize], score: &[f64]) -> f64 {
        let each = |k: usize| relative(score[block[k]], self.weight(block[k], score[block[k]]));
        if block.len() == 1 { each(0).abs() } else { norm_of(block.len(), each) }
    }

    /// The z that minimises Σ (½·metricₐ·zₐ² − pullₐ·zₐ) + h(z).
    ///
    /// With mₐ = metricₐ + ridgeₐ, a block that is not 0 has zₐ = pullₐ·ρ/(mₐ·ρ + weightₐ²). Its ℓ₁
    /// term ρ solves ‖weight ⊙ z‖ = ρ, and Newton's method on ρ/‖weight ⊙ z‖ rises to it from 0.
    pub(crate) fn proximal(&self, pull: &[f64], metric: &[f64]) -> Vec<f64> {
        let mut z = vec![0.0; pull.len()];
        let (curvature, weight) =
            (|a: usize| metric[a] + self.ridge[a], |a: usize| self.weight(a, pull[a]));
        for block in self.blocks().filter(|block| self.dual_norm(block, pull) > 1.0) {
            if let [a] = *block {
                z[a] = (pull[a] - weight(a).copysign(pull[a])) / curvature(a);
                continue;
            }
            let free = || block.iter().copied().filter(|&a| weight(a).is_finite());
            let mut length = 0.0;
            for _ in 0..SECULAR_STEPS {
                let (mut squares, mut slope) = (0.0, 0.0);
                for a in free() {
                    let divisor = curvature(a) * length + weight(a).powi(2);
                    let square = (weight(a) * pull[a] / divisor).powi(2);
                    (squares, slope) = (squares + square, slope + square * curvature(a) / divisor);
                }
                let step = squares * (squares.sqrt() - 1.0) / slope;
                if !(step > f64::EPSILON * length && step.is_finite()) {
                    break;
                }
                length += step;
            }
            for a in free() {
                z[a] = match length > 0.0 || weight(a).powi(2).is_normal() {
                    true => pull[a] * length / (curvature(a) * length + weight(a).powi(2)),
                    false => pull[a] / curvature(a),
                };
            }
        }
        z
    }
}
