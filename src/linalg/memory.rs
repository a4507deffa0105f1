//! Refuses what cannot fit, before it is allocated.

use std::fmt::Display;
use std::sync::LazyLock;

use crate::{Error, Result};

/// Below this the system is not even asked.
const ALWAYS_FITS: f64 = (64 << 20) as f64;

/// Physical memory, or the container's share of it.
static CAPACITY: LazyLock<u64> = LazyLock::new(|| {
    let Ok(mut system) = sysinfo::System::new() else { return u64::MAX };
    system.refresh_memory();
    let container = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    match system.total_memory().min(container) {
        0 => u64::MAX,
        known => known,
    }
});

/// `bytes` is a float so that callers can multiply claimed sizes without overflow.
pub(crate) fn ensure_fits(bytes: f64, what: impl Display) -> Result<()> {
    if bytes <= ALWAYS_FITS || bytes < *CAPACITY as f64 {
        return Ok(());
    }
    Err(Error::TooLarge { what: what.to_string(), needed: bytes as u64, available: *CAPACITY })
}
