//! How A behaves at infinity, which is what a certificate of infeasibility rests on.
//!
//! The support function σ(g) = sup ⟨g, x⟩ over A's domain is finite on the barrier cone.
//! The growth ρ(v) = sup ⟨a, v⟩ over all values a of A is finite on the recession cone.
//! For a block with no closed form both cones are taken as {0}, which proves less but nothing
//! false.

use std::ops::Range;

use super::definition::Recession;
use super::resolvent::Lowered;
use super::values::Values;

impl Lowered<'_> {
    /// Each block outside the separable form, with its closed forms and their arguments.
    fn blocks(&self) -> impl Iterator<Item = (Range<usize>, &Option<Recession>, &[Values])> {
        self.runs.iter().flat_map(|run| {
            let (geometry, arguments) = run.joint.geometry();
            run.blocks().map(move |block| (block, &geometry.recession, arguments))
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
        for (block, recession, arguments) in self.blocks() {
            if let Some(Recession::Set { barrier, .. }) = recession {
                barrier(arguments, &g[block.clone()], &mut nearest[block]);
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
        for (block, ..) in self.blocks().filter(|(_, recession, _)| recession.is_none()) {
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
        for (block, recession, arguments) in self.blocks() {
            if let Some(Recession::Set { support_point, .. }) = recession {
                support_point(arguments, &g[block.clone()], &mut point[block]);
            }
        }
        point
    }

    /// A value of A at which ⟨a, v⟩ is ρ(v), for v in the recession cone.
    pub(crate) fn steepest_value(&self, v: &[f64]) -> Vec<f64> {
        let slope =
            |i: usize| if v[i] > 0.0 { &self.separable.above } else { &self.separable.below };
        let mut value: Vec<f64> = (0..self.size).map(|i| slope(i).at(i)).collect();
        for (block, recession, arguments) in self.blocks() {
            if let Some(Recession::Penalty { steepest_value }) = recession {
                steepest_value(arguments, &v[block.clone()], &mut value[block]);
            }
        }
        value
    }
}
