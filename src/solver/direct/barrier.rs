//! An inclusion 0 ∈ A(x) + Mx with a separable A, in the form that Newton's method takes.
//!
//! A coordinate with a kink is split into the part above it and the part below, so that each part u
//! has one slope c and simple bounds. With x = base + unit ⊙ E·u, the bounds written as
//! G·u − h = s, and their multipliers z, the central path is
//!
//! ```text
//! Eᵀ·M·E·u + c − Gᵀz = 0,      G·u − h − s = 0,      s ⊙ z = μ,      s, z > 0.
//! ```

use crate::linalg::csr::{Csr, CsrBuilder};
use crate::operator::separable::Separable;

/// How to bring a problem to units in which M is equilibrated and the data have a size of 1.
pub(in crate::solver) struct Units<'u> {
    /// D·M·D is equilibrated.
    pub d: &'u [f64],
    /// The size of the data in those units, the same in all of a component. With 0, a coordinate
    /// stays at its base.
    pub size: &'u [f64],
    /// The multipliers of a saddle problem.
    pub is_dual: Vec<bool>,
}

/// One entry of u.
pub(super) struct Part {
    pub coordinate: usize,
    pub slope: f64,
    pub value: f64,
}

/// One row of G·u − h = s: sign·(part − limit) = slack.
pub(super) struct Bound {
    pub part: usize,
    pub sign: f64,
    pub limit: f64,
    pub slack: f64,
    pub multiplier: f64,
    /// Whether the slack is a dual quantity, and so the multiplier a primal one.
    pub is_dual: bool,
}

pub(super) struct Barrier {
    base: Vec<f64>,
    unit: Vec<f64>,
    pub is_dual: Vec<bool>,
    /// The least element of A + M at the base.
    pub base_residual: Vec<f64>,
    /// The two parts of a coordinate are adjacent.
    pub parts: Vec<Part>,
    pub bounds: Vec<Bound>,
}

/// Each coordinate's kink, or else the point nearest 0.
pub(super) fn base_of(a: &Separable, size: usize) -> Vec<f64> {
    let kink = |i: usize| if a.above.at(i) != a.below.at(i) { a.kink.at(i) } else { 0.0 };
    (0..size).map(|i| kink(i).clamp(a.lower.at(i), a.upper.at(i))).collect()
}

impl Barrier {
    /// Also returns M in the new units, with A's curvature on its diagonal.
    pub(super) fn new(
        matrix: &Csr<'static, f64>,
        a: &Separable,
        Units { d, size, is_dual }: Units,
    ) -> (Self, Csr<'static, f64>) {
        let (count, base) = (matrix.rows(), base_of(a, matrix.rows()));
        let image = matrix.times(&base);
        let per_unit = |i: usize| if size[i] > 0.0 { d[i] / size[i] } else { 0.0 };
        let mut barrier = Self {
            unit: (0..count).map(|i| d[i] * size[i]).collect(),
            base_residual: (0..count)
                .map(|i| a.residual(i, base[i], image[i]) * per_unit(i))
                .collect(),
            base,
            is_dual,
            parts: Vec::new(),
            bounds: Vec::new(),
        };
        for i in (0..count).filter(|&i| size[i] > 0.0) {
            let (base, unit) = (barrier.base[i], barrier.unit[i]);
            let [lower, upper] = [&a.lower, &a.upper].map(|bound| (bound.at(i) - base) / unit);
            let [above, below] = [&a.above, &a.below]
                .map(|slope| (slope.at(i) + image[i] + a.curvature.at(i) * base) * per_unit(i));
            if a.above.at(i) != a.below.at(i) {
                barrier.add_part(i, above, 0.0, upper);
                barrier.add_part(i, below, lower, 0.0);
            } else {
                barrier.add_part(i, above, lower, upper);
            }
        }
        let mut whole = matrix.clone();
        if !a.curvature.is(0.0) {
            let mut curvature = CsrBuilder::new(count);
            (0..count).for_each(|i| curvature.push_row([(i, a.curvature.at(i))].into_iter()));
            whole = matrix.combined(1.0, &curvature.finish(), 1.0);
        }
        (barrier, whole.mapped(|i, j, value| d[i] * value * d[j]))
    }

    fn add_part(&mut self, coordinate: usize, slope: f64, lower: f64, upper: f64) {
        if lower >= upper {
            return;
        }
        let (part, is_dual) = (self.parts.len(), self.is_dual[coordinate]);
        self.parts.push(Part { coordinate, slope, value: 0.0 });
        for (sign, limit) in [(1.0, lower), (-1.0, upper)] {
            if limit.is_finite() {
                self.bounds.push(Bound { part, sign, limit, slack: 0.0, multiplier: 0.0, is_dual });
            }
        }
    }

    pub(super) fn size(&self) -> usize {
        self.base.len()
    }

    /// E·u
    pub(super) fn point(&self) -> Vec<f64> {
        let mut point = vec![0.0; self.size()];
        self.parts.iter().for_each(|part| point[part.coordinate] += part.value);
        point
    }

    /// x, in the problem's own units.
    pub(super) fn unscaled(&self) -> Vec<f64> {
        let mut x = self.point();
        (0..x.len()).for_each(|i| x[i] = self.base[i] + self.unit[i] * x[i]);
        x
    }

    /// The mean of s ⊙ z.
    pub(super) fn mu(&self) -> f64 {
        let total: f64 = self.bounds.iter().map(|bound| bound.slack * bound.multiplier).sum();
        total / self.bounds.len() as f64
    }
}
