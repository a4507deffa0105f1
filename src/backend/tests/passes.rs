//! The vector passes and their reductions.

use super::Bench;
use crate::backend::verified::y_and_x;
use crate::backend::{Batch, EngineInputs, Iterate, Stop, Task};
use crate::support::{Random, assert_close};
use crate::{Block, Forward, Inertia, LinearMap, Resolvent, Step};

/// One step of each kind, in a metric. Returns y and x, and then what the steps measured.
fn steps(bench: &Bench, size: usize, long_memory: bool) -> [Vec<f64>; 2] {
    let mut random = Random::new(1);
    let (start, anchor) = (random.vector(size) + 3.0, random.vector(size).into());
    let metric = random.vector(size).mapv(|v| 0.75 + 0.25 * v.sin()).into();
    let a = Resolvent::from(Block::l1(0.1)).lowered(size).unwrap();
    let b = Forward::affine(LinearMap::identity(size), 0.0).plan().unwrap();
    let mut steps = vec![
        Step::forward_backward(),
        Step::contraction(1.1).theta(0.3).beta(0.1).mix(0.2, 0.7).adaptive(0.3, 0.0),
        Step::tseng().restarted(2.0),
    ];
    if long_memory {
        let capped = Inertia::capped(0.9, 0.02 * (size as f64).sqrt(), f64::INFINITY);
        steps.push(Step::contraction(1.0).theta(capped).varsigma(-0.1));
    }
    bench.with_engine(Task { b: &b, a: &a, long_memory }, |engine| {
        let iterate = &Iterate::at_rest(start.into(), 0.5);
        let load =
            EngineInputs { separable: &a.separable, metric: &metric, anchor: &anchor, iterate };
        engine.load(load).unwrap();
        let batch = Batch { steps: &steps, stop: Stop::default(), unit: 1.0, cancelled: &|| false };
        let mut records = Vec::new();
        engine.run(&batch, &mut records).unwrap();
        let root = (size as f64).sqrt();
        let measured =
            records.iter().flat_map(|r| [r.lambda, r.eta, r.distance / root, r.residual / root]);
        [y_and_x(engine, size).unwrap(), measured.collect()]
    })
}

#[test]
fn every_kind_of_step_at_awkward_sizes_and_on_folded_grids() {
    let (benches, cramped) = (Bench::all(), Bench::cramped());
    // The last gives some threads a second entry.
    for size in [1, 3, 255, 257, 9001, 65_537, 140_001] {
        for long_memory in [false, true] {
            let wanted = steps(&benches[0], size, long_memory);
            for bench in benches.iter().filter(|bench| bench.gpu.is_some()) {
                let found = steps(bench, size, long_memory);
                let context = (size, long_memory, bench.name());
                for (found, wanted) in found.iter().zip(&wanted) {
                    assert_close(found, wanted, bench.tolerance(), &context);
                }
                if size == 9001 {
                    let folded = cramped.iter().find(|other| other.is_f64 == bench.is_f64).unwrap();
                    assert!(steps(folded, size, long_memory) == found, "{context:?}");
                }
            }
        }
    }
}
