//! IPCMAS1 and IPCMAS2 of Uddin, Alshahrani and Ansari, "Projection and contraction methods with
//! double inertial steps for variational inclusion problems on Hilbert spaces".
//!
//! xₙ₊₁ = (1 − α)·z + α·u. IPCMAS1 converges weakly. IPCMAS2 is the case β = 0, and converges
//! R-linearly when A is strongly monotone and θ is below [`LinearRate::theta_bound`].

use super::preset::{Preset, StepRule, between, inside};
use super::step::Step;
use crate::error::{Result, require};

#[derive(Clone, Debug)]
pub(super) struct Ipcmas {
    theta: f64,
    /// IPCMAS2 has none.
    beta: Option<f64>,
    alpha: f64,
    gamma: f64,
    rule: StepRule,
}

impl Ipcmas {
    /// The paper runs no experiment with IPCMAS1, so θ and β are ours.
    pub(super) const FIRST: Self = Self { theta: 0.9, beta: Some(0.1), ..Self::SECOND };
    pub(super) const SECOND: Self =
        Self { theta: 0.5, beta: None, alpha: 0.25, gamma: 1.1, rule: StepRule::PAPER };
}

impl Preset for Ipcmas {
    fn parameters(&mut self) -> Vec<(&'static str, &mut f64)> {
        let mut own = vec![
            ("theta", &mut self.theta),
            ("alpha", &mut self.alpha),
            ("gamma", &mut self.gamma),
        ];
        own.extend(self.beta.as_mut().map(|beta| ("beta", beta)));
        self.rule.after(own)
    }

    /// IPCMAS1's conditions serve both: the paper's own θ for IPCMAS2 is outside its rate theorem.
    fn validate(&self) -> Result<()> {
        between("theta", self.theta, 0.0, 1.0)?;
        inside("alpha", self.alpha, 0.0, 1.0 / 3.0)?;
        inside("gamma", self.gamma, 0.0, 2.0)?;
        let (beta, bound) =
            (self.beta.unwrap_or(0.0), (1.0 - 3.0 * self.alpha) / (3.0 * (1.0 - self.alpha)));
        require!(
            (0.0..bound).contains(&beta),
            "beta",
            "must lie in [0, (1 − 3α)/(3(1 − α)) = {bound:.4}), not {beta}"
        );
        self.rule.validate()
    }

    fn step(&self, n: f64) -> Step {
        let inertial =
            Step::contraction(self.gamma).theta(self.theta).beta(self.beta.unwrap_or(0.0));
        self.rule.on(inertial.mix(1.0 - self.alpha, self.alpha), n)
    }
}
