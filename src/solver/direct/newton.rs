//! Newton's equations for the central path of `barrier.rs`.
//!
//! Eliminating Δs and Δz leaves (EᵀME + Θ)·Δu = g, with the diagonal Θ = Gᵀ·diag(z/s)·G plus a
//! regularisation. Eliminating the parts too leaves the system that is factorised, with one row for
//! each coordinate:
//!
//! ```text
//! (M + W)·Δx = W·E·Θ⁻¹·g,      W = (E·Θ⁻¹·Eᵀ)⁻¹.
//! ```

use super::barrier::{Barrier, Bound};
use super::newton_matrix::{Factors, NewtonMatrix};
use crate::solver::session::Session;
use crate::solver::tuning::direct::{Attempt, FIXED};

/// The factorised system at one point.
pub(super) struct Newton<'n> {
    barrier: &'n Barrier,
    matrix: &'n NewtonMatrix,
    factors: Factors,
    /// The first and the second block of the central path's equations.
    residual: Vec<f64>,
    infeasibility: Vec<f64>,
    theta: Vec<f64>,
    /// W/Θ for each part.
    share: Vec<f64>,
}

pub(super) struct Direction {
    pub parts: Vec<f64>,
    /// Δs and Δz.
    pub bounds: Vec<(f64, f64)>,
}

impl<'n> Newton<'n> {
    pub(super) fn new(
        barrier: &'n Barrier,
        matrix: &'n NewtonMatrix,
        attempt: &Attempt,
        session: &mut Session,
    ) -> Option<Self> {
        let Barrier { parts, bounds, is_dual, .. } = barrier;
        let image = matrix.matrix.times(&barrier.point());
        let mut residual: Vec<f64> =
            parts.iter().map(|part| image[part.coordinate] + part.slope).collect();
        let mut theta: Vec<f64> = parts
            .iter()
            .map(|part| attempt.regularisation[usize::from(is_dual[part.coordinate])])
            .collect();
        for bound in bounds {
            residual[bound.part] -= bound.sign * bound.multiplier;
            theta[bound.part] += bound.multiplier / bound.slack;
        }
        let mut weight = vec![FIXED.recip(); barrier.size()];
        parts.iter().zip(&theta).for_each(|(part, theta)| weight[part.coordinate] += theta.recip());
        weight.iter_mut().for_each(|weight| *weight = weight.recip());
        let share = parts.iter().zip(&theta).map(|(part, theta)| weight[part.coordinate] / theta);
        let miss =
            |bound: &Bound| bound.sign * (parts[bound.part].value - bound.limit) - bound.slack;
        Some(Self {
            barrier,
            matrix,
            share: share.collect(),
            factors: matrix.factorise(weight, attempt, session)?,
            residual,
            infeasibility: bounds.iter().map(miss).collect(),
            theta,
        })
    }

    /// The direction towards sₖ·zₖ = `wanted[k]`.
    pub(super) fn direction(&self, wanted: &[f64]) -> Direction {
        let Self { barrier: Barrier { parts, bounds, .. }, infeasibility, theta, .. } = self;
        let multiplier_change = |k: usize, ds: f64| {
            let Bound { slack, multiplier, .. } = bounds[k];
            (wanted[k] - multiplier * (slack + ds)) / slack
        };
        let mut g: Vec<f64> = self.residual.iter().map(|residual| -residual).collect();
        for (k, bound) in bounds.iter().enumerate() {
            g[bound.part] += bound.sign * multiplier_change(k, infeasibility[k]);
        }
        let mut right_side = vec![0.0; self.barrier.size()];
        (0..parts.len()).for_each(|k| right_side[parts[k].coordinate] += g[k] * self.share[k]);
        let dx = self.matrix.solve(&self.factors, &right_side);
        let mut du: Vec<f64> = parts.iter().map(|part| dx[part.coordinate]).collect();
        for k in (1..du.len()).filter(|&k| parts[k].coordinate == parts[k - 1].coordinate) {
            let row = self.matrix.matrix.row(parts[k].coordinate);
            let image: f64 = row.map(|(j, value)| value * dx[j]).sum();
            // The part with the larger Θ is the one that can be computed without cancellation.
            let (larger, other) = if theta[k] > theta[k - 1] { (k, k - 1) } else { (k - 1, k) };
            du[larger] = (g[larger] - image) / theta[larger];
            du[other] -= du[larger];
        }
        let changes = |(k, bound): (usize, &Bound)| {
            let ds = bound.sign * du[bound.part] + infeasibility[k];
            (ds, multiplier_change(k, ds))
        };
        Direction { bounds: bounds.iter().enumerate().map(changes).collect(), parts: du }
    }
}
