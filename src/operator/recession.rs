//! How A behaves at infinity, which is what a certificate of infeasibility rests on.
//!
//! The support function σ(g) = sup ⟨g, x⟩ over A's domain is finite on the barrier cone.
//! The growth ρ(v) = sup ⟨a, v⟩ over all values a of A is finite on the recession cone.
//! For a block with no closed form both cones are taken as {0}, which proves less but nothing false.

use super::block::{Joint, Shape};
use super::resolvent::Lowered;
use super::values::Values;
use crate::linalg::vector::{largest_magnitude, norm, sum};

impl Lowered<'_> {
    /// Each block that does not separate, with its closed form if it has one.
    fn shapes(
        &self,
    ) -> impl Iterator<Item = (std::ops::Range<usize>, Option<(Shape, f64, &Values)>)> {
        self.runs.iter().flat_map(|run| {
            let form = match &run.joint {
                Joint::Summed { shape, scalar, vector } => Some((*shape, *scalar, vector)),
                Joint::UpperTriangularOnes | Joint::Custom(_) => None,
            };
            run.blocks().map(move |block| (block, form))
        })
    }

    /// Whether each coordinate separates from the others.
    pub(crate) fn separates(&self) -> Vec<bool> {
        let mut separates = vec![true; self.size];
        self.runs.iter().for_each(|run| separates[run.span()].fill(false));
        separates
    }

    /// The nearest point of the barrier cone.
    pub(crate) fn onto_barrier_cone(&self, g: &[f64]) -> Vec<f64> {
        let bound =
            |i: usize| if g[i] > 0.0 { &self.separable.upper } else { &self.separable.lower };
        let mut nearest: Vec<f64> =
            (0..self.size).map(|i| if bound(i).at(i).is_finite() { g[i] } else { 0.0 }).collect();
        for (block, form) in self.shapes() {
            if let Some((shape, _, vector)) = form {
                barrier_part(shape, vector, &g[block.clone()], &mut nearest[block]);
            }
        }
        nearest
    }

    /// The nearest point of the recession cone.
    pub(crate) fn onto_recession_cone(&self, v: &[f64]) -> Vec<f64> {
        // The two cones are polar to each other, so v is the sum of its two projections (Moreau).
        let barrier = self.onto_barrier_cone(v);
        let is_flat = |i: usize| self.separable.curvature.at(i) == 0.0;
        let mut nearest: Vec<f64> =
            (0..self.size).map(|i| if is_flat(i) { v[i] - barrier[i] } else { 0.0 }).collect();
        for (block, _) in self.shapes().filter(|(_, form)| form.is_none()) {
            nearest[block].fill(0.0);
        }
        nearest
    }

    /// A point of the domain at which ⟨g, x⟩ is σ(g), for g in the barrier cone.
    pub(crate) fn support_point(&self, g: &[f64]) -> Vec<f64> {
        let finite = |bound: f64| if bound.is_finite() { bound } else { 0.0 };
        let bound =
            |i: usize| if g[i] > 0.0 { &self.separable.upper } else { &self.separable.lower };
        let mut point: Vec<f64> = (0..self.size).map(|i| finite(bound(i).at(i))).collect();
        for (block, form) in self.shapes() {
            if let Some((shape, scalar, vector)) = form {
                support_point(shape, scalar, vector, &g[block.clone()], &mut point[block]);
            }
        }
        point
    }

    /// A value of A at which ⟨a, v⟩ is ρ(v), for v in the recession cone.
    pub(crate) fn steepest_value(&self, v: &[f64]) -> Vec<f64> {
        let slope =
            |i: usize| if v[i] > 0.0 { &self.separable.above } else { &self.separable.below };
        let mut value: Vec<f64> = (0..self.size).map(|i| slope(i).at(i)).collect();
        for (block, form) in self.shapes() {
            let length = norm(&v[block.clone()]);
            if let (Some((Shape::GroupL2, weight, _)), true) = (form, length > 0.0) {
                block.for_each(|i| value[i] = weight * (v[i] / length));
            }
        }
        value
    }
}

/// Writes the projection of `g` on the shape's barrier cone over the zeros of `out`.
fn barrier_part(shape: Shape, normal: &Values, g: &[f64], out: &mut [f64]) {
    match shape {
        Shape::GroupL2 => {}
        Shape::Ball | Shape::Simplex | Shape::L1Ball => out.copy_from_slice(g),
        Shape::Hyperplane | Shape::Halfspace => {
            let along = sum(g.len(), |i| normal.at(i) * g[i]);
            let along = if shape == Shape::Halfspace { along.max(0.0) } else { along };
            (0..g.len()).for_each(|i| out[i] = along * normal.at(i));
        }
        // The polar cone, ‖z‖ ≤ −t.
        Shape::Cone => match (-g[0], norm(&g[1..])) {
            (depth, length) if length <= depth => out.copy_from_slice(g),
            (depth, length) if length <= -depth => {}
            (depth, length) => {
                let depth = depth.midpoint(length);
                (1..g.len()).for_each(|i| out[i] = depth / length * g[i]);
                out[0] = -depth;
            }
        },
    }
}

/// Writes the shape's support point over the zeros of `out`.
fn support_point(shape: Shape, scalar: f64, vector: &Values, g: &[f64], out: &mut [f64]) {
    match shape {
        Shape::GroupL2 | Shape::Cone => {}
        Shape::Ball => {
            let length = norm(g).max(f64::MIN_POSITIVE);
            (0..g.len()).for_each(|i| out[i] = vector.at(i) + scalar * (g[i] / length));
        }
        Shape::Hyperplane | Shape::Halfspace => {
            (0..g.len()).for_each(|i| out[i] = scalar * vector.at(i));
        }
        Shape::Simplex => {
            let top = (0..g.len()).max_by(|&a, &b| g[a].total_cmp(&g[b])).unwrap_or(0);
            out[top] = scalar;
        }
        Shape::L1Ball => {
            let largest = largest_magnitude(g);
            let top = g.iter().position(|g| g.abs() == largest).unwrap_or(0);
            out[top] = scalar.copysign(g[top]);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::backend::cpu::resolvent::CpuResolvent;
    use crate::linalg::vector::dot;
    use crate::operator::block::Block;
    use crate::operator::resolvent::Resolvent;
    use crate::support::Random;

    /// J(u) lies in the domain, and u − J(u) is a value of A, so both suprema bound them.
    #[test]
    fn no_point_beats_the_support_function_and_no_value_the_growth() {
        let mut random = Random::new(1);
        let normal = [1.0, -2.0, 0.5];
        for block in [
            Block::l1([1.0, 0.0, 2.0]),
            Block::elastic_net(1.0, [0.0, 1.0, 0.0]),
            Block::group_l2(2.0),
            Block::bounds([1.0, f64::NEG_INFINITY, -3.0], [2.0, 4.0, f64::INFINITY]),
            Block::ball(normal, 2.0),
            Block::l1_ball(2.0),
            Block::simplex(2.0),
            Block::hyperplane(normal, 3.0),
            Block::halfspace(normal, -3.0),
            Block::second_order_cone(),
            Block::upper_triangular_ones(),
        ] {
            let a = Resolvent::from(block.clone()).lowered(3).unwrap();
            for _ in 0..20 {
                let direction = random.vector(3).to_vec();
                let (g, v) = (a.onto_barrier_cone(&direction), a.onto_recession_cone(&direction));
                let (support, growth) =
                    (dot(&g, &a.support_point(&g)), dot(&v, &a.steepest_value(&v)));
                let far = |along: &[f64]| along.iter().map(|u| 1e6 * u).collect::<Vec<_>>();
                let (mut most_support, mut most_growth) = (f64::MIN, f64::MIN);
                for u in [far(&g), far(&v), (random.vector(3) * 10.0).to_vec()] {
                    let x = CpuResolvent::<f64>::new(&a).at_step(1.0, &u);
                    most_support = most_support.max(dot(&g, &x));
                    most_growth = most_growth.max(dot(&v, &u) - dot(&v, &x));
                }
                assert!((most_support - support).abs() < 1e-4, "{block:?} {g:?}");
                assert!((most_growth - growth).abs() < 1e-4, "{block:?} {v:?}");
            }
        }
    }
}
