//! Small problems on which a loose test of `solved` gives a wrong answer, and certificates.

use ndarray::{Array1, Array2, array};
use resolvent::{
    Block, Feasibility, Forward, Game, Inclusion, Lcp, LinearMap, Method, Report, Resolvent,
    Settings, Status, TotalVariation,
};

use crate::support::{Random, assert_close, places};

const INF: f64 = f64::INFINITY;

#[track_caller]
fn assert_solved(report: &Report, found: &Array1<f64>, wanted: &[f64]) {
    assert!(report.is_solved(), "{report:?}");
    for (found, wanted) in found.iter().zip(wanted) {
        assert!((found - wanted).abs() <= 1e-4 * wanted.abs(), "{found}, not {wanted}: {report:?}");
    }
}

#[track_caller]
fn certificate(report: &Report) -> &Array1<f64> {
    assert_eq!(report.status, Status::Stalled, "{report:?}");
    report.certificate.as_ref().unwrap_or_else(|| panic!("{report:?}"))
}

/// Farkas: v ≥ 0, Mᵀv ≤ 0 and ⟨q, v⟩ < 0, so Mx + q ≥ 0 holds for no x ≥ 0.
#[track_caller]
fn assert_no_solution(m: &Array2<f64>, q: &Array1<f64>, settings: &Settings) {
    let report = Lcp::new(m, q).solve(settings).unwrap().report;
    let v = certificate(&report);
    let excess = v.dot(m) - 1e-14 * v.dot(&m.abs());
    assert!(v.iter().all(|v| *v >= 0.0) && excess.iter().all(|g| *g <= 0.0) && q.dot(v) < 0.0);
    assert!(report.notes.iter().any(|note| note.contains("no solution exists")));
}

/// min cᵀx over x ≥ 0 with Ax ≥ b.
fn programme(c: Array1<f64>, a: Array2<f64>, b: Array1<f64>) -> (Array2<f64>, Array1<f64>) {
    let cols = c.len();
    let entry = |(i, j): (usize, usize)| match (i < cols, j < cols) {
        (true, false) => -a[(j - cols, i)],
        (false, true) => a[(i - cols, j)],
        _ => 0.0,
    };
    let size = cols + b.len();
    (Array2::from_shape_fn((size, size), entry), c.into_iter().chain(-b).collect())
}

#[test]
fn a_large_cost_or_limit_hides_no_other_row() {
    let cases = [
        (array![[0.0, 1.0], [-1.0, 0.0]], vec![-2e6, 1.0], vec![1.0, 2e6]),
        (array![[0.0, -1.0], [1.0, 0.0]], vec![1.0, -2e6], vec![2e6, 1.0]),
        (
            array![[2.0, 1.0, 0.0], [1.0, 2.0, 0.0], [0.0, 0.0, 1.0]],
            vec![-1.0, -2.5, 1e6],
            vec![0.0, 1.25, 0.0],
        ),
    ];
    for place in places() {
        for (m, q, wanted) in &cases {
            let found = Lcp::new(m, q).solve(&place.settings()).unwrap();
            assert_solved(&found.report, &found.x, wanted);
        }
    }
}

#[test]
fn infeasible_and_unbounded_programmes_end_with_a_certificate() {
    let cases = [
        programme(
            array![1.0, 1.0],
            array![[1.0, 0.0], [0.0, 1.0], [0.0, -1.0]],
            array![1e6, 2.0, -1.0],
        ),
        programme(array![-1e7, -1.0], array![[-1.0, 0.0]], array![-1.0]),
        (array![[0.0, 0.0], [0.0, 1.0]], array![-1.0, 1e7]),
    ];
    for place in places() {
        cases.iter().for_each(|(m, q)| assert_no_solution(m, q, &place.settings()));
    }
}

#[test]
fn a_row_that_contradicts_a_sum_of_others_is_found_in_any_units() {
    for seed in 0..40 {
        let mut random = Random::new(seed);
        let (rows, cols) = (4 + random.below(12), 3 + random.below(12));
        let mut a = random.matrix(rows, cols).mapv(|entry| (2.0 * entry).round());
        let mut b = a.dot(&random.vector(cols).abs()) - random.vector(rows).abs();
        let sum = -(&a.row(1) + &a.row(2) * 2.0);
        a.row_mut(0).assign(&sum);
        b[0] = 0.01 - b[1] - 2.0 * b[2];
        let (m, q) = programme(random.vector(cols).abs(), a, b);
        let d =
            Array1::from_shape_simple_fn(q.len(), || random.uniform(-20.0, 20.0).round().exp2());
        let m = m * &d * d.view().insert_axis(ndarray::Axis(1));
        assert_no_solution(&m, &(q * d), &Settings::default());
    }
}

#[test]
fn iterates_that_run_off_beside_a_large_block_are_not_solved() {
    let m = array![[1.0, -1.0, 0.0], [-1.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    assert_no_solution(&m, &array![-1.0, 0.99, -1e12], &Settings::default());
}

#[test]
fn a_game_is_judged_by_the_payoffs_in_play() {
    for place in places() {
        for outlier in [1000.0, 1e7] {
            let found = Game::new(array![[3.0, -1.0, outlier], [-2.0, 1.0, 0.0]]);
            let found = found.solve(&place.settings()).unwrap();
            assert_solved(&found.report, &found.row, &[3.0 / 7.0, 4.0 / 7.0]);
            assert_close(&[found.value], &[1.0 / 7.0], 1e-5, place);
        }
        let shifted = array![[0.0, -1.0, 2.0], [1.0, 0.0, -1.0], [-2.0, 1.0, 0.0]] + 1e6;
        let found = Game::new(shifted).solve(&place.settings()).unwrap();
        assert_solved(&found.report, &found.row, &[0.25, 0.5, 0.25]);
    }
}

#[test]
fn games_of_small_whole_numbers_with_outliers_are_solved() {
    for seed in 0..300 {
        let mut random = Random::new(seed);
        let mut payoff = Array2::from_shape_simple_fn((10, 10), || random.below(11) as f64 - 5.0);
        for _ in 0..=seed % 3 {
            let outlier = [1e4, -1e4, 1e8, -1e8][random.below(4)];
            payoff[(random.below(10), random.below(10))] = outlier;
        }
        let found = Game::new(&payoff).solve(&Settings::default()).unwrap();
        let most = payoff.dot(&found.column).fold(f64::MIN, |a, b| b.max(a));
        let least = found.row.dot(&payoff).fold(f64::MAX, |a, b| b.min(a));
        assert!(found.report.is_solved() && most - least < 1e-4, "{seed} {found:?}");
    }
}

#[test]
fn nearly_parallel_equations_are_feasible() {
    let point = Block::bounds([1.0, 2.0], [1.0, 2.0]);
    let problem = Feasibility::new(Block::free(), array![[1.0, 1.0], [1.0, 1.001]], point);
    for place in places() {
        let found = problem.solve(&place.settings()).unwrap();
        assert_solved(&found.report, &found.x, &[-999.0, 1000.0]);
    }
    let short = problem.solve(&Settings::default().max_iter(200)).unwrap();
    assert_eq!(short.is_feasible(), None);
    assert!(short.report.notes[0].contains("undecided"));
}

#[test]
fn sets_that_miss_come_with_a_separating_vector() {
    let (c, q) = (Block::bounds(0.0, [INF, 1.0]), Block::bounds([1e7, 2.0], [INF, 3.0]));
    let boxes = Feasibility::new(c, LinearMap::identity(2), q);
    // x = 0 and 1000·x = 1000 cannot both hold. The nearest miss favours the second.
    let point = Block::bounds([0.0, 1e3], [0.0, 1e3]);
    let equations = Feasibility::new(Block::free(), array![[1.0], [1e3]], point);
    let plane = Block::hyperplane([1.0, 1.0], -2.0);
    let orthant = Feasibility::new(Block::nonnegative(), LinearMap::identity(2), plane);
    for place in places() {
        for (problem, distance, wanted) in [
            (&boxes, 1.0, [0.0, -1.0]),
            (&equations, (1e6 / (1e6 + 1.0f64)).sqrt(), [1.0, -1e-3]),
            (&orthant, 2f64.sqrt(), [1.0, 1.0]),
        ] {
            let found = problem.solve(&place.settings()).unwrap();
            assert_eq!((found.feasible, found.is_feasible()), (false, Some(false)), "{found:?}");
            assert_close(&[found.distance], &[distance], 1e-6, &found);
            let y = certificate(&found.report);
            assert_close(&(y / y.fold(0.0, |a, b| b.abs().max(a))), &wanted, 1e-12, &found);
        }
    }
}

#[test]
fn total_variation_ignores_the_level_and_the_unit_of_its_data() {
    let (step, wanted) = (array![0.0, 0.0, 1.0, 1.0], [0.1, 0.1, 0.9, 0.9]);
    for place in places() {
        let shifted = TotalVariation::reconstruct_1d(Array2::<f64>::eye(4), &step + 1e6, 0.2);
        let found = shifted.solve(&place.settings()).unwrap();
        assert_solved(&found.report, &(found.x - 1e6), &wanted);
        for unit in [1e-200, 1e200] {
            let tiny = TotalVariation::denoise_1d((&step * unit).view(), 0.2 * unit);
            let found = tiny.solve(&place.settings()).unwrap();
            assert_solved(&found.report, &(found.x / unit), &wanted);
        }
    }
}

#[test]
fn a_named_method_is_not_solved_while_a_small_row_is_wrong() {
    let b = Forward::affine(array![[1e3, 0.0], [0.0, 1e-3]], [-1e3, -1e-3]);
    let settings = Settings::default().method(Method::named("pcm").unwrap()).max_iter(2000);
    let report = Inclusion::new(Block::free(), b).solve(&settings).unwrap().report;
    assert_eq!(report.status, Status::IterationLimit);
}

#[test]
fn separable_classes_have_no_minimum() {
    // In the second, the last three rows lie on the boundary and disagree.
    let ties = array![[1.0, 2.0], [2.0, 1.0], [1.0, 1.0], [1.0, 1.0], [1.0, 1.0]];
    for place in places() {
        for (design, labels) in [
            (array![[1.0], [-1.0]], array![1.0, -1.0]),
            (ties.clone(), array![1.0, -1.0, 1.0, 1.0, -1.0]),
        ] {
            let b = Forward::logistic(&design, &labels);
            let report =
                Inclusion::new(Block::free(), b.clone()).solve(&place.settings()).unwrap().report;
            let margins = design.dot(certificate(&report)) * &labels;
            assert!(margins.iter().all(|margin| *margin > -1e-13) && margins.sum() > 0.1);
            assert!(report.notes.iter().any(|note| note.contains("separable")));
            let penalised = Inclusion::new(Block::l1(1e-3), b).solve(&place.settings()).unwrap();
            assert!(penalised.report.is_solved(), "{penalised:?}");
        }
    }
}

/// The tail falls to 1e-170, and no row of it has a constant.
#[test]
fn a_solution_that_decays_is_solved_without_its_whole_tail() {
    let m = Array2::from_shape_fn((300, 300), |(i, j)| {
        [4.0, -1.0].get(i.abs_diff(j)).map_or(0.0, |m| *m)
    });
    let q = Array1::from_shape_fn(300, |i| -f64::from(i == 0));
    let found =
        Inclusion::new(Block::free(), Forward::affine(m, q)).solve(&Settings::default()).unwrap();
    let ratio = 2.0 - 3f64.sqrt();
    assert_solved(&found.report, &found.x, &[ratio, ratio.powi(2)]);
    assert!(found.report.iterations < 100, "{:?}", found.report);
}

#[test]
fn the_direct_finish_solves_what_iterating_cannot() {
    let hilbert = Array2::from_shape_fn((6, 6), |(i, j)| 1.0 / (i + j + 1) as f64);
    let wanted = [0.1, 0.3, 0.1, 0.2, 0.1, 0.2];
    let b = Forward::affine(&hilbert, -hilbert.dot(&Array1::from(wanted.to_vec())));
    let settings = Settings::default().tol(1e-12).max_iter(2000);
    for block in [Block::nonnegative(), Block::simplex(1.0), Block::hyperplane(1.0, 1.0)] {
        let problem = Inclusion::new(Resolvent::from(block), b.clone());
        let found = problem.solve(&settings).unwrap();
        assert_solved(&found.report, &found.x, &wanted);
        assert!(found.report.counters.factorizations > 0);
        let iterating = settings.clone().method(Method::auto().with("direct", 0.0).unwrap());
        assert!(!problem.solve(&iterating).unwrap().report.is_solved());
    }
}
