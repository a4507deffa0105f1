//! The baselines: projection and contraction, Tseng's method, forward-backward and FISTA.

use super::preset::{Preset, StepRule, inside};
use super::step::Step;
use crate::error::Result;

/// One of the two methods that evaluate B twice and have no inertia.
#[derive(Clone, Debug)]
pub(super) struct Corrected {
    /// Tseng's method has none.
    gamma: Option<f64>,
    rule: StepRule,
}

impl Corrected {
    pub(super) const PCM: Self = Self { gamma: Some(1.1), rule: StepRule::PAPER };
    pub(super) const TSENG: Self = Self { gamma: None, rule: StepRule::PAPER };
}

impl Preset for Corrected {
    fn parameters(&mut self) -> Vec<(&'static str, &mut f64)> {
        self.rule.after(self.gamma.iter_mut().map(|gamma| ("gamma", gamma)).collect())
    }

    fn validate(&self) -> Result<()> {
        self.gamma.map_or(Ok(()), |gamma| inside("gamma", gamma, 0.0, 2.0))?;
        self.rule.validate()
    }

    fn step(&self, n: f64) -> Step {
        self.rule.on(self.gamma.map_or(Step::tseng(), Step::contraction), n)
    }
}

/// xₙ₊₁ = y at a fixed λ, with or without Nesterov's θₙ = (n − 1)/(n + 2).
#[derive(Clone, Debug)]
pub(super) struct Proximal {
    pub accelerated: bool,
}

impl Preset for Proximal {
    fn parameters(&mut self) -> Vec<(&'static str, &mut f64)> {
        Vec::new()
    }

    fn validate(&self) -> Result<()> {
        Ok(())
    }

    fn step(&self, n: f64) -> Step {
        Step::forward_backward().theta(if self.accelerated { (n - 1.0) / (n + 2.0) } else { 0.0 })
    }
}
