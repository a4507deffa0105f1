//! The coefficients of one iteration.

use crate::error::{Result, require};

/// The coefficients of one iteration. With Δ = xₙ − xₙ₋₁, every method runs
///
/// ```text
/// w = xₙ + θ·Δ + ς·(xₙ₋₁ − xₙ₋₂)        z = xₙ + β·Δ
/// y = J(w − λ·B(w))                      d = (w − y) − λ·(B(w) − B(y))
/// xₙ₊₁ = keep·z + take·u + (1 − keep − take)·anchor
/// ```
///
/// The constructor chooses u. Unless they are set, θ = β = ς = keep = 0, take = 1 and λ stays as it
/// is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub(crate) update: Update,
    pub(crate) gamma: f64,
    pub(crate) theta: Inertia,
    pub(crate) beta: Inertia,
    pub(crate) varsigma: f64,
    pub(crate) keep: f64,
    pub(crate) take: f64,
    /// 0 keeps λ fixed.
    pub(crate) mu: f64,
    pub(crate) xi: f64,
    /// If positive, θ = k/(k + this), where k counts the iterations since ⟨w − u, u − x⟩ was last
    /// positive.
    pub(crate) restart_lag: f64,
}

/// The numbers are those of `shaders/iteration.wgsl`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Update {
    Contraction = 0,
    Tseng = 1,
    ForwardBackward = 2,
}

/// An inertial coefficient: a plain number, or one that is capped by the length of the last move Δ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Inertia {
    pub(crate) cap: f64,
    pub(crate) over_length: f64,
    pub(crate) over_square: f64,
}

impl Inertia {
    /// min(cap, a/‖Δ‖, b/‖Δ‖²), and `cap` where Δ = 0. Pass infinity to leave a term out.
    pub fn capped(cap: f64, a: f64, b: f64) -> Self {
        Self { cap, over_length: a, over_square: b }
    }

    pub(crate) fn is_capped(self) -> bool {
        self.over_length.is_finite() || self.over_square.is_finite()
    }

    pub(crate) fn at(self, moved: f64) -> f64 {
        if moved > 0.0 && self.is_capped() {
            return self.cap.min(self.over_length / moved).min(self.over_square / moved / moved);
        }
        self.cap
    }
}

impl From<f64> for Inertia {
    fn from(value: f64) -> Self {
        Self::capped(value, f64::INFINITY, f64::INFINITY)
    }
}

impl Step {
    fn of(update: Update, gamma: f64) -> Self {
        let none = Inertia::from(0.0);
        let (varsigma, keep, take, mu, xi, restart_lag) = (0.0, 0.0, 1.0, 0.0, 0.0, 0.0);
        Self { update, gamma, theta: none, beta: none, varsigma, keep, take, mu, xi, restart_lag }
    }

    /// u = w − γ·η·d with η = ⟨w − y, d⟩/‖d‖², and 0 < γ ≤ 2.
    pub fn contraction(gamma: f64) -> Self {
        Self::of(Update::Contraction, gamma)
    }

    /// u = w − d.
    pub fn tseng() -> Self {
        Self::of(Update::Tseng, 1.0)
    }

    /// u = y. It evaluates B once, keeps λ fixed, and needs B to be a gradient.
    pub fn forward_backward() -> Self {
        Self::of(Update::ForwardBackward, 1.0)
    }

    /// Sets θ, the inertia of w.
    #[must_use]
    pub fn theta(self, theta: impl Into<Inertia>) -> Self {
        Self { theta: theta.into(), ..self }
    }

    /// Sets β, the inertia of z.
    #[must_use]
    pub fn beta(self, beta: impl Into<Inertia>) -> Self {
        Self { beta: beta.into(), ..self }
    }

    /// Sets ς, the weight in w of the move before the last.
    #[must_use]
    pub fn varsigma(self, varsigma: f64) -> Self {
        Self { varsigma, ..self }
    }

    /// Sets the weights of z and u in xₙ₊₁. The anchor has the rest.
    #[must_use]
    pub fn mix(self, keep: f64, take: f64) -> Self {
        Self { keep, take, ..self }
    }

    /// Adapts the step: λₙ₊₁ = min(μ·‖w − y‖/‖B(w) − B(y)‖, λₙ + ξ).
    #[must_use]
    pub fn adaptive(self, mu: f64, xi: f64) -> Self {
        Self { mu, xi, ..self }
    }

    pub(crate) fn restarted(self, restart_lag: f64) -> Self {
        Self { restart_lag, ..self }
    }

    /// The anchor's weight. What is left of 1 − keep − take by rounding alone is no pull.
    pub(crate) fn pull(&self) -> f64 {
        let rest = 1.0 - self.keep - self.take;
        if rest.abs() <= f64::EPSILON { 0.0 } else { rest }
    }

    pub(crate) fn evaluations(&self) -> u64 {
        if self.update == Update::ForwardBackward { 1 } else { 2 }
    }

    pub(crate) fn validate(&self, n: u64) -> Result<()> {
        let Self { gamma, theta, beta, varsigma, keep, take, mu, xi, .. } = *self;
        let what = format_args!("step {n} of the method");
        let finite =
            [theta.cap, beta.cap, varsigma, keep, take, xi].iter().all(|value| value.is_finite());
        let caps = [theta.over_length, theta.over_square, beta.over_length, beta.over_square];
        require!(
            finite && caps.iter().all(|&cap| cap >= 0.0),
            what,
            "a coefficient is NaN, infinite or a negative cap"
        );
        require!(gamma > 0.0 && gamma <= 2.0, what, "γ must lie in (0, 2], not {gamma}");
        require!(
            (0.0..1.0).contains(&mu) && xi >= 0.0,
            what,
            "needs μ in (0, 1) and ξ ≥ 0, not {mu} and {xi}"
        );
        require!(
            mu == 0.0 || self.evaluations() == 2,
            what,
            "a forward-backward step cannot adapt λ"
        );
        Ok(())
    }
}
