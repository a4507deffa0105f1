//! The named methods, iterate by iterate.

use ndarray::{Array1, Array2};
use resolvent::{Block, Device, Error, Forward, Inclusion, LinearRate, Method, Settings, Step};
use serde_json::Value;

use crate::numbers;
use crate::support::{Random, adapter, assert_close, norm, places};

fn named(name: &str) -> Method {
    Method::named(name).unwrap()
}

#[test]
fn five_methods_match_an_independent_numpy_program() {
    let file: Value = serde_json::from_str(include_str!("../data/traces.json")).unwrap();
    let matrix = Array2::from_shape_vec((5, 5), numbers(&file["matrix"])).unwrap();
    let problem = Inclusion::new(
        Block::l1(numbers(&file["l1_weight"])[0]),
        Forward::affine(matrix, numbers(&file["offset"])),
    )
    .start(numbers(&file["x1"]))
    .previous(numbers(&file["x0"]));
    assert_eq!(file["traces"].as_object().unwrap().len(), 5);
    for place in places() {
        for (name, trace) in file["traces"].as_object().unwrap() {
            let (trace, tolerance) = (trace.as_array().unwrap(), place.by_precision(1e-5, 1e-11));
            let settings = place
                .settings()
                .method(named(name).with("lambda1", numbers(&file["lambda1"])[0]).unwrap());
            let drive = |iteration: &mut resolvent::Iteration| {
                for step in trace {
                    let n = step["n"].as_u64().unwrap();
                    let (record, context) = (
                        iteration.advance(n - iteration.count())?.pop().unwrap(),
                        (name, n, place),
                    );
                    assert_close(
                        &[record.lambda, record.eta],
                        &[numbers(&step["lambda"])[0], numbers(&step["eta"])[0]],
                        tolerance,
                        context,
                    );
                    assert_close(&iteration.y()?, &numbers(&step["y"]), tolerance, context);
                    assert_close(&iteration.x()?, &numbers(&step["x_next"]), tolerance, context);
                }
                Ok(())
            };
            problem.iterate(&settings, drive).unwrap();
            // The driver, with its checks and its moving origin, must leave the iterates as they
            // are.
            for step in trace {
                let n = step["n"].as_u64().unwrap();
                let found = problem.solve(&settings.clone().tol(0.0).max_iter(n)).unwrap();
                assert_close(&found.x, &numbers(&step["y"]), tolerance, (name, n, place));
            }
        }
    }
}

/// A monotone matrix, and a problem with an ℓ₁ term whose solution is known.
fn planted(size: usize, seed: u64, skew: f64) -> (Array2<f64>, Inclusion<'static>, Array1<f64>) {
    let mut random = Random::new(seed);
    let (root, turn) = (random.matrix(size, size), random.matrix(size, size));
    let matrix = root.dot(&root.t()) / size as f64
        + Array2::<f64>::eye(size) * 0.2
        + (&turn - &turn.t()) * skew;
    let solution = random.vector(size).mapv(|value| if value.abs() < 0.5 { 0.0 } else { value });
    let subgradient = solution.mapv(|value| if value == 0.0 { 0.3 } else { value.signum() });
    let offset = -matrix.dot(&solution) - subgradient;
    (
        matrix.clone(),
        Inclusion::new(Block::l1(1.0), Forward::affine(matrix, offset))
            .start(random.vector(size) * 3.0),
        solution,
    )
}

#[test]
fn u_is_no_farther_from_the_solution_than_w_and_lambda_has_its_floor() {
    for place in places() {
        for seed in 0..6 {
            let (matrix, problem, solution) = planted(3 + 2 * seed as usize, seed, 0.7);
            let (gamma, mu, lambda1) = (0.2 + 0.34 * seed as f64, 0.9 - 0.1 * seed as f64, 0.3);
            // With take = 1, the next x is u. The Frobenius norm bounds L from above.
            let steps = move |n: u64| {
                Step::contraction(gamma).theta(0.2).adaptive(mu, 1.0 / (n * n) as f64)
            };
            let floor = f64::min(lambda1, mu / matrix.pow2().sum().sqrt());
            let settings = place
                .settings()
                .method(Method::custom("inertial pcm", steps).with("lambda1", lambda1).unwrap());
            let drive = |iteration: &mut resolvent::Iteration| {
                for _ in 0..25 {
                    let record = iteration.advance(1)?[0];
                    let [from_u, from_w] =
                        [iteration.x()?, iteration.w()?].map(|point| norm(&(point - &solution)));
                    assert!(record.lambda >= floor * (1.0 - 1e-6), "{record:?} {place:?}");
                    // The paper's inequality needs η ≥ 0, which holds once λ has adapted.
                    assert!(
                        record.eta < 0.0 || from_u <= from_w + place.by_precision(1e-5, 1e-12),
                        "{from_u} > {from_w}: {place:?}"
                    );
                    assert!(record.eta >= 0.0 || iteration.count() < 10);
                }
                Ok(())
            };
            problem.iterate(&settings, drive).unwrap();
        }
    }
}

#[test]
fn every_method_finds_a_planted_solution_without_being_told_l() {
    let (_, problem, solution) = planted(8, 1, 0.0);
    for place in places() {
        for name in Method::NAMES {
            // The two with an anchor approach at the rate 1/n.
            let tol = if ["dipcm", "dey"].contains(name) { 1e-2 } else { 1e-10 };
            let method = if *name == "sicip" {
                named(name).with("lambda1", 0.2).unwrap().with("gamma", 1.0).unwrap()
            } else {
                named(name)
            };
            let found = problem.solve(&place.settings().method(method).tol(tol)).unwrap();
            assert!(
                found.report.is_solved() && found.report.iterations < 2000,
                "{place:?} {:?}",
                found.report
            );
            assert_close(&found.x, &solution, 30.0 * tol, (name, place));
        }
    }
}

#[test]
fn baselines_follow_their_textbook_formulas() {
    let mut random = Random::new(3);
    let (design, target, lambda) = (random.matrix(7, 4), random.vector(7), 0.04);
    let b = |x: &Array1<f64>| design.t().dot(&(design.dot(x) - &target));
    let backward = |w: &Array1<f64>| {
        (w - b(w) * lambda).mapv(|v| v.signum() * (v.abs() - 0.5 * lambda).max(0.0))
    };
    let problem = Inclusion::new(Block::l1(0.5), Forward::least_squares(&design, &target));
    for name in ["forward-backward", "fista", "tseng"] {
        let (mut x, mut before) = (Array1::zeros(4), Array1::zeros(4));
        for n in 1..=if name == "tseng" { 1 } else { 9 } {
            let w = &x
                + (&x - &before)
                    * if name == "fista" { f64::from(n - 1) / f64::from(n + 2) } else { 0.0 };
            let y = backward(&w);
            before = std::mem::replace(
                &mut x,
                if name == "tseng" { &y - (b(&y) - b(&w)) * lambda } else { y },
            );
            for place in places() {
                let settings =
                    place.settings().method(named(name).with("lambda1", lambda).unwrap());
                let found = problem
                    .iterate(&settings, |iteration| {
                        iteration.advance(n as u64).and_then(|_| iteration.x())
                    })
                    .unwrap();
                assert_close(&found, &x, place.by_precision(1e-5, 1e-13), (name, n, place));
            }
        }
    }
}

#[test]
fn parameters_out_of_range_are_refused_by_name() {
    let (_, problem, _) = planted(3, 1, 0.0);
    let cases = [
        ("ipcmas1", "alpha", 0.34),
        ("ipcmas1", "beta", 0.12),
        ("ipcmas2", "theta", 1.1),
        ("dipcm", "beta", 0.95),
        ("dipcm", "epsilon", 11.0),
        ("dey", "gamma", 2.0),
        ("sicip", "mu", 1.0),
        ("pcm", "xi", -1.0),
        ("tseng", "mu", f64::NAN),
        ("fista", "lambda1", 0.0),
    ];
    for (name, parameter, value) in cases {
        let error = problem
            .solve(&Settings::default().method(named(name).with(parameter, value).unwrap()))
            .unwrap_err();
        assert!(matches!(&error, Error::Invalid { what, .. } if what == parameter), "{error}");
    }
    assert!(named("ipcmas2").with("beta", 0.0).is_err() && Method::named("newton").is_err());
    let broken = Method::custom("broken", |n| {
        Step::contraction(1.0).theta(if n == 3 { f64::NAN } else { 0.0 })
    });
    assert!(
        problem
            .solve(&Settings::default().method(broken))
            .unwrap_err()
            .to_string()
            .contains("step 3")
    );
}

#[test]
fn the_rate_theorem_bounds_theta_and_the_observed_rate() {
    let paper = LinearRate::new(&named("ipcmas2"), 10.0, 1.0).unwrap();
    assert!((paper.theta_bound - 0.0275 / 0.9725).abs() < 1e-12 && paper.rate.is_none());
    let method = named("ipcmas2").with("theta", 0.01).unwrap();
    let rate = LinearRate::new(&method, 1.0, 1.0).unwrap().rate.unwrap();
    let rotation = Forward::affine(ndarray::array![[0.0, 1.0], [-1.0, 0.0]], 0.0);
    let problem = Inclusion::new(Block::elastic_net(0.0, 1.0), rotation).start([1.0, 0.0]);
    let x = problem
        .iterate(&Settings::default().method(method), |iteration| {
            iteration.advance(50).and_then(|_| iteration.x())
        })
        .unwrap();
    assert!(rate < 1.0 && norm(&x) <= rate.powi(50));
}

#[test]
fn the_gpu_keeps_to_its_budget_of_dispatches_and_readbacks() {
    let Some(_) = adapter() else { return };
    let mut random = Random::new(4);
    let mut squares = |rows, cols| {
        Inclusion::new(
            Block::l1(0.1),
            Forward::least_squares(random.matrix(rows, cols), random.vector(rows)),
        )
    };
    let by_column = Forward::affine(planted(300, 1, 0.1).0.reversed_axes(), 2.0);
    let cases = [
        (squares(30, 20), 2000, 12),
        (squares(20, 9000), 20, 12),
        (squares(600, 300), 20, 12),
        (Inclusion::new(Block::l1(1.0), by_column), 20, 8),
    ];
    for (problem, iterations, dispatches) in cases {
        let report = problem
            .solve(
                &Settings::default()
                    .device(Device::Gpu)
                    .method(named("dipcm"))
                    .tol(0.0)
                    .max_iter(iterations),
            )
            .unwrap()
            .report;
        assert_eq!(report.iterations, iterations);
        assert!(
            report.counters.readbacks <= 100
                && report.counters.dispatches <= dispatches * iterations,
            "{report:?}"
        );
    }
}
