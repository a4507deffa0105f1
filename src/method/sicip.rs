//! SICIP, the two-step inertial method of Suantai et al. (2024) that the paper compares with.
//!
//! θₙ = 1/(n + 1)², ςₙ = 1/(5n + 2)³ and xₙ₊₁ = u, with x₋₁ = x₀. It converges weakly.

use super::preset::{Preset, StepRule, inside};
use super::step::Step;
use crate::error::Result;

#[derive(Clone, Debug)]
pub(super) struct Sicip {
    gamma: f64,
    rule: StepRule,
}

impl Sicip {
    pub(super) const PAPER: Self = Self { gamma: 0.1, rule: StepRule { mu: 0.9, xi: 0.0 } };
}

impl Preset for Sicip {
    fn parameters(&mut self) -> Vec<(&'static str, &mut f64)> {
        self.rule.after(vec![("gamma", &mut self.gamma)])
    }

    fn validate(&self) -> Result<()> {
        inside("gamma", self.gamma, 0.0, 2.0).and_then(|()| self.rule.validate())
    }

    fn step(&self, n: f64) -> Step {
        let step = Step::contraction(self.gamma)
            .theta((n + 1.0).powi(-2))
            .varsigma((5.0 * n + 2.0).powi(-3));
        self.rule.on(step, n)
    }

    fn lambda1(&self) -> Option<f64> {
        Some(0.01)
    }
}
