//! What the built-in methods have in common.

use super::step::Step;
use crate::error::{Result, require};

pub(super) trait Preset: std::fmt::Debug + Send + Sync {
    /// The parameters by name. `lambda1` belongs to every method and is not among them.
    fn parameters(&mut self) -> Vec<(&'static str, &mut f64)>;
    fn validate(&self) -> Result<()>;
    fn step(&self, n: f64) -> Step;

    /// The default λ₁, if it is not 1/(1.05·L).
    fn lambda1(&self) -> Option<f64> {
        None
    }
}

pub(super) fn inside(name: &str, value: f64, low: f64, high: f64) -> Result<()> {
    require!(
        value > low && value < high,
        name,
        "must lie strictly between {low} and {high:.4}, not {value}"
    );
    Ok(())
}

pub(super) fn between(name: &str, value: f64, low: f64, high: f64) -> Result<()> {
    require!(value >= low && value <= high, name, "must lie from {low} to {high}, not {value}");
    Ok(())
}

pub(super) fn nonnegative(name: &str, value: f64) -> Result<()> {
    require!(value >= 0.0 && value.is_finite(), name, "must be finite and at least 0, not {value}");
    Ok(())
}

/// The paper's rule for λ, with the summable allowance ξₙ = xi/(n + 1)^1.1.
#[derive(Clone, Copy, Debug)]
pub(super) struct StepRule {
    pub mu: f64,
    pub xi: f64,
}

impl StepRule {
    pub(super) const PAPER: Self = Self { mu: 0.5, xi: 100.0 };

    /// The method's own parameters, then these.
    pub(super) fn after<'a>(
        &'a mut self,
        mut own: Vec<(&'static str, &'a mut f64)>,
    ) -> Vec<(&'static str, &'a mut f64)> {
        own.extend([("mu", &mut self.mu), ("xi", &mut self.xi)]);
        own
    }

    pub(super) fn validate(&self) -> Result<()> {
        inside("mu", self.mu, 0.0, 1.0)?;
        nonnegative("xi", self.xi)
    }

    pub(super) fn on(&self, step: Step, n: f64) -> Step {
        step.adaptive(self.mu, if self.xi > 0.0 { self.xi / (n + 1.0).powf(1.1) } else { 0.0 })
    }
}
