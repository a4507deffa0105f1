//! The iteration for programmes against its formulas, at awkward shapes.

use super::Bench;
use crate::backend::cpu::primal_dual::CpuPrimalDual;
use crate::backend::gpu::context::Context;
use crate::backend::gpu::primal_dual::GpuPrimalDual;
use crate::backend::primal_dual::{Epoch, Products};
use crate::backend::verified_primal_dual::{STEPS_COMPARED, first_steps};
use crate::bench::self_test::programme::example;
use crate::linalg::parallel;
use crate::linalg::vector::norm_of;
use crate::support::assert_close;

/// What [`first_steps`] should give.
fn by_the_formulas(products: &Products, epoch: &Epoch) -> Vec<f64> {
    let Epoch { primal_step: tau, dual_step: sigma, quadratic_step: rho, .. } = *epoch;
    let Epoch { offset, lower, upper, shrink, .. } = epoch;
    let (n, size) = (products.columns(), products.size());
    let (mut v, mut w, mut result) = (vec![0.0; size], vec![0.0; n], Vec::new());
    for k in 0..STEPS_COMPARED {
        let gradient = products.gradient.times(&[&w, &v[n..]].concat());
        let primal = |j: usize| (v[j] - tau * gradient[j] - offset[j]) * shrink[j];
        let mut next: Vec<f64> = (0..n).map(|j| primal(j).clamp(lower[j], upper[j])).collect();
        let reflected: Vec<f64> = (0..n).map(|j| 2.0 * next[j] - v[j]).collect();
        for (i, activity) in (n..).zip(products.activity.times(&reflected)) {
            let free = v[i] - sigma * activity;
            next.push(offset[i].clamp(free + lower[i], free + upper[i]));
        }
        let moved = |first: usize, len: usize| norm_of(len, |l| next[first + l] - v[first + l]);
        result = [&next[..], &[moved(0, n), moved(n, size - n)]].concat();
        let take = (k + 1) as f64 / (k + 2) as f64;
        (0..n).for_each(|j| w[j] = take * (2.0 * (w[j] + rho * reflected[j]) / (1.0 + rho) - w[j]));
        (0..size).for_each(|l| v[l] = take * (2.0 * next[l] - v[l]));
    }
    result
}

fn check(benches: &[Bench], shape: (usize, usize), length: fn(usize) -> usize) {
    let (products, epoch) = example(shape, length);
    let wanted = by_the_formulas(&products, &epoch);
    for bench in benches {
        let run = || match &bench.gpu {
            Some(gpu) => {
                let context = Context::new(gpu.clone(), bench.is_f64, products.size())?;
                first_steps(&mut GpuPrimalDual::new(context, &products, None)?, &epoch)
            }
            None if bench.is_f64 => first_steps(&mut CpuPrimalDual::<f64>::new(&products), &epoch),
            None => first_steps(&mut CpuPrimalDual::<f32>::new(&products), &epoch),
        };
        let found = parallel::with_threads(Some(bench.threads), usize::MAX, run).unwrap().unwrap();
        // The point, and then the two lengths, which are far larger.
        for span in [0..products.size(), products.size()..wanted.len()] {
            assert_close(
                &found[span.clone()],
                &wanted[span],
                bench.tolerance(),
                (shape, bench.name()),
            );
        }
    }
}

#[test]
fn every_size_gives_the_formulas() {
    let benches = Bench::all();
    for shape in [(0, 1), (1, 1), (3, 255), (257, 3), (65_537, 65_537)] {
        check(&benches, shape, |i| i % 4);
    }
    check(&benches, (3, 200_000), |i| [0, 200_000, 2][i]);
    check(&benches, (200_000, 1), |_| 1);
}

#[test]
fn a_folded_grid_and_a_split_matrix_give_the_same() {
    check(&Bench::cramped(), (9000, 11_000), |i| i % 20);
}
