//! Split feasibility in L²[0, 1]: find x with ⟨3t², x⟩ = 0 (the set C) and ⟨t/3, x⟩ ≥ −1 (the set
//! Q).
//!
//! A function is held as its samples times the square roots of Simpson's weights. The Euclidean
//! inner product of two such vectors is then Simpson's rule, and the solver's projections are those
//! of L².

use std::f64::consts::TAU;
use std::time::Instant;

use ndarray::Array1;

use super::{METHODS, Protocol};
use crate::error::Result;
use crate::linalg::vector::{dot, sum};
use crate::method::Method;
use crate::method::step::{Inertia, Step};
use crate::operator::block::Block;
use crate::operator::forward::Forward;
use crate::operator::map::LinearMap;
use crate::solver::inclusion::Inclusion;

pub(crate) const TOLERANCE: f64 = 1e-3;
const INTERVALS: usize = 100;
const SAMPLES: usize = INTERVALS + 1;

type Function = fn(f64) -> f64;

/// x₀ and x₁. The ninth is ours: it lies in C and outside Q.
const INSTANCES: [(Function, Function); 9] = [
    (|t| t.powi(3) * t.exp() / 211.0 + 5.0 * t, |t| t.sin() + t.powi(6)),
    (f64::exp, |t| t * t.powi(3).exp()),
    (|t| t + 1.0, |t| 3.0 * t * t + t),
    (|t| 11.0 * t.sin(), |t| 5.0 * t * t),
    (|t| 15.0 * t.powi(3) + t.exp() / 22.0, |t| (t / 2.0).sin()),
    (f64::exp, |t| (TAU * t).cos()),
    (|t| t + 1.0, |t| 3.0 * t.powi(3) + 2.0 * t),
    (|t| 11.0 * t.sin(), f64::sqrt),
    (|t| 500.0 * t * t - 400.0 * t, |t| 500.0 * t * t - 400.0 * t),
];

/// The norm in the stopping value Eₙ = ½‖x − P_C(x)‖² + ½‖x − P_Q(x)‖².
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// The Euclidean norm of the samples, which gives the paper's table.
    Samples,
    /// The norm of L², as the paper's text has it.
    Integral,
}

pub(crate) struct Run {
    /// The first n with Eₙ below the tolerance, or `None` at the limit. xₙ is n − 1 steps from the
    /// start.
    pub iterations: Option<u64>,
    pub seconds: f64,
    /// E₁, E₂, …
    pub values: Vec<f64>,
    /// The steps at which w or y was outside Q, so that B was not 0.
    pub active: u64,
}

/// Dey's method with the parameters that the paper gives for this example.
pub(super) fn cautious_dey() -> Result<Method> {
    let steps = |n: u64| {
        let n = n as f64;
        Step::contraction(0.01)
            .theta(Inertia::capped(0.5, 1.0 / (n * n), f64::INFINITY))
            .mix(0.2, 0.8 - 1.0 / (n + 1.0).sqrt())
    };
    Method::custom("dey", steps).with("lambda1", 0.01)
}

fn weight(i: usize) -> f64 {
    let multiple = match i {
        0 | INTERVALS => 1.0,
        _ if i % 2 == 1 => 4.0,
        _ => 2.0,
    };
    multiple / (3.0 * INTERVALS as f64)
}

fn sampled(function: Function) -> Vec<f64> {
    (0..SAMPLES).map(|i| weight(i).sqrt() * function(i as f64 / INTERVALS as f64)).collect()
}

/// ⟨normal, x⟩ = offset
struct Plane {
    normal: Vec<f64>,
    offset: f64,
    /// ½‖x − P(x)‖² over excess², since x − P(x) = excess·normal/⟨normal, normal⟩.
    energy: f64,
}

impl Plane {
    fn new(normal: Function, offset: f64, reading: Reading) -> Self {
        let normal = sampled(normal);
        let square = match reading {
            Reading::Samples => sum(SAMPLES, |i| normal[i].powi(2) / weight(i)),
            Reading::Integral => dot(&normal, &normal),
        };
        Self { energy: 0.5 * square / dot(&normal, &normal).powi(2), normal, offset }
    }

    fn excess(&self, x: &Array1<f64>) -> f64 {
        sum(SAMPLES, |i| self.normal[i] * x[i]) - self.offset
    }
}

/// By instance, then method.
pub(crate) fn run(protocol: &Protocol, reading: Reading) -> Result<Vec<Vec<Run>>> {
    let (c, q) =
        (Plane::new(|t| 3.0 * t * t, 0.0, reading), Plane::new(|t| -t / 3.0, 1.0, reading));
    let b = Forward::distance(LinearMap::identity(SAMPLES), Block::halfspace(&q.normal, q.offset));
    let problem = Inclusion::new(Block::hyperplane(&c.normal, c.offset), b.lipschitz(1.0));
    let energy =
        |x: &Array1<f64>| c.energy * c.excess(x).powi(2) + q.energy * q.excess(x).max(0.0).powi(2);
    let solve = |instance: usize, name: &str| {
        let share = instance as f64 / INSTANCES.len() as f64;
        (protocol.progress)(share, format!("instance {}: {name}", instance + 1));
        let method = match name {
            "dey" => cautious_dey()?,
            "dipcm" => Method::named(name)?.with("lambda1", 0.05)?,
            _ => Method::named(name)?,
        };
        let (previous, start) = INSTANCES[instance];
        let problem = problem.clone().previous(sampled(previous)).start(sampled(start));
        problem.iterate(&protocol.using(method), |iteration| {
            let mut value = energy(&iteration.x()?);
            let (mut values, mut seconds, mut active) = (vec![value], 0.0, 0);
            while value >= TOLERANCE && (values.len() as u64) < protocol.limit() {
                let started = Instant::now();
                iteration.advance(1)?;
                value = energy(&iteration.x()?);
                seconds += started.elapsed().as_secs_f64();
                values.push(value);
                active += u64::from(q.excess(&iteration.w()?).max(q.excess(&iteration.y()?)) > 0.0);
            }
            Ok(Run {
                iterations: (value < TOLERANCE).then_some(values.len() as u64),
                seconds,
                values,
                active,
            })
        })
    };
    (0..INSTANCES.len())
        .map(|instance| METHODS.iter().map(|name| solve(instance, name)).collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Device;
    use crate::study::paper;

    fn counts(runs: &[Vec<Run>]) -> Vec<Option<u64>> {
        runs.iter().flatten().map(|run| run.iterations).collect()
    }

    #[test]
    fn the_inner_product_is_exact_for_cubics() {
        assert!((dot(&sampled(|t| 3.0 * t * t), &sampled(|t| t + 1.0)) - 1.75).abs() < 1e-14);
    }

    #[test]
    fn the_norm_of_the_samples_gives_the_papers_table() {
        let runs = run(&Protocol::reduced(1, 1000), Reading::Samples).unwrap();
        for (ours, theirs) in runs.iter().zip(paper::FEASIBILITY) {
            for (method, slack) in [(1, 1), (2, 2), (3, 0)] {
                let apart = ours[method].iterations.unwrap().abs_diff(theirs[method].0);
                assert!(apart <= slack, "{} is {apart} from {theirs:?}", METHODS[method]);
            }
            assert!(ours.iter().all(|run| run.active == 0));
        }
        // In the ninth instance only B can move a method that has no anchor.
        assert!(runs[8].iter().all(|run| run.active > 0) && runs[8][2].iterations.is_some());
    }

    #[test]
    fn the_norm_as_printed_stops_sooner() {
        let runs = run(&Protocol::reduced(1, 100), Reading::Integral).unwrap();
        assert!(runs[..8].iter().all(|runs| matches!(runs[3].iterations, Some(2 | 3))));
    }

    #[test]
    fn the_gpu_counts_as_the_cpu_does() {
        if crate::support::adapter().is_none() {
            return;
        }
        let on_cpu = Protocol::reduced(1, 25);
        let on_gpu = Protocol { settings: on_cpu.settings.clone().device(Device::Gpu), ..on_cpu };
        let [here, there] =
            [on_cpu, on_gpu].map(|protocol| run(&protocol, Reading::Samples).unwrap());
        assert_eq!(counts(&here), counts(&there));
        let last = |runs: &[Vec<Run>]| runs[8][2].values[24];
        assert!((last(&here) / last(&there) - 1.0).abs() < 1e-3);
    }
}
