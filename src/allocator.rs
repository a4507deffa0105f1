//! The program's allocator. It ends the program with an error where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::LazyLock;

use mimalloc::MiMalloc;

pub struct Allocator;

/// mimalloc reuses freed memory, which spares a large solve many of its page faults.
/// But it reserves address space by the gibibyte, and `ulimit` counts that as used.
static IS_LIMITED: LazyLock<bool> = LazyLock::new(has_address_limit);

#[cfg(target_os = "linux")]
fn has_address_limit() -> bool {
    use rlimit::{INFINITY, Resource};
    let is_set = |resource: Resource| resource.get_soft().is_ok_and(|limit| limit != INFINITY);
    is_set(Resource::AS) || is_set(Resource::DATA)
}

#[cfg(not(target_os = "linux"))]
fn has_address_limit() -> bool {
    false
}

#[inline]
fn chosen() -> &'static dyn GlobalAlloc {
    if *IS_LIMITED { &System } else { &MiMalloc }
}

#[inline]
fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() { out_of_memory(bytes) } else { block }
}

/// Sizes are checked beforehand, but only by estimates. Nothing here allocates.
#[cold]
fn out_of_memory(bytes: usize) -> ! {
    /// As for a problem that is refused for its size.
    const EXIT_STATUS: i32 = 2;
    let mib = bytes.div_ceil(1 << 20);
    drop(writeln!(
        std::io::stderr(),
        "error: out of memory: {mib} MiB more could not be allocated"
    ));
    std::process::exit(EXIT_STATUS)
}

// SAFETY: every call goes unchanged to one allocator, which is the same for the whole process.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { chosen().alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { chosen().alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        granted(unsafe { chosen().realloc(block, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { chosen().dealloc(block, layout) }
    }
}
