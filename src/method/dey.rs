//! Dey's hybrid inertial and contraction proximal point method (2023), as the paper's tables ran
//! it.
//!
//! xₙ₊₁ = (1 − sigma)·xₙ + (sigma − 1/(5n + 1))·u + anchor/(5n + 1). λ is fixed, and must be below
//! 1/L.

use super::preset::{Preset, between, inside};
use super::step::{Inertia, Step};
use crate::error::Result;

#[derive(Clone, Debug)]
pub(super) struct Dey {
    theta: f64,
    sigma: f64,
    gamma: f64,
}

impl Dey {
    pub(super) const PAPER: Self = Self { theta: 0.5, sigma: 0.8, gamma: 1.5 };
}

impl Preset for Dey {
    fn parameters(&mut self) -> Vec<(&'static str, &mut f64)> {
        vec![("theta", &mut self.theta), ("sigma", &mut self.sigma), ("gamma", &mut self.gamma)]
    }

    fn validate(&self) -> Result<()> {
        between("theta", self.theta, 0.0, 1.0)?;
        inside("sigma", self.sigma, 0.2, 1.0)?;
        inside("gamma", self.gamma, 0.0, 2.0)
    }

    fn step(&self, n: f64) -> Step {
        Step::contraction(self.gamma)
            .theta(Inertia::capped(self.theta, 1.0 / (n * n), f64::INFINITY))
            .mix(1.0 - self.sigma, self.sigma - 1.0 / (5.0 * n + 1.0))
    }
}
