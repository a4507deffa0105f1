//! Translating, scaling, dilating and inverting an operator. Any sequence of them turns A into
//!
//! ```text
//! x ↦ tilt + gain·S((x − shift)/dilation),      where S is A or A⁻¹.
//! ```
//!
//! With t = (v − λ·tilt − shift)/dilation and μ = λ·gain/dilation, its resolvent is
//! shift + dilation·z. For S = A, z is A's resolvent J at t with the step μ. For S = A⁻¹ it is
//! μ·(u − J(u)), at u = t/μ with the step 1/μ, which is Moreau's identity.

use super::separable::Separable;
use super::values::Values;
use crate::error::{Result, require};

/// Moreau's identity divides by the step, so this stands for a step of 0. Its square is in range.
const LEAST_STEP: f64 = 1e-150;

/// One step of the sequence, as a user gives it.
#[derive(Clone, Debug)]
pub(super) enum Change {
    Translate(Values),
    Scale(f64),
    Dilate(f64),
    Conjugate,
}

#[derive(Clone, Debug)]
pub(crate) struct Transform {
    /// These two have an entry for each coordinate of a block, or one for all.
    pub shift: Values,
    pub tilt: Values,
    /// These two have one sign.
    pub dilation: f64,
    pub gain: f64,
    pub is_inverse: bool,
    /// Whether A is the subdifferential of a sublinear function, so that A⁻¹ is a normal cone.
    pub is_sublinear: bool,
}

impl Transform {
    pub(super) fn identity(is_sublinear: bool) -> Self {
        let [shift, tilt] = [0.0; 2].map(Values::from);
        Self { shift, tilt, dilation: 1.0, gain: 1.0, is_inverse: false, is_sublinear }
    }

    /// Checks the changes for a block of this size, and composes them.
    pub(super) fn of(changes: &[Change], size: usize) -> Result<Self> {
        for change in changes {
            match change {
                Change::Translate(shift) => shift.require_finite("shift", size)?,
                Change::Scale(factor) => {
                    require!(
                        factor.is_normal() && *factor > 0.0,
                        "scale",
                        "must be positive and finite, not {factor}"
                    );
                }
                Change::Dilate(factor) => {
                    require!(
                        factor.is_normal(),
                        "dilation",
                        "must be finite and not 0, not {factor}"
                    );
                }
                Change::Conjugate => {}
            }
        }
        let all = changes.iter().fold(Self::identity(false), Self::then);
        let is_finite = |values: &Values| values.held().iter().all(|value| value.is_finite());
        require!(
            (all.gain / all.dilation).is_normal() && is_finite(&all.shift) && is_finite(&all.tilt),
            "scale",
            "together with the dilation and the shift, leaves the range of f64"
        );
        Ok(all)
    }

    pub(super) fn then(self, change: &Change) -> Self {
        let Self { shift, tilt, dilation, gain, is_inverse, is_sublinear } = self;
        let times = |values: Values, factor: f64| values.map(|value| value * factor);
        let (shift, tilt, dilation, gain) = match *change {
            Change::Translate(ref more) => (shift.plus(more), tilt, dilation, gain),
            Change::Scale(by) => (shift, times(tilt, by), dilation, gain * by),
            Change::Dilate(by) => {
                (times(shift, by), times(tilt, by.recip()), dilation * by, gain / by)
            }
            Change::Conjugate => (tilt, shift, gain, dilation),
        };
        let is_inverse = is_inverse != matches!(change, Change::Conjugate);
        Self { shift, tilt, dilation, gain, is_inverse, is_sublinear }
    }

    pub(super) fn is_identity(&self) -> bool {
        self.shift.is(0.0)
            && self.tilt.is(0.0)
            && (self.dilation, self.gain, self.is_inverse) == (1.0, 1.0, false)
    }

    /// Whether the resolvent of S is a projection by Moreau's identity, and so holds for any μ.
    pub(crate) fn ignores_step(&self) -> bool {
        self.is_inverse && self.is_sublinear
    }

    fn mu(&self, step: f64) -> f64 {
        match step * (self.gain / self.dilation) {
            _ if self.ignores_step() => 1.0,
            0.0 if self.is_inverse => LEAST_STEP,
            mu => mu,
        }
    }

    /// The step of A's own resolvent.
    pub(crate) fn inner_step(&self, step: f64) -> f64 {
        if self.is_inverse { self.mu(step).recip() } else { self.mu(step) }
    }

    /// Entry k of what A's own resolvent is given.
    pub(crate) fn enter(&self, k: usize, step: f64, v: f64) -> f64 {
        let t = (v - self.shift.at(k) - step * self.tilt.at(k)) / self.dilation;
        if self.is_inverse { t / self.mu(step) } else { t }
    }

    /// Entry k of the result, from what A's own resolvent was given and gave.
    pub(crate) fn leave(&self, k: usize, step: f64, entered: f64, resolved: f64) -> f64 {
        let z = if self.is_inverse { self.mu(step) * (entered - resolved) } else { resolved };
        self.shift.at(k) + self.dilation * z
    }

    /// The argument of S at the point x of one block.
    pub(super) fn inner_point(&self, x: &[f64]) -> Vec<f64> {
        x.iter().enumerate().map(|(k, x)| (x - self.shift.at(k)) / self.dilation).collect()
    }

    /// The transformed operator, if it is separable too.
    pub(super) fn of_separable(&self, a: &Separable) -> Option<Separable> {
        let Separable { kink, mut above, mut below, curvature, mut lower, mut upper } =
            if self.is_inverse { a.inverse()? } else { a.clone() };
        if self.dilation < 0.0 {
            (above, below, lower, upper) = (below, above, upper, lower);
        }
        let place = |place: &Values| place.map(|place| self.dilation * place).plus(&self.shift);
        let curvature = curvature.map(|curvature| curvature * (self.gain / self.dilation));
        let constant = match curvature.is(0.0) {
            true => self.tilt.clone(),
            false => self.tilt.plus(&curvature.zip(&self.shift, |slope, shift| -slope * shift)),
        };
        let [above, below] = [above, below].map(|slope| slope.map(|slope| self.gain * slope));
        let (kink, lower, upper) = (place(&kink), place(&lower), place(&upper));
        Some(Separable { kink, above, below, curvature, lower, upper }.plus(&constant))
    }
}
