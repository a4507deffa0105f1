//! Example 1 over sizes and tolerances, as printed and with its solution moved away from 0.

use std::time::Instant;

use rayon::prelude::*;

use super::example_one::{Instance, LARGEST_FORMED};
use super::profile::profiles;
use super::statistics::Summary;
use super::{LIMIT, METHODS, Protocol, distance};
use crate::error::Result;
use crate::method::Method;
use crate::solver::inclusion::Inclusion;

pub(crate) const SIZES: [usize; 5] = [100, 150, 200, 250, 300];
pub(crate) const RUNS: usize = 5;
/// The paper's six, and two more at which only `auto` is run: its tolerance is relative to a
/// residual near 10⁸.
pub(crate) const TOLERANCES: [f64; 8] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-9, 1e-12];
pub(crate) const PAPER_TOLERANCES: usize = 6;
pub(crate) const CONTENDERS: [&str; 5] = [METHODS[0], METHODS[1], METHODS[2], METHODS[3], "auto"];

/// Where a run first met one tolerance, or else where it ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Passage {
    /// `None` if it never did.
    pub iterations: Option<u64>,
    pub seconds: f64,
    /// ‖y − x*‖
    pub error: f64,
}

/// The passages at one size, by instance, contender and tolerance.
#[derive(Default)]
pub(crate) struct Trials(Vec<Vec<Vec<Passage>>>);

/// One contender at one tolerance, over the instances.
pub(crate) struct Cell {
    /// These two are over the instances that met the tolerance.
    pub iterations: Option<Summary>,
    pub seconds: Option<Summary>,
    /// The mean over all instances.
    pub error: f64,
}

pub(crate) struct Size {
    pub size: usize,
    pub limit: u64,
    pub printed: Trials,
    /// These ran side by side, so their times mean nothing.
    pub moved: Trials,
}

impl Trials {
    /// `None` if the contender is not run at this tolerance.
    pub(crate) fn cell(&self, contender: usize, tolerance: usize) -> Option<Cell> {
        let passages = || self.0.iter().filter_map(|instance| instance[contender].get(tolerance));
        Some(Cell {
            iterations: Summary::of_counts(passages().map(|passage| passage.iterations)),
            seconds: Summary::of(
                passages().filter_map(|passage| passage.iterations.and(Some(passage.seconds))),
            ),
            error: Summary::of(passages().map(|passage| passage.error))?.mean,
        })
    }
}

/// The profile of each of the paper's methods, over every size, instance and tolerance as printed.
pub(crate) fn profile(sizes: &[Size], cost: fn(u64, f64) -> f64) -> [Vec<(f64, f64)>; 4] {
    let problems = sizes.iter().flat_map(|size| &size.printed.0).flat_map(|instance| {
        (0..PAPER_TOLERANCES).map(move |tolerance| {
            std::array::from_fn(|method| {
                let Passage { iterations, seconds, .. } = instance[method][tolerance];
                iterations.map(|iterations| cost(iterations, seconds))
            })
        })
    });
    profiles(&problems.collect::<Vec<_>>())
}

/// The paper's limit at the paper's sizes. Beyond them it falls as 1/N², which keeps a run's work
/// the same, but leaves `dipcm` room to finish.
fn default_limit(size: usize) -> u64 {
    ((LIMIT as f64 * (LARGEST_FORMED as f64 / size as f64).powi(2)) as u64).clamp(200, LIMIT)
}

pub(crate) fn run(protocol: &Protocol, sizes: &[usize]) -> Result<Vec<Size>> {
    let limit_at = |size: usize| protocol.max_iter.unwrap_or(default_limit(size));
    let work = |size: usize| limit_at(size) as f64 * (size as f64).powi(2);
    let total = protocol.runs as f64 * sizes.iter().map(|&size| work(size)).sum::<f64>();
    let (mut results, mut done) = (Vec::new(), 0.0);
    for &size in sizes {
        let (limit, mut printed, mut moved) =
            (limit_at(size), Trials::default(), Trials::default());
        for run in 0..protocol.runs {
            let mut begin = |what: &str, share: f64| {
                (protocol.progress)(
                    done / total,
                    format!("N = {size}, instance {}: {what}", run + 1),
                );
                done += share * work(size);
            };
            let instance = Instance::draw(size, 1.0..100.0, &mut protocol.random(&[size, run]))?;
            let (problem, origin) = (instance.printed(), vec![0.0; size]);
            let timed = CONTENDERS.iter().map(|name| {
                begin(name, 0.12);
                passages(protocol, &problem, &origin, name, limit)
            });
            printed.0.push(timed.collect::<Result<_>>()?);
            begin("solution moved", 0.4);
            let problem = instance.moved();
            let untimed = CONTENDERS
                .par_iter()
                .map(|name| passages(protocol, &problem, &instance.shift, name, limit));
            moved.0.push(untimed.collect::<Result<_>>()?);
        }
        results.push(Size { size, limit, printed, moved });
    }
    Ok(results)
}

fn passages(
    protocol: &Protocol,
    problem: &Inclusion,
    solution: &[f64],
    name: &str,
    limit: u64,
) -> Result<Vec<Passage>> {
    let settings = protocol.using(Method::named(name)?);
    if name == "auto" {
        let solve = |&tol: &f64| {
            let found = problem.solve(&settings.clone().tol(tol).max_iter(limit))?;
            let iterations = found.report.is_solved().then_some(found.report.iterations);
            Ok(Passage {
                iterations,
                seconds: found.report.seconds,
                error: distance(&found.x, solution),
            })
        };
        return TOLERANCES.iter().map(solve).collect();
    }
    // The tolerance only ends a named method, so one run passes them all in turn.
    problem.iterate(&settings, |iteration| {
        let (mut gap, mut seconds) = (f64::INFINITY, 0.0);
        let pass = |&epsilon: &f64| {
            if gap >= epsilon {
                let started = Instant::now();
                let records = iteration.advance_until(epsilon, limit - iteration.count())?;
                seconds += started.elapsed().as_secs_f64();
                gap = records.last().map_or(gap, |last| last.distance);
            }
            let iterations = (gap < epsilon).then(|| iteration.count());
            Ok(Passage { iterations, seconds, error: distance(&iteration.y()?, solution) })
        };
        TOLERANCES[..PAPER_TOLERANCES].iter().map(pass).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::{paper, run_to};

    fn mean(trials: &Trials, contender: usize, tolerance: usize) -> Option<f64> {
        trials.cell(contender, tolerance).unwrap().iterations.map(|summary| summary.mean)
    }

    #[test]
    fn the_smallest_size_agrees_with_the_paper_and_dipcm_owes_its_lead_to_the_anchor() {
        let limit = 6000;
        let sizes = run(&Protocol::reduced(RUNS, limit), &[100]).unwrap();
        let Size { printed, moved, .. } = &sizes[0];
        for (method, name) in METHODS.iter().enumerate() {
            let theirs = paper::inclusion(100, name).unwrap();
            let tightest = theirs.iter().rposition(|&(iterations, _)| iterations < limit).unwrap();
            let ratio = mean(printed, method, tightest).unwrap() / theirs[tightest].0 as f64;
            assert!((1.0 / 1.5..1.5).contains(&ratio), "{name}: {ratio}");
        }
        // A method without an anchor does not notice a translation.
        assert_eq!(mean(printed, 1, 0), mean(moved, 1, 0));
        assert!(printed.cell(3, 5).unwrap().error < 1e-2);
        assert!(mean(moved, 3, 5).is_none() && moved.cell(3, 5).unwrap().error > 1.0);
        let [.., dipcm] = profile(&sizes, |iterations, _| iterations as f64);
        assert!(dipcm[0].1 > 0.5 && dipcm[dipcm.len() - 1].1 == 1.0);
    }

    #[test]
    fn one_run_counts_as_a_run_for_each_tolerance_would() {
        let (protocol, limit) = (Protocol::reduced(1, 0), 300);
        let instance = Instance::draw(20, 1.0..100.0, &mut protocol.random(&[])).unwrap();
        // From near the solution, the first iteration passes several tolerances at once.
        for problem in [instance.printed(), instance.printed().start(1e-4).previous(1e-4)] {
            for name in METHODS {
                let settings = protocol.using(Method::named(name).unwrap());
                let together = passages(&protocol, &problem, &[0.0; 20], name, limit).unwrap();
                for (passage, epsilon) in together.iter().zip(TOLERANCES) {
                    let alone =
                        problem.iterate(&settings, |run| run_to(run, epsilon, limit)).unwrap();
                    assert_eq!(passage.iterations, alone, "{name} at {epsilon}");
                }
            }
        }
    }

    #[test]
    fn large_sizes_get_fewer_iterations_and_absurd_ones_an_error() {
        assert_eq!([1, 300, 600, 100_000].map(default_limit), [LIMIT, LIMIT, LIMIT / 4, 200]);
        let refused = run(&Protocol::reduced(1, 1), &[usize::MAX]);
        assert!(matches!(refused, Err(crate::Error::TooLarge { .. })));
    }
}
