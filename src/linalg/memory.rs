//! Refuses what cannot fit in memory, before it is allocated.

use std::fmt::Display;

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::error::{Error, Result};

/// Below this the system is not asked, since asking would cost about as much as filling the memory.
const ALWAYS_FITS: f64 = (16 << 20) as f64;
/// Left free for the small allocations that nobody asks about.
const SPARE: u64 = 32 << 20;

/// Fails unless the process can allocate `bytes` beyond what it holds now.
///
/// `bytes` is a float so that callers can multiply claimed sizes without overflow.
pub(crate) fn ensure_fits(bytes: f64, what: impl Display) -> Result<()> {
    if bytes <= ALWAYS_FITS {
        return Ok(());
    }
    let least = [memory_left(), address_space_left()].into_iter().flatten().min();
    match least.map(|left| left.saturating_sub(SPARE)) {
        Some(available) if bytes > available as f64 => {
            Err(Error::TooLarge { what: what.to_string(), needed: bytes as u64, available })
        }
        _ => Ok(()),
    }
}

/// The machine's memory less what this process holds, or what is left of its container's limit.
fn memory_left() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    let total = Some(system.total_memory()).filter(|&total| total > 0)?;
    let Ok(id) = sysinfo::get_current_pid() else { return Some(total) };
    let wanted = ProcessRefreshKind::nothing().without_tasks().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, wanted);
    let process = system.process(id);
    // Pages of mapped files do not count, because the system can drop them.
    let held = own_usage("RssAnon:").or(process.map(|process| process.memory())).unwrap_or(0);
    let on_machine = total.saturating_sub(held.saturating_sub(system.free_swap()));
    let container = process.and_then(|process| process.cgroup_limits());
    let in_container = container
        .or_else(|| system.cgroup_limits())
        .filter(|limits| limits.total_memory < total)
        .map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
    Some(on_machine.min(in_container))
}

/// What `ulimit -v` and `ulimit -d` leave, if either is set.
#[cfg(target_os = "linux")]
pub(crate) fn address_space_left() -> Option<u64> {
    use rlimit::{INFINITY, Resource};
    let left = |(resource, field): (Resource, &str)| {
        let limit = resource.get_soft().ok().filter(|&limit| limit != INFINITY)?;
        Some(limit.saturating_sub(own_usage(field).unwrap_or(0)))
    };
    [(Resource::AS, "VmSize:"), (Resource::DATA, "VmData:")].into_iter().filter_map(left).min()
}

/// Windows has no such limits, and macOS does not hold allocations to them.
#[cfg(not(target_os = "linux"))]
pub(crate) fn address_space_left() -> Option<u64> {
    None
}

/// A field of Linux's account of this process, in bytes.
fn own_usage(field: &str) -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(1024 * value.trim().strip_suffix(" kB")?.parse::<u64>().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_refusal_names_the_size_and_what_is_left() {
        ensure_fits(2.0 * ALWAYS_FITS, "a little").unwrap();
        let Err(Error::TooLarge { what, needed, available }) = ensure_fits(1e18, "an exabyte")
        else {
            panic!("an exabyte was allowed");
        };
        assert_eq!((what.as_str(), needed), ("an exabyte", 10_u64.pow(18)));
        let mut system = System::new().unwrap();
        system.refresh_memory();
        assert!(0 < available && available < system.total_memory());
    }
}
