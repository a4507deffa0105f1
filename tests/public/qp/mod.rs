//! Linear and quadratic programmes, against planted answers, closed forms and independent checks.

mod dense;
mod properties;

use std::time::Duration;

use ndarray::{Array1, Array2, array};
use resolvent::{Device, Finisher, Matrix, Method, Optimum, Qp, Settings, Status};

use self::dense::{Dense, INF, iterating};
use crate::support::{Random, assert_close, places};

fn solved(problem: &Qp, settings: &Settings) -> Optimum {
    let optimum = problem.solve(settings).unwrap();
    assert!(optimum.report.is_solved(), "{:?}", optimum.report);
    optimum
}

#[test]
fn the_first_order_path_reaches_f64_tolerances_on_every_device() {
    // No P, a diagonal one, and a full one each take their own form of the step.
    for (seed, rank) in [(1, None), (2, Some(0)), (3, Some(10))] {
        let (problem, x, y) = Dense::planted(40, 25, rank, &mut Random::new(seed));
        for place in places() {
            let settings = place.settings().method(iterating()).tol(1e-11);
            let Optimum { x: found, y: multipliers, report, .. } = solved(&problem.qp(), &settings);
            assert_close(found.iter().chain(&multipliers), x.iter().chain(&y), 1e-6, (place, rank));
            assert_eq!(
                (report.finished_by, report.counters.factorizations),
                (Finisher::Iteration, 0)
            );
            let counters = report.counters;
            if place.device == Device::Gpu && rank.is_none() {
                assert!(10 * counters.host_b_evaluations < counters.b_evaluations, "{report:?}");
            }
        }
    }
}

#[test]
fn a_cheap_factorisation_is_used_at_once() {
    let (problem, x, _) = Dense::planted(40, 25, Some(10), &mut Random::new(3));
    let Optimum { x: found, report, .. } = solved(&problem.qp(), &Settings::default());
    assert_close(&found, &x, 1e-7, ());
    assert!(report.finished_by == Finisher::InteriorPoint && report.iterations < 30, "{report:?}");
}

#[test]
fn named_methods_get_the_same_test_and_certificates() {
    let settings = Settings::default().method(Method::named("ipcmas2").unwrap());
    let (problem, x, _) = Dense::planted(6, 3, Some(6), &mut Random::new(1));
    assert_close(&solved(&problem.qp(), &settings).x, &x, 1e-3, ());
    let empty = Qp::new([1.0]).rows(array![[1.0], [1.0]], [2.0, -INF], [INF, 1.0]);
    assert_eq!(empty.solve(&settings).unwrap().report.status, Status::Infeasible);
}

/// The Laplacian of a network whose conductances span six decades, with a small leak at each node.
fn network(nodes: usize, random: &mut Random) -> Matrix<'static> {
    let mut entries: Vec<_> = (0..nodes).map(|i| (i, i, 1e-4)).collect();
    for k in 1..nodes + nodes / 4 {
        let i = if k < nodes { k } else { 1 + random.below(nodes - 1) };
        let (j, conductance) =
            (i - 1 - random.below(i.min(8)), 10f64.powf(random.uniform(-1.0, 5.0)));
        entries.extend([(i, i), (j, j)].map(|(i, j)| (i, j, conductance)));
        entries.extend([(i, j), (j, i)].map(|(i, j)| (i, j, -conductance)));
    }
    Matrix::from_triplets((nodes, nodes), entries).unwrap()
}

#[test]
fn rows_too_ill_conditioned_for_the_normal_equations_are_factorised_with_pivoting() {
    let (nodes, mut random) = (150, Random::new(1));
    let rows = network(nodes, &mut random);
    let x = Array1::from_shape_simple_fn(nodes, || random.uniform(0.5, 1.5));
    // Every row binds at x. Multipliers that are nearly equal almost cancel in the cost.
    let y = Array1::from_shape_simple_fn(nodes, || -1e4 - random.uniform(0.0, 1e-3));
    let (cost, limits) = (y.dot(&rows.to_array()), rows.to_array().dot(&x));
    let problem = Qp::new(&cost).rows(rows, -INF, limits).bounds(0.0, 2.0);
    let found = solved(&problem, &Settings::default().tol(1e-8).max_iter(400));
    assert_close(&found.x, &x, 1e-5, found.report);
}

#[test]
fn large_numbers_hide_nothing() {
    let coupled = array![[1.0, 1.0]];
    let second = array![[1.0, 0.0], [0.0, 1.0], [0.0, 1.0]];
    for settings in [Settings::default(), Settings::default().method(iterating())] {
        let status = |problem: Qp| problem.solve(&settings).unwrap().report.status;
        let beside = Qp::new([1e7, 1.0]).maximize(true).rows(&coupled, -INF, 1e9);
        assert_close(&solved(&beside.bounds(0.0, [1.0, 5.0]), &settings).x, &[1.0, 5.0], 1e-6, ());
        let endless = Qp::new([1e7, 1.0]).maximize(true).rows(array![[1.0, 0.0]], -INF, 1.0);
        assert_eq!(status(endless.bounds(0.0, INF)), Status::Unbounded);
        let empty = Qp::new([1.0, 1.0]).rows(&second, [1e6, 2.0, -INF], [INF, INF, 1.0]);
        assert_eq!(status(empty), Status::Infeasible);
    }
    // Nearly parallel rows meet far away.
    let rows = array![[1.0, 1.0], [1.0, 1.0 + 1e-6]];
    let far = Qp::new([0.0, 0.0]).rows(rows, [1.0, 2.0], [1.0, 2.0]);
    assert_close(&solved(&far, &Settings::default()).x, &[1.0 - 1e6, 1e6], 1e-4, ());
}

/// The nearest convex sequence to an arch is constant, and the multipliers are a million times the
/// data. The arch itself misses each constraint by 1e-7 of its terms, so it must not pass at 1e-8.
#[test]
fn convex_regression_is_not_solved_by_its_data() {
    let n = 5000;
    let arch = Array1::linspace(0.0, std::f64::consts::PI, n).sin();
    let second = (0..n - 2).flat_map(|i| [(i, i, 1.0), (i, i + 1, -2.0), (i, i + 2, 1.0)]);
    let problem = Qp::new(-&arch)
        .quadratic(Matrix::from_triplets((n, n), (0..n).map(|i| (i, i, 1.0))).unwrap())
        .rows(Matrix::from_triplets((n - 2, n), second).unwrap(), 0.0, INF);
    let level = vec![arch.mean().unwrap(); n];
    assert_close(&solved(&problem, &Settings::default()).x, &level, 1e-3, ());
    let settings = Settings::default().method(iterating()).tol(1e-8).max_iter(2000);
    let unfinished = problem.solve(&settings);
    assert_eq!(unfinished.unwrap().report.status, Status::IterationLimit);
}

/// The rows of a transport are dependent, and its answer is degenerate.
#[test]
fn transport_on_a_line_pairs_the_points_in_order() {
    let (n, mut random) = (100, Random::new(1));
    let (mut from, mut to) = (random.vector(n).to_vec(), random.vector(n).to_vec());
    let cost: Vec<f64> = (0..n * n).map(|k| (from[k / n] - to[k % n]).powi(2)).collect();
    let margins = (0..n * n).flat_map(|k| [(k / n, k, 1.0), (n + k % n, k, 1.0)]);
    let margins = Matrix::from_triplets((2 * n, n * n), margins).unwrap();
    let problem = Qp::new(cost).rows(margins, 1.0, 1.0).bounds(0.0, INF);
    from.sort_by(f64::total_cmp);
    to.sort_by(f64::total_cmp);
    let least: f64 = from.iter().zip(&to).map(|(from, to)| (from - to).powi(2)).sum();
    for settings in [Settings::default(), Settings::default().method(iterating())] {
        assert_close(&[solved(&problem, &settings.tol(1e-8)).objective], &[least], 1e-7, ());
    }
}

#[test]
fn limits_end_both_methods_with_a_point_within_its_bounds() {
    let (problem, ..) = Dense::planted(40, 25, None, &mut Random::new(1));
    for settings in [Settings::default(), Settings::default().method(iterating())] {
        for (settings, status) in [
            (settings.clone().max_iter(2), Status::IterationLimit),
            (settings.clone().time_limit(Duration::ZERO), Status::TimeLimit),
            (settings.clone().observer(|_| std::ops::ControlFlow::Break(())), Status::Interrupted),
            (settings.tol(0.0).max_iter(300), Status::IterationLimit),
        ] {
            let Optimum { x, report, .. } = problem.qp().solve(&settings).unwrap();
            assert!(report.status == status && report.iterations <= 300, "{report:?}");
            assert!((0..x.len()).all(|j| problem.lower[j] <= x[j] && x[j] <= problem.upper[j]));
        }
    }
}

#[test]
fn a_maximum_has_the_multipliers_of_its_own_objective() {
    // max 4x − x² + 7 with x ≤ 1: raising the bound gains 2.
    let problem = Qp::new([4.0]).quadratic(array![[-2.0]]).constant(7.0).maximize(true);
    let found = solved(&problem.rows(array![[1.0]], -INF, 1.0), &Settings::default());
    assert_close(&[found.x[0], found.y[0], found.objective], &[1.0, 2.0, 10.0], 1e-8, ());
}

#[test]
fn bad_programmes_are_refused_by_name() {
    let two = || Qp::new([1.0, 1.0]);
    // Its diagonal and its 2 × 2 minors are all positive.
    let indefinite = Array2::from_shape_fn((3, 3), |(i, j)| if i == j { 1.0 } else { -0.6 });
    for (problem, message) in [
        (Qp::new(1.0), "cost: must be an array"),
        (Qp::new([1.0, f64::NAN]), "cost: entry 2 must be finite"),
        (two().rows(array![[1.0, 2.0]], [0.0, 0.0], 1.0), "row_lower: has 2 entries, where 1"),
        (two().bounds(INF, INF), "lower: must be below 1e20"),
        (two().quadratic(array![[1.0, 0.0]]), "quadratic: must be 2 × 2"),
        (two().quadratic(array![[1.0, 0.0], [0.0, -1.0]]), "see the diagonal of column 2"),
        (two().quadratic(Array2::<f64>::eye(2)).maximize(true), "not negative semidefinite"),
        (Qp::new([0.0; 3]).quadratic(indefinite), "not positive semidefinite"),
    ] {
        let error = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    let note = |problem: Qp| problem.solve(&Settings::default()).unwrap().report.notes.join(" ");
    assert!(note(two().quadratic(array![[2.0, 1.0], [0.0, 2.0]])).contains("one triangle"));
    assert!(note(two().bounds([0.0, 3.0], 2.0)).contains("column 2 has the lower bound 3"));
}
