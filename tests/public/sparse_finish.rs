//! Sparse, ill-conditioned problems that are too large for a dense factorisation.

use ndarray::Array1;
use resolvent::{
    Block, Forward, Inclusion, Lcp, Matrix, Method, Resolvent, Settings, Solution, TotalVariation,
};

use crate::support::Random;

fn finished(solution: Solution) -> Array1<f64> {
    let report = solution.report;
    assert!(report.is_solved() && report.counters.factorizations > 0, "{report:?}");
    solution.x
}

/// Row i has these three entries about its diagonal.
fn tridiagonal(size: usize, row: impl Fn(usize) -> [f64; 3]) -> Matrix<'static> {
    let entries = (0..size).flat_map(|i| {
        let columns = [i.wrapping_sub(1), i, i + 1];
        columns.into_iter().zip(row(i)).filter(|(j, _)| *j < size).map(move |(j, m)| (i, j, m))
    });
    Matrix::from_triplets((size, size), entries.collect::<Vec<_>>()).unwrap()
}

#[test]
fn transport_on_a_line_pairs_the_points_in_order() {
    let (n, mut random) = (60, Random::new(1));
    let (mut from, mut to) = (random.vector(n).to_vec(), random.vector(n).to_vec());
    let cost: Vec<f64> = (0..n * n).map(|k| (from[k / n] - to[k % n]).powi(2)).collect();
    let margins = (0..n * n).flat_map(|k| [(k / n, k, 1.0), (n + k % n, k, 1.0)]);
    let margins = Matrix::from_triplets((2 * n, n * n), margins.collect::<Vec<_>>()).unwrap();
    let a = Resolvent::new().then(Block::nonnegative(), n * n).then(Block::free(), 2 * n);
    let b = Forward::saddle(margins).plus([cost.clone(), vec![1.0; 2 * n]].concat());
    let x = finished(Inclusion::new(a, b).solve(&Settings::default().tol(1e-9)).unwrap());

    from.sort_by(f64::total_cmp);
    to.sort_by(f64::total_cmp);
    let least: f64 = from.iter().zip(&to).map(|(from, to)| (from - to).powi(2)).sum();
    let found: f64 = cost.iter().zip(&x).map(|(cost, mass)| cost * mass).sum();
    assert!((found / least - 1.0).abs() < 1e-6, "{found} against {least}");
}

/// Each block has x₁ + x₂ ≤ 0, which leaves no interior, and a demand that x₃ must then meet alone.
/// The x₃ of one block also serves the next, so the demands are met by every other one.
#[test]
fn a_programme_with_no_interior_is_finished() {
    let (blocks, mut entries) = (1500, Vec::new());
    for k in 0..blocks {
        let (x, y) = (3 * k, 2 * k);
        entries.extend([(y, x, 1.0), (y, x + 1, 1.0), (y + 1, x, -1.0), (y + 1, x + 2, -1.0)]);
        entries.extend((k > 0).then(|| (y + 1, x - 1, -1.0)));
    }
    let rows = Matrix::from_triplets((2 * blocks, 3 * blocks), entries).unwrap();
    let offset = [[-5.0, -7.0, 1.0].repeat(blocks), [0.0, -1.0].repeat(blocks)].concat();
    let problem = Inclusion::new(Block::nonnegative(), Forward::saddle(rows).plus(offset));
    let x = finished(problem.solve(&Settings::default().tol(1e-9)).unwrap());
    let total = |first: usize| (0..blocks).map(|k| x[3 * k + first]).sum::<f64>();
    assert!(total(0) + total(1) == 0.0 && (total(2) - 750.0).abs() < 1e-5, "{}", total(2));
}

/// Central differences make the matrix unsymmetric.
#[test]
fn a_perpetual_put_has_its_closed_form_premium() {
    let (size, strike, rate, variance, far) = (10_000, 100.0, 0.05, 0.09, 400.0_f64);
    let row = |i: usize| {
        let (diffusion, drift) =
            (variance / 2.0 * (i as f64 + 1.0).powi(2), rate * (i as f64 + 1.0));
        [drift / 2.0 - diffusion, 2.0 * diffusion + rate, -drift / 2.0 - diffusion]
    };
    let payoff = |node: usize| (strike - far * node as f64 / (size as f64 + 1.0)).max(0.0);
    let offset: Vec<f64> =
        (0..size).map(|i| (0..3).map(|k| row(i)[k] * payoff(i + k)).sum()).collect();
    let x = finished(Lcp::new(tridiagonal(size, row), offset).solve(&Settings::default()).unwrap());

    // Above the exercise price s the value is c·v(S), which is 0 at the far end. The best s gives
    // the largest c, and the premium is largest at the strike.
    let v = |price: f64| (price / far).powf(-2.0 * rate / variance) - price / far;
    let c =
        (1..10_000).map(|k| f64::from(k) / 100.0).map(|s| (strike - s) / v(s)).fold(0.0, f64::max);
    let largest = x.fold(0.0, |largest, x| x.max(largest));
    assert!((largest - c * v(strike)).abs() < 0.02, "{largest} against {}", c * v(strike));
}

#[test]
fn a_string_leaves_its_obstacle_along_the_tangent() {
    let size = 30_000;
    let spacing = 1.0 / (size as f64 + 1.0);
    let obstacle = |t: f64| 0.5 - 8.0 * (t - 0.5).powi(2);
    // The unknown is the height above the obstacle, whose second difference is constant.
    let mut offset = vec![16.0 * spacing * spacing; size];
    offset[0] += obstacle(0.0);
    offset[size - 1] += obstacle(1.0);
    let problem = Lcp::new(tridiagonal(size, |_| [-1.0, 2.0, -1.0]), offset);
    let x = finished(problem.solve(&Settings::default()).unwrap());

    let contact = 3f64.sqrt() / 4.0;
    for (i, height) in x.iter().enumerate() {
        let t = (i.min(size - 1 - i) + 1) as f64 * spacing;
        let wanted = if t < contact { obstacle(contact) * t / contact - obstacle(t) } else { 0.0 };
        assert!((height - wanted).abs() < 1e-5, "{height} against {wanted} at {t}");
    }
}

#[test]
fn a_long_step_is_shrunk_by_the_weight_over_its_length() {
    let signal = Array1::from_shape_fn(30_000, |i| f64::from(i >= 15_000));
    let problem = TotalVariation::denoise_1d(signal.view(), 1500.0);
    let x = finished(problem.solve(&Settings::default()).unwrap());
    let miss = (x - signal.mapv(|level| 0.1 + 0.8 * level)).abs();
    assert!(miss.iter().all(|miss| *miss < 1e-4));

    let iterating = Settings::default().method(Method::auto().with("direct", 0.0).unwrap());
    let report = problem.solve(&iterating.max_iter(2000)).unwrap().report;
    assert!(!report.is_solved() && report.counters.factorizations == 0, "{report:?}");
}

/// The nearest convex sequence to an arch is constant. The arch itself misses each constraint by
/// less than the default tolerance, and regularised Newton steps hardly leave it.
#[test]
fn a_finish_that_does_not_converge_is_not_called_solved() {
    let n = 5000;
    let arch = Array1::linspace(0.0, std::f64::consts::PI, n).sin();
    let mut entries: Vec<_> = (0..n).map(|i| (i, i, 1.0)).collect();
    for i in 0..n - 2 {
        for (j, value) in (i..).zip([1.0, -2.0, 1.0]) {
            entries.extend([(n + i, j, value), (j, n + i, -value)]);
        }
    }
    let matrix = Matrix::from_triplets((2 * n - 2, 2 * n - 2), entries).unwrap();
    let b = Forward::affine(matrix, [(-&arch).to_vec(), vec![0.0; n - 2]].concat());
    let a = Resolvent::new().then(Block::free(), n).then(Block::nonnegative(), n - 2);
    let Solution { x, report, .. } =
        Inclusion::new(a, b).solve(&Settings::default().max_iter(3000)).unwrap();
    let level = arch.mean().unwrap();
    let is_right = x.iter().take(n).all(|x| (x - level).abs() < 1e-3);
    assert!(report.counters.factorizations > 0 && report.is_solved() == is_right, "{report:?}");
}
