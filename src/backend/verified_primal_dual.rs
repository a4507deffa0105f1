//! A device's iteration for programmes, whose first steps are repeated on the CPU.
//!
//! As in `verified.rs`, this turns a miscompiled kernel into a [`DeviceError`].

use super::Counters;
use super::cpu::primal_dual::CpuPrimalDual;
use super::primal_dual::{Epoch, PrimalDual, Products};
use super::verified::TOLERANCE;
use crate::error::{DeviceError, Result};
use crate::linalg::vector::{norm, norm_of};

/// From the origin, it takes three steps for every product and every pass to have had an effect.
pub(super) const STEPS_COMPARED: u64 = 3;

pub(crate) struct VerifiedPrimalDual<'t> {
    pub device: Box<dyn PrimalDual + 't>,
    pub products: &'t Products,
    /// Epochs 1, 4, 16, … are compared, so the cost is logarithmic in the solve's.
    pub epochs: u64,
}

/// (x⁺, y⁺) after the first steps of an epoch, followed by the lengths of the last step.
pub(crate) fn first_steps(engine: &mut dyn PrimalDual, epoch: &Epoch) -> Result<Vec<f64>> {
    let mut point = vec![0.0; epoch.offset.len()];
    engine.load(epoch)?;
    let (_, squares) = engine.run(STEPS_COMPARED, &|| false)?;
    engine.read(&mut point)?;
    point.extend(squares.map(f64::sqrt));
    Ok(point)
}

impl PrimalDual for VerifiedPrimalDual<'_> {
    fn load(&mut self, epoch: &Epoch) -> Result<()> {
        self.epochs += 1;
        if self.epochs.is_power_of_two() && self.epochs.ilog2().is_multiple_of(2) {
            let found = first_steps(&mut *self.device, epoch)?;
            let exact = first_steps(&mut CpuPrimalDual::<f64>::new(self.products), epoch)?;
            let error = norm_of(exact.len(), |k| found[k] - exact[k]);
            if error.is_nan() || error > TOLERANCE * norm(&exact) {
                return Err(DeviceError::WrongResults.into());
            }
        }
        self.device.load(epoch)
    }

    fn run(&mut self, count: u64, cancelled: &dyn Fn() -> bool) -> Result<(u64, [f64; 2])> {
        self.device.run(count, cancelled)
    }

    fn read(&mut self, out: &mut [f64]) -> Result<()> {
        self.device.read(out)
    }

    fn take_counters(&mut self) -> Counters {
        self.device.take_counters()
    }
}
