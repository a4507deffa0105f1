//! The sizes of a problem's data, coordinate by coordinate.
//!
//! They are measured from x⁰, the point of A's domain nearest the origin, so that moving the whole
//! problem changes none of them.

use super::problem::Problem;
use crate::backend::Counters;
use crate::backend::cpu::forward::CpuForward;
use crate::backend::cpu::resolvent::CpuResolvent;
use crate::linalg::groups::{Partition, least_size};
use crate::operator::forward::{Plan, Term};
use crate::operator::resolvent::Lowered;

/// A size of 0 stands for none.
pub(crate) struct DataSizes {
    /// Of row i's constant terms: B(x⁰) and A's slopes.
    pub constant: Vec<f64>,
    /// Whether x⁰ violates row i. The constant of a slack row may be huge, and mean nothing.
    pub is_violated: Vec<bool>,
    /// The distance from x⁰ᵢ to a bound, or the radius of its set.
    pub bound: Vec<f64>,
    /// B's diagonal, and A's.
    pub diagonal: Vec<f64>,
    pub curvature: Vec<f64>,
}

impl DataSizes {
    pub(super) fn of(problem: &Problem, counters: &mut Counters) -> Self {
        let Problem { a, b, .. } = problem;
        let x0 = CpuResolvent::new(a).nearest_to_origin(b.size);
        let mut image = problem.constant.to_vec(b.size);
        if !b.is_affine() || x0.iter().any(|x| *x != 0.0) {
            CpuForward::<f64>::new(b).apply(&x0, &mut image);
            counters.count_on_host(1);
        }
        Self::about(a, &x0, &image, diagonal(b))
    }

    /// Measured from `x0`, at which B is `image`.
    pub(super) fn about(a: &Lowered, x0: &[f64], image: &[f64], diagonal: Vec<f64>) -> Self {
        let (separable, of_a) = (&a.separable, a.terms(x0));
        // A's curvature and B may cancel at x⁰, and A's other terms are its weights.
        let constant = |i: usize| {
            let curved = separable.curvature.at(i) * x0[i];
            (image[i] + curved).abs().max(of_a[i] - curved.abs())
        };
        Self {
            constant: (0..a.size).map(constant).collect(),
            is_violated: (0..a.size)
                .map(|i| separable.residual(i, x0[i], image[i]) != 0.0)
                .collect(),
            bound: bounds(a, x0),
            diagonal,
            curvature: separable.curvature.to_vec(a.size),
        }
    }

    /// The typical constant of each part, with row i multiplied by `unit[i]`.
    ///
    /// It is the median of all that are not 0, or that of the violated rows if that is less.
    pub(crate) fn typical_constants(&self, parts: &Partition, unit: &[f64]) -> Vec<f64> {
        let all = parts.medians(|i| unit[i] * self.constant[i]);
        let violated =
            parts.medians(|i| unit[i] * self.constant[i] * f64::from(self.is_violated[i]));
        all.into_iter().zip(violated).map(|(all, violated)| least_size(all, violated)).collect()
    }

    /// How far coordinate i would move if it were alone.
    pub(crate) fn length(&self, i: usize) -> f64 {
        let curvature = self.diagonal[i] + self.curvature[i];
        least_size(self.bound[i], if curvature > 0.0 { self.constant[i] / curvature } else { 0.0 })
    }
}

/// For each coordinate, the distance from x⁰ to its nearer bound, or the radius of its set.
pub(crate) fn bounds(a: &Lowered, x0: &[f64]) -> Vec<f64> {
    let distance =
        |i: usize, bound: f64| if bound.is_finite() { (bound - x0[i]).abs() } else { 0.0 };
    let (lower, upper) = (&a.separable.lower, &a.separable.upper);
    a.radii(|i| least_size(distance(i, lower.at(i)), distance(i, upper.at(i))))
}

/// The diagonal of B's matrix, where a link counts as the identity.
fn diagonal(b: &Plan) -> Vec<f64> {
    let mut diagonal = vec![0.0; b.size];
    for term in &b.terms {
        match term {
            Term::Linear(map) => match map.matrix() {
                Some(matrix) => (0..b.size).for_each(|i| diagonal[i] += matrix.get(i, i).abs()),
                None => map.for_each_entry(&mut |i, j, value| {
                    diagonal[i] += f64::from(i == j) * value.abs()
                }),
            },
            Term::Composite(map, _) => {
                let squares = map.entry_sums(|value| value * value, &vec![1.0; map.rows()], &[]).1;
                diagonal.iter_mut().zip(squares).for_each(|(entry, square)| *entry += square);
            }
            Term::Coupling { .. } | Term::Custom(_) => {}
        }
    }
    diagonal
}
