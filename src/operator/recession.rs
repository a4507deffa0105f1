//! How A behaves at infinity, which is what a certificate of infeasibility rests on.
//!
//! The support function σ(g) = sup ⟨g, x⟩ over A's domain is finite on the barrier cone.
//! The growth ρ(v) = sup ⟨a, v⟩ over all values a of A is finite on the recession cone.
//! For a block with no closed form both cones are taken as {0}, which proves less but nothing
//! false.

use super::definition::Recession;
use super::resolvent::{Lowered, Run};
use super::transform::Transform;

/// The three closed forms.
#[derive(Clone, Copy, PartialEq)]
enum Asked {
    Barrier,
    SupportPoint,
    SteepestValue,
}

impl Run<'_> {
    /// Writes one closed form of the block as the catalogue has it, over zeros.
    fn untransformed(&self, asked: Asked, g: &[f64], out: &mut [f64]) {
        use Recession::{OnOrthant, Penalty, Set};
        let (geometry, arguments) = self.joint.geometry();
        let Some(recession) = &geometry.recession else { return };
        match (asked, recession) {
            (Asked::Barrier, Set { barrier: write, .. })
            | (Asked::SupportPoint, Set { support_point: write, .. })
            | (
                Asked::SteepestValue,
                Penalty { steepest_value: write } | OnOrthant { steepest_value: write },
            ) => write(arguments, g, out),
            (Asked::Barrier, OnOrthant { .. }) => (0..g.len()).for_each(|k| out[k] = g[k].min(0.0)),
            (Asked::Barrier | Asked::SupportPoint, Penalty { .. })
            | (Asked::SupportPoint, OnOrthant { .. })
            | (Asked::SteepestValue, Set { .. }) => {}
        }
    }

    /// Inverting an operator trades its domain for its range: the two cones, and the two
    /// maximisers.
    fn closed_form(&self, asked: Asked, g: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        let Some(Transform { shift, tilt, dilation, gain, is_inverse, .. }) = &self.transform
        else {
            return self.untransformed(asked, g, out);
        };
        let (sign, is_known) = (dilation.signum(), self.joint.geometry().0.recession.is_some());
        let g: Vec<f64> = g.iter().map(|g| sign * g).collect();
        let inner = match (asked, is_inverse) {
            (Asked::SupportPoint, true) => Asked::SteepestValue,
            (Asked::SteepestValue, true) => Asked::SupportPoint,
            (Asked::Barrier, true) | (_, false) => asked,
        };
        self.untransformed(inner, &g, out);
        for (k, out) in out.iter_mut().enumerate() {
            *out = match asked {
                Asked::Barrier if *is_inverse && is_known => sign * (g[k] - *out),
                Asked::Barrier => sign * *out,
                Asked::SupportPoint => shift.at(k) + dilation * *out,
                Asked::SteepestValue => tilt.at(k) + gain * *out,
            };
        }
    }
}

impl Lowered<'_> {
    /// `separable`, with this closed form on each block outside the separable form.
    fn with_blocks(&self, asked: Asked, g: &[f64], mut separable: Vec<f64>) -> Vec<f64> {
        for run in &self.runs {
            for block in run.blocks() {
                run.closed_form(asked, &g[block.clone()], &mut separable[block]);
            }
        }
        separable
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
        let nearest = (0..self.size).map(|i| if bound(i).at(i).is_finite() { g[i] } else { 0.0 });
        self.with_blocks(Asked::Barrier, g, nearest.collect())
    }

    /// The nearest point of the recession cone.
    pub(crate) fn onto_recession_cone(&self, v: &[f64]) -> Vec<f64> {
        // The two cones are polar to each other, so v is the sum of its two projections (Moreau).
        let barrier = self.onto_barrier_cone(v);
        let is_flat = |i: usize| self.separable.curvature.at(i) == 0.0;
        let mut nearest: Vec<f64> =
            (0..self.size).map(|i| if is_flat(i) { v[i] - barrier[i] } else { 0.0 }).collect();
        for run in self.runs.iter().filter(|run| run.joint.geometry().0.recession.is_none()) {
            nearest[run.span()].fill(0.0);
        }
        nearest
    }

    /// A point of the domain at which ⟨g, x⟩ is σ(g), for g in the barrier cone.
    pub(crate) fn support_point(&self, g: &[f64]) -> Vec<f64> {
        let finite = |bound: f64| if bound.is_finite() { bound } else { 0.0 };
        let bound =
            |i: usize| if g[i] > 0.0 { &self.separable.upper } else { &self.separable.lower };
        let point = (0..self.size).map(|i| finite(bound(i).at(i)));
        self.with_blocks(Asked::SupportPoint, g, point.collect())
    }

    /// A value of A at which ⟨a, v⟩ is ρ(v), for v in the recession cone.
    pub(crate) fn steepest_value(&self, v: &[f64]) -> Vec<f64> {
        let slope =
            |i: usize| if v[i] > 0.0 { &self.separable.above } else { &self.separable.below };
        self.with_blocks(Asked::SteepestValue, v, (0..self.size).map(|i| slope(i).at(i)).collect())
    }
}
