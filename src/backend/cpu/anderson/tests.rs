use ndarray::{Array1, Array2};

use super::*;
use crate::backend::Stop;
use crate::backend::cpu::engine::CpuEngine;
use crate::method::step::Step;
use crate::operator::forward::Forward;
use crate::operator::resolvent::Lowered;
use crate::support::{Random, assert_close};

/// Runs from 0 at λ = 1/‖√P·M·√P‖_F, and shows the engine to `look` after each iteration.
fn run(
    (m, separable, metric): (&Array2<f64>, &Separable, &Array1<f64>),
    iterations: usize,
    mut look: impl FnMut(&mut AndersonEngine),
) -> (Vec<f64>, Counters) {
    let (size, b) = (m.nrows(), Forward::affine(m, 0.0).plan().unwrap());
    let a = Lowered { size, separable: separable.clone(), runs: Vec::new() };
    let mut inner = CpuEngine::<f64>::new(Task { b: &b, a: &a, long_memory: false }, None);
    let mut engine = AndersonEngine::new(&mut inner, size);
    let lambda = metric.dot(&m.pow2().dot(metric)).sqrt().recip();
    let (metric, anchor) = (&metric.to_vec().into(), &0.0.into());
    let iterate = &Iterate::at_rest(0.0.into(), lambda);
    engine.load(EngineInputs { separable, metric, anchor, iterate }).unwrap();
    let steps = &[Step::forward_backward()];
    for _ in 0..iterations {
        let batch = Batch { steps, stop: Stop::default(), unit: 1.0, cancelled: &|| false };
        engine.run(&batch, &mut Vec::new()).unwrap();
        look(&mut engine);
    }
    let mut y = vec![0.0; size];
    engine.read(Vector::Y, &mut y).unwrap();
    (y, engine.take_counters())
}

/// An A with a kink at ½, a curvature and bounds, and the solution that it has with this matrix.
/// Coordinates lie on each of its pieces in turn.
fn planted(m: &Array2<f64>) -> (Separable, Array1<f64>) {
    let pieces = [(0.5, 0.3), (1.2, 1.0), (-0.4, -1.0), (2.0, 1.7), (-1.0, -1.2)];
    let x = Array1::from_shape_fn(m.nrows(), |i| pieces[i % 5].0);
    let slope = Array1::from_shape_fn(m.nrows(), |i| pieces[i % 5].1);
    let offset = -(m.dot(&x) + slope + 0.25 * &x);
    let a = Separable::from_parameters([0.5, 1.0, -1.0, 0.25, -1.0, 2.0].map(Values::from));
    (a.plus(&offset.to_vec().into()), x)
}

#[test]
fn linear_equations_take_about_as_many_products_as_unknowns() {
    let (mut random, size) = (Random::new(1), 20);
    let (root, turn, x) =
        (random.matrix(size, size), random.matrix(size, size), random.vector(size));
    let m = root.dot(&root.t()) + &turn - turn.t();
    let a = Separable::free().plus(&(-m.dot(&x)).to_vec().into());
    let (found, counters) = run((&m, &a, &Array1::ones(size)), size + 10, |_| ());
    assert_close(&found, &x, 1e-6, "x");
    assert!(counters.b_evaluations <= size as u64 + 10);
}

#[test]
fn it_finds_the_piece_of_each_coordinate_under_a_metric() {
    let (mut random, size) = (Random::new(2), 100);
    let (root, turn) = (random.matrix(size, size) / 10.0, random.matrix(size, size) / 30.0);
    let units = random.vector(size).mapv(f64::exp);
    let m = (root.dot(&root.t()) + &turn - turn.t()) * &units;
    let m = m.t().to_owned() * &units;
    let (a, x) = planted(&m);
    let metric = m.diag().mapv(|entry| (entry + 0.25).recip());
    let (found, _) = run((&m, &a, &metric), 80, |_| ());
    assert_close(&found, &x, 1e-9, "x");
    assert!((0..size).all(|i| matches!(i % 5, 1 | 2) || found[i] == x[i]));
}

#[test]
fn the_objective_is_exact_at_x_and_bounded_from_above_at_y() {
    let root = Random::new(3).matrix(30, 30);
    let m = root.dot(&root.t());
    let (a, _) = planted(&m);
    let objective = |x: &[f64]| {
        let x = Array1::from(x.to_vec());
        let offset = Array1::from(a.above.to_vec(30)) - 1.0;
        let kinked = ((&x - 0.5).abs() - 0.5).sum();
        x.dot(&m.dot(&x)) / 2.0 + offset.dot(&x) + kinked + 0.125 * x.dot(&x)
    };
    run((&m, &a, &Array1::ones(30)), 12, |engine| {
        assert_close(&[engine.objective_at_x()], &[objective(&engine.x)], 1e-9, "x");
        let surplus = engine.objective_at_y() - objective(&engine.y);
        assert!((-1e-3..objective(&engine.y).abs()).contains(&surplus), "{surplus}");
    });
}

#[test]
fn progress_ends_without_a_halving_or_with_a_blow_up() {
    let record = |residual| Record { lambda: 1.0, eta: 1.0, distance: residual, residual };
    let level = vec![record(0.6); PATIENCE as usize - 1];
    let begun = || Progress { record: 1.0, since: 0 };
    let mut progress = begun();
    assert!(progress.lasts(&level, 1.0) && !progress.lasts(&level[..1], 1.0));
    let mut progress = begun();
    assert!(progress.lasts(&level, 1.0) && progress.lasts(&level, 0.5));
    assert!(!begun().lasts(&[record(2.0 * BLOW_UP)], 1.0));
    assert!(!begun().lasts(&[record(f64::NAN)], 1.0));
}
