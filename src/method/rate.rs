//! What the paper's R-linear theorem guarantees for IPCMAS2.

use super::Method;
use super::preset::{inside, nonnegative};
use crate::error::{Result, require};

/// The guarantee for `ipcmas2` when A is strongly monotone.
///
/// ```
/// use resolvent::{LinearRate, Method};
///
/// let guarantee = LinearRate::new(&Method::named("ipcmas2")?.with("theta", 0.0)?, 1.0, 1.0)?;
/// assert!(guarantee.rate.is_some_and(|rate| rate < 1.0));
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearRate {
    /// τ, with ‖u − x*‖² ≤ τ·‖w − x*‖² once λ has settled.
    pub tau: f64,
    /// The theorem holds for θ below this, 1/τ − 1.
    pub theta_bound: f64,
    /// ρ = √(1 − α(1 − τ(1 + θ))), with ‖xₙ − x*‖ ≤ c·ρⁿ. `None` if the method's θ is not below the
    /// bound.
    pub rate: Option<f64>,
}

impl LinearRate {
    /// For `ipcmas2` with its parameters, A's modulus of strong monotonicity ν, and B's Lipschitz
    /// constant.
    pub fn new(method: &Method, nu: f64, lipschitz: f64) -> Result<Self> {
        let applies = method.own_steps.is_none() && method.name() == "ipcmas2";
        let Some(schedule) = method.schedule()?.filter(|_| applies) else {
            return Err(crate::error::Error::invalid(
                "method",
                "the rate theorem is about ipcmas2",
            ));
        };
        inside("nu", nu, 0.0, f64::INFINITY)?;
        nonnegative("lipschitz", lipschitz)?;
        require!(
            lipschitz > 0.0 || schedule.lambda1.is_some(),
            "lambda1",
            "has no default where L = 0"
        );
        let step = schedule.step(1)?;
        let (gamma, mu, alpha, theta) = (step.gamma, step.mu, step.take, step.theta.cap);
        let least_lambda = schedule.lambda1.unwrap_or(1.0 / (1.05 * lipschitz)).min(mu / lipschitz);
        let least_eta = (1.0 - mu) / (1.0 + mu).powi(2);
        let from_contraction = gamma * (2.0 - gamma) * (1.0 - mu) * least_eta;
        let tau = 1.0 - from_contraction.min(2.0 * nu * gamma * least_eta * least_lambda) / 4.0;
        let theta_bound = 1.0 / tau - 1.0;
        let rate =
            (theta < theta_bound).then(|| (1.0 - alpha * (1.0 - tau * (1.0 + theta))).sqrt());
        Ok(Self { tau, theta_bound, rate })
    }
}
