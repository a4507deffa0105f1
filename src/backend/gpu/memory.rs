//! A cap on what a device takes of memory that it shares with the host.
//!
//! Such a device never reports that it is full. The system pages instead.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{DeviceError, Result};
use crate::linalg::memory::ensure_fits;

/// The device's part of the memory that the process leaves. The rest is for the system.
const DEVICE_SHARE: f64 = 0.75;
/// Less than this is granted unasked, since a fit makes hundreds of small engines.
const NEGLIGIBLE_BYTES: usize = 16 << 20;

/// The bytes of matrices and vectors on one device.
#[derive(Debug)]
pub(crate) struct Memory {
    is_shared: bool,
    held: Arc<AtomicUsize>,
}

/// Bytes that count as held until this is dropped.
#[derive(Debug)]
pub(crate) struct Reservation {
    bytes: usize,
    held: Arc<AtomicUsize>,
}

impl Memory {
    pub(super) fn new(is_shared: bool) -> Self {
        Self { is_shared, held: Arc::default() }
    }

    /// Asks for room before it is allocated. A device with memory of its own is left to wgpu.
    pub(crate) fn reserve(&self, bytes: usize) -> Result<Reservation> {
        // A driver's memory is mostly missing from the system's account of the process.
        let total = self.held.load(Ordering::Relaxed) as f64 + bytes as f64;
        if self.is_shared && bytes >= NEGLIGIBLE_BYTES {
            ensure_fits(total / DEVICE_SHARE, "the GPU").map_err(|_| DeviceError::OutOfMemory)?;
        }
        Ok(self.hold(bytes))
    }

    pub(crate) fn hold(&self, bytes: usize) -> Reservation {
        self.held.fetch_add(bytes, Ordering::Relaxed);
        Reservation { bytes, held: self.held.clone() }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.held.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shared_memory_is_capped_by_ram_and_given_back() {
        let (memory, petabyte) = (Memory::new(true), 1 << 50);
        assert!(memory.reserve(petabyte).is_err());
        let held = memory.hold(petabyte);
        assert!(memory.reserve(NEGLIGIBLE_BYTES).is_err());
        drop(held);
        assert!(memory.reserve(NEGLIGIBLE_BYTES).is_ok());
        assert!(Memory::new(false).reserve(petabyte).is_ok());
    }
}
