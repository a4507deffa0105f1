//! Dense problems so large that `auto` begins with Anderson acceleration.

use ndarray::{Array1, Array2};
use resolvent::{Device, Lcp, Method, Precision, Settings, Status};

use crate::support::{Random, assert_close, norm};

const SIZE: usize = 1000;

fn first_order() -> Settings {
    let method = Method::named("auto").unwrap().with("direct", 0.0).unwrap();
    Settings::default().device(Device::Cpu).method(method)
}

/// The correlations ρ^|i − j|, plus a skew matrix of about this norm.
fn correlated(rho: f64, skew: f64) -> Array2<f64> {
    let turn = Random::new(1).matrix(SIZE, SIZE) * (skew / (8.0 * SIZE as f64).sqrt());
    let powers: Vec<f64> = (0..SIZE as i32).map(|k| rho.powi(k)).collect();
    Array2::from_shape_fn((SIZE, SIZE), |(i, j)| powers[i.abs_diff(j)]) + &turn - turn.t()
}

/// A solution, and the q that it has with this matrix. Every tenth pair is degenerate.
fn planted(m: &Array2<f64>) -> (Array1<f64>, Array1<f64>) {
    let mut signed = Random::new(2).vector(SIZE);
    signed.iter_mut().step_by(10).for_each(|entry| *entry = 0.0);
    let x = signed.mapv(|entry| entry.max(0.0));
    let q = &x - signed - m.dot(&x);
    (x, q)
}

#[test]
fn a_large_eigenvalue_a_rotation_and_bad_units_cost_few_products() {
    let units = Random::new(3).vector(SIZE).mapv(|power| 10f64.powf(power));
    for (name, m) in [("mean", correlated(0.5, 0.1) + 3.0), ("skew", correlated(0.3, 2.0))] {
        let (x, q) = planted(&m);
        let (m, q) = ((m * &units).t().to_owned() * &units, q * &units);
        for precision in [Precision::Auto, Precision::F64] {
            let settings = first_order().precision(precision).tol(1e-11);
            let found = Lcp::new(m.t(), &q).solve(&settings).unwrap();
            let report = found.report;
            assert!(report.is_solved() && report.counters.b_evaluations < 300, "{name} {report:?}");
            assert_close(&(found.x * &units), &x, 1e-5, name);
        }
    }
}

#[test]
fn a_later_phase_solves_what_is_too_ill_conditioned_for_a_short_history() {
    let m = correlated(0.995, 0.0);
    let (_, q) = planted(&m);
    let found = Lcp::new(&m, &q).solve(&first_order()).unwrap();
    assert!(found.report.is_solved(), "{:?}", found.report);
    let mut natural = m.dot(&found.x) + &q;
    natural.zip_mut_with(&found.x, |slack, x| *slack = slack.min(*x));
    assert!(found.x.iter().all(|x| *x >= 0.0) && norm(&natural) < 1e-5 * norm(&q));
}

#[test]
fn a_problem_with_no_solution_is_not_called_solved() {
    // The rows of M sum to 0, so the slacks sum to Σ q < 0.
    let singular = Array2::<f64>::eye(SIZE) - 1.0 / SIZE as f64;
    let q = Random::new(4).vector(SIZE) - 0.5;
    let report = Lcp::new(&singular, &q).solve(&first_order()).unwrap().report;
    assert_eq!(report.status, Status::Stalled, "{report:?}");
    let ray = report.certificate.unwrap();
    assert!(q.dot(&ray) < 0.0 && ray.iter().all(|entry| *entry >= 0.0));

    let negative = -correlated(0.5, 0.0);
    let report = Lcp::new(&negative, -1.0).solve(&first_order()).unwrap().report;
    assert!(matches!(report.status, Status::NotMonotone | Status::Stalled), "{report:?}");
}

#[test]
fn a_tolerance_of_zero_runs_to_the_limit_and_keeps_the_best_point() {
    let m = correlated(0.3, 0.5);
    let (x, q) = planted(&m);
    let found = Lcp::new(&m, &q).solve(&first_order().tol(0.0).max_iter(200)).unwrap();
    assert_eq!((found.report.status, found.report.iterations), (Status::IterationLimit, 200));
    assert_close(&found.x, &x, 1e-10, "x");
}
