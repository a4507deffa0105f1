//! An iteration allocates nothing, on the host or on the device.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use super::Bench;
use crate::backend::gpu::adapter::open_fresh;
use crate::backend::gpu::faults::Injected;
use crate::backend::{Batch, EngineInputs, Iterate, Stop, Task};
use crate::support::Random;
use crate::{Block, Forward, Resolvent, Step};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: both methods only pass their arguments on to the system's allocator.
// There is no safe way to count.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The host allocations of a batch after the first, with `between` called before it.
fn later_batch(bench: &Bench, between: impl Fn() + Sync) -> u64 {
    let matrix = Random::new(1).matrix(700, 400);
    let b = Forward::least_squares(&matrix, 0.0).plan().unwrap();
    let a = Resolvent::new()
        .then(Block::l1(0.1), 100)
        .repeat(Block::simplex(1.0), 100, 3)
        .lowered(400)
        .unwrap();
    bench.with_engine(Task { b: &b, a: &a, long_memory: true }, |engine| {
        let iterate = Iterate::at_rest(1.0.into(), 1e-4);
        engine
            .load(EngineInputs {
                separable: &a.separable,
                metric: &1.0.into(),
                anchor: &0.0.into(),
                iterate: &iterate,
            })
            .unwrap();
        let batch = Batch {
            steps: &[Step::contraction(1.0).theta(0.3); 10],
            stop: Stop::default(),
            unit: 1.0,
            cancelled: &|| false,
        };
        let mut records = Vec::with_capacity(10);
        engine.run(&batch, &mut records).unwrap();
        between();
        // A thread allocates once, when it first looks for work, and that may be late.
        let counts = [(); 3].map(|()| {
            records.clear();
            allocations_in(|| assert!(!engine.run(&batch, &mut records).unwrap()))
        });
        assert_eq!(records.len(), 10);
        counts.into_iter().fold(u64::MAX, u64::min)
    })
}

/// What `job` allocates on all the threads of the pool that it runs in.
fn allocations_in(job: impl FnOnce()) -> u64 {
    let own = rayon::current_thread_index();
    let of_others = || {
        let count = |thread: rayon::BroadcastContext| {
            if Some(thread.index()) == own { 0 } else { ALLOCATIONS.get() }
        };
        rayon::broadcast(count).into_iter().sum::<u64>()
    };
    // Asking the others allocates on this thread.
    let (others, before) = (of_others(), ALLOCATIONS.get());
    job();
    let on_this_thread = ALLOCATIONS.get() - before;
    on_this_thread + of_others() - others
}

#[test]
fn an_allocation_on_another_thread_is_counted() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let each_allocates = || {
        drop(rayon::broadcast(|_| (0..100).for_each(|k| drop(std::hint::black_box(Box::new(k))))))
    };
    assert!(pool.install(|| allocations_in(each_allocates)) >= 300);
}

#[test]
fn the_cpu_loop_allocates_nothing() {
    // Thread counts that no other test uses, so that no stolen job is counted.
    for (is_f64, threads) in [(true, 5), (false, 6)] {
        assert_eq!(later_batch(&Bench { gpu: None, is_f64, threads }, || ()), 0);
    }
}

#[test]
fn the_gpu_loop_runs_when_every_allocation_would_fail() {
    let Some(_) = crate::support::adapter() else { return };
    let gpu = open_fresh(0, |_| ()).unwrap();
    let exhaust = || gpu.faults.inject(0, Injected::OutOfMemory);
    later_batch(&Bench { gpu: Some(gpu.clone()), is_f64: false, threads: 2 }, exhaust);
}
