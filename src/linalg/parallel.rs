//! Threads. Work is cut by size and thread count alone, so the same count gives the same bits.

use std::ops::Range;
use std::sync::{LazyLock, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::memory::address_space_left;
use crate::error::{Error, Result, require};

/// Entries that one thread handles in about the time it takes to wake another.
pub(crate) const GRAIN: usize = 1 << 16;

/// Runs `job` with `threads` threads (all cores by default).
/// A job of few `entries` stays on the caller's.
pub(crate) fn with_threads<R: Send>(
    threads: Option<usize>,
    entries: usize,
    job: impl FnOnce() -> R + Send,
) -> Result<R> {
    if entries < 2 * GRAIN || (threads.is_none() && rayon::current_thread_index().is_some()) {
        return Ok(job());
    }
    // A pool serves one job at a time, so that solves on several threads do not queue.
    // Pools are kept by process too: a forked child inherits them, but none of their threads.
    type Idle = Vec<((u32, usize), ThreadPool)>;
    static IDLE: Mutex<Idle> = Mutex::new(Vec::new());
    let idle = || IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    let key = (std::process::id(), threads.unwrap_or_else(default_threads));
    let kept = idle().extract_if(.., |(known, _)| *known == key).next();
    let pool = kept.map_or_else(|| new_pool(key.1), |(_, pool)| Ok(pool))?;
    let result = pool.install(job);
    idle().push((key, pool));
    Ok(result)
}

/// How many jobs may run side by side, within one that [`with_threads`] gave these `threads`.
/// Under a limit on the address space, there may be no room for more threads.
pub(crate) fn most_side_by_side(threads: Option<usize>) -> usize {
    match rayon::current_thread_index() {
        _ if address_space_left().is_some() => 1,
        Some(_) => rayon::current_num_threads(),
        None => threads.unwrap_or_else(default_threads),
    }
}

/// Runs `job` on all the items at once, and returns the first error in their order.
///
/// Each gets a pool of its own, with an equal share of the caller's threads. In one pool, a thread
/// that waits for half of a loop could take up a whole other item meanwhile.
pub(crate) fn side_by_side<T: Send>(
    items: &mut [T],
    job: impl Fn(&mut T) -> Result<()> + Sync,
) -> Result<()> {
    let share = rayon::current_thread_index().map(|_| rayon::current_num_threads() / items.len());
    let mut outcomes: Vec<Result<()>> = items.iter().map(|_| Ok(())).collect();
    let (count, waiting) = (items.len(), Mutex::new(items.iter_mut().zip(&mut outcomes)));
    let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || {
        while let Some((item, outcome)) = next() {
            *outcome = match share {
                Some(share) => with_threads(Some(share.max(1)), usize::MAX, || job(item)).flatten(),
                None => job(item),
            };
        }
    };
    std::thread::scope(|scope| {
        // If a thread cannot start, the others take its item.
        (1..count).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
    outcomes.into_iter().collect()
}

/// A thread that runs out of address space as it starts ends the process, so the room comes first.
fn new_pool(threads: usize) -> Result<ThreadPool> {
    let most = address_space_left().map_or(threads, |left| threads_within(left, cores()));
    require!(
        threads <= most,
        "threads",
        "the limit on this process's memory (ulimit) leaves room for {most}, not {threads}"
    );
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| Error::invalid("threads", format_args!("cannot start {threads}: {cause}")))
}

/// One for each core, or as many as take a quarter of a limited address space.
fn default_threads() -> usize {
    static UNDER_LIMIT: LazyLock<usize> = LazyLock::new(|| {
        address_space_left().map_or(usize::MAX, |left| threads_within(left / 4, cores()))
    });
    cores().min(*UNDER_LIMIT)
}

/// How many threads can start in `bytes` of address space. One always may.
fn threads_within(bytes: u64, cores: usize) -> usize {
    /// Rust's default of 2 MiB, with guard pages and a stack for signals.
    const STACK: u64 = 9 << 18;
    /// glibc reserves a heap for each thread, up to `HEAPS_PER_CORE`.
    const HEAP: u64 = 64 << 20;
    const HEAPS_PER_CORE: u64 = 8;
    let heaps = HEAPS_PER_CORE * cores as u64;
    let threads = (bytes / (STACK + HEAP)).max(bytes.saturating_sub(heaps * HEAP) / STACK);
    usize::try_from(threads).unwrap_or(usize::MAX).max(1)
}

pub(crate) fn cores() -> usize {
    // Asking reads several files, which takes as long as a small solve.
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Into how many parts to cut work that touches `entries` numbers.
#[inline]
pub(crate) fn parts(entries: usize) -> usize {
    if entries < 2 * GRAIN || rayon::current_thread_index().is_none() {
        return 1;
    }
    (entries / GRAIN).min(rayon::current_num_threads())
}

/// Output that can be cut in two at an item.
pub(crate) trait Split: Send + Sized {
    fn split(self, at: usize) -> (Self, Self);
}

impl Split for () {
    fn split(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

impl<T: Send> Split for &mut [T] {
    fn split(self, at: usize) -> (Self, Self) {
        self.split_at_mut(at)
    }
}

impl<A: Split> Split for Option<A> {
    fn split(self, at: usize) -> (Self, Self) {
        self.map(|whole| whole.split(at)).unzip()
    }
}

impl<A: Split> Split for Vec<A> {
    fn split(self, at: usize) -> (Self, Self) {
        self.into_iter().map(|whole| whole.split(at)).unzip()
    }
}

impl<A: Split, B: Split> Split for (A, B) {
    fn split(self, at: usize) -> (Self, Self) {
        let (a, b) = (self.0.split(at), self.1.split(at));
        ((a.0, b.0), (a.1, b.1))
    }
}

impl Split for faer::MatMut<'_, f64> {
    fn split(self, at: usize) -> (Self, Self) {
        self.split_at_row_mut(at)
    }
}

/// A slice whose items are runs of this many numbers.
pub(crate) struct Runs<'a, T>(pub &'a mut [T], pub usize);

impl<T: Send> Split for Runs<'_, T> {
    fn split(self, at: usize) -> (Self, Self) {
        let (left, right) = self.0.split_at_mut(at * self.1);
        (Runs(left, self.1), Runs(right, self.1))
    }
}

/// Items cut into parts: part `k` is `start(k)..start(k + 1)`.
#[derive(Clone, Copy)]
pub(crate) struct Cut<F> {
    pub parts: usize,
    pub start: F,
}

/// Equal parts of `items`, each of which touches `cost` numbers.
#[inline]
pub(crate) fn evenly(items: usize, cost: usize) -> Cut<impl Fn(usize) -> usize + Sync + Copy> {
    let parts = parts(items.saturating_mul(cost)).min(items.max(1));
    let align = if items >= 256 * parts { 16 } else { 1 };
    Cut {
        parts,
        start: move |k: usize| if k == parts { items } else { items * k / parts / align * align },
    }
}

impl<F: Fn(usize) -> usize + Sync> Cut<F> {
    /// Runs `work` on each part. `output` is cut by item and `scratch` by part.
    /// Results merge in a fixed tree.
    pub(crate) fn reduce<O: Split, S: Split, R: Send>(
        &self,
        output: O,
        scratch: S,
        work: impl Fn(Range<usize>, O, S) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        if self.parts == 1 {
            return work(0..(self.start)(1), output, scratch);
        }
        self.descend(0..self.parts, output, scratch, &work, &merge)
    }

    pub(crate) fn for_each<O: Split>(&self, output: O, work: impl Fn(Range<usize>, O) + Sync) {
        self.reduce(output, (), |items, output, ()| work(items, output), |(), ()| ());
    }

    fn descend<O: Split, S: Split, R: Send>(
        &self,
        parts: Range<usize>,
        output: O,
        scratch: S,
        work: &(dyn Fn(Range<usize>, O, S) -> R + Sync),
        merge: &(dyn Fn(R, R) -> R + Sync),
    ) -> R {
        let first = (self.start)(parts.start);
        if parts.len() == 1 {
            return work(first..(self.start)(parts.end), output, scratch);
        }
        let middle = parts.start.midpoint(parts.end);
        let output = output.split((self.start)(middle) - first);
        let scratch = scratch.split(middle - parts.start);
        let (left, right) = rayon::join(
            || self.descend(parts.start..middle, output.0, scratch.0, work, merge),
            || self.descend(middle..parts.end, output.1, scratch.1, work, merge),
        );
        merge(left, right)
    }
}

#[cfg(test)]
mod tests {
    use super::threads_within;

    #[test]
    fn threads_are_counted_with_their_stacks_and_heaps() {
        // Two cores have 16 heaps, 1 GiB in all, and 3 GiB hold 1,365 stacks.
        assert_eq!(threads_within(4 << 30, 2), 1365);
        // With many cores each thread has a heap: 4,096 MiB / 66.25 MiB.
        assert_eq!(threads_within(4 << 30, 128), 61);
        assert_eq!(threads_within(0, 2), 1);
    }
}
