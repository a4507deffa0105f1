//! The iteration for programmes: Halpern's, over the reflected primal–dual hybrid gradient step T.
//!
//! H. Lu and J. Yang, "Restarted Halpern PDHG for linear programming" (2024).
//!
//! ```text
//! x⁺ = clamp((x − τ·(P·w − Aᵀy) − offset)·shrink, lower, upper)         x̄ = 2x⁺ − x
//! w⁺ = (w + ρ·x̄)/(1 + ρ)
//! y⁺ = clamp(offset, y − σ·A·x̄ + lower, y − σ·A·x̄ + upper)
//! (x, w, y) ← (k + 1)/(k + 2)·(2·(x⁺, w⁺, y⁺) − (x, w, y))
//! ```
//!
//! The anchor is the origin, so it has no term. A ranged row has one multiplier, whose kink is at
//! `offset`. A diagonal P is in `shrink`. Any other P is dualised, with the dual vector P^½·w, so
//! that the reflection stays non-expansive.

use super::Counters;
use crate::error::Result;
use crate::linalg::csr::Csr;

#[derive(Clone)]
pub(crate) struct Products {
    /// −Aᵀ, which takes y, or else [P, −Aᵀ], which takes (w, y).
    pub gradient: Csr<'static, f64>,
    /// A
    pub activity: Csr<'static, f64>,
}

impl Products {
    pub(crate) fn columns(&self) -> usize {
        self.activity.cols
    }

    pub(crate) fn size(&self) -> usize {
        self.columns() + self.activity.rows()
    }

    /// Where the operand of `gradient` begins in (w, y).
    pub(crate) fn first_operand(&self) -> usize {
        self.size() - self.gradient.cols
    }
}

/// What changes at a restart. The first three vectors cover x and then y.
#[derive(Clone)]
pub(crate) struct Epoch {
    /// τ, σ and ρ.
    pub primal_step: f64,
    pub dual_step: f64,
    pub quadratic_step: f64,
    pub offset: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub shrink: Vec<f64>,
}

pub(crate) trait PrimalDual: Send {
    /// Begins anew from the origin.
    fn load(&mut self, epoch: &Epoch) -> Result<()>;
    /// Runs up to `count` iterations, and at least one. Returns how many it ran, with ‖x⁺ − x‖² and
    /// ‖y⁺ − y‖² of the last.
    fn run(&mut self, count: u64, cancelled: &dyn Fn() -> bool) -> Result<(u64, [f64; 2])>;
    /// (x⁺, y⁺) of the last iteration.
    fn read(&mut self, out: &mut [f64]) -> Result<()>;
    /// The work since the last call.
    fn take_counters(&mut self) -> Counters;
}
