//! The change in a softmax, as the link of B(x) = Mᵀ·link(M·x).
//!
//! Row i has probabilities p, and its predictors move by Δ = unitᵢ·t. The link is
//!
//! ```text
//! factor·(softmax(ln p + Δ) − p)/unitᵢ
//! ```
//!
//! With x = exp Δ − 1 and s = ⟨p, x⟩, the change is p·(x − s)/(1 + s). That form keeps the digits
//! of a small Δ, so f32 can refine an answer.

use std::sync::Arc;

use super::custom::{Custom, Wgsl};
use super::forward::Link;

pub(crate) const WGSL: &str = include_str!("../../shaders/softmax.wgsl");
/// A thread loops about 60 times for each class, and some drivers cut it off at 65,535.
const MOST_CLASSES_ON_GPU: usize = 1000;

/// t holds one predictor's rows after another's.
pub(crate) struct SoftmaxChange {
    /// One predictor stands for two classes, of which the second does not move.
    pub predictors: usize,
    /// ln p, row by row.
    pub logarithms: Vec<f64>,
    pub units: Vec<f64>,
    pub factor: f64,
}

impl SoftmaxChange {
    fn apply(&self, t: &[f64], out: &mut [f64]) {
        let (rows, classes) = (self.units.len(), self.predictors.max(2));
        let (mut moves, mut terms) = (vec![0.0; classes], vec![0.0; classes]);
        for (i, (logs, unit)) in self.logarithms.chunks(classes).zip(&self.units).enumerate() {
            (0..self.predictors).for_each(|k| moves[k] = unit * t[k * rows + i]);
            let is_small = moves.iter().all(|moved| moved.abs() <= 1.0);
            let top =
                logs.iter().zip(&moves).map(|(log, moved)| log + moved).fold(f64::MIN, f64::max);
            for (k, term) in terms.iter_mut().enumerate() {
                *term = if is_small {
                    logs[k].exp() * moves[k].exp_m1()
                } else {
                    (logs[k] + moves[k] - top).exp()
                };
            }
            let total: f64 = terms.iter().sum();
            for k in 0..self.predictors {
                let change = match is_small {
                    true => (terms[k] - logs[k].exp() * total) / (1.0 + total),
                    false => terms[k] / total - logs[k].exp(),
                };
                out[k * rows + i] = self.factor * change / unit;
            }
        }
    }
}

impl From<SoftmaxChange> for Link<'_> {
    fn from(link: SoftmaxChange) -> Self {
        let SoftmaxChange { predictors, logarithms, units, factor } = &link;
        let data = [&[*predictors as f64, *factor], &units[..], logarithms].concat();
        let wgsl = (*predictors <= MOST_CLASSES_ON_GPU).then(|| Wgsl::new(WGSL).data(data));
        // The largest eigenvalue of p·(1 − p), and of diag(p) − p·pᵀ.
        let lipschitz = factor * if *predictors == 1 { 0.25 } else { 0.5 };
        let function = Arc::new(move |t: &[f64], _: f64, out: &mut [f64]| link.apply(t, out));
        Self::Gradient { custom: Custom { function, wgsl }, lipschitz }
    }
}
