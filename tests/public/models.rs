//! Complementarity, games, feasibility and total variation.

use ndarray::{Array1, Array2, array, s};
use resolvent::{Block, Feasibility, Game, Lcp, LinearMap, Settings, Status, TotalVariation};

use crate::support::{Random, assert_close, norm, places};

#[test]
fn complementarity_problems_singular_ones_included() {
    let mut random = Random::new(1);
    let (root, turn) = (random.matrix(50, 30), random.matrix(50, 50));
    let murty = Array2::from_shape_fn((6, 6), |(i, j)| f64::from(j >= i) + f64::from(j > i));
    let cases = [
        (root.dot(&root.t()) + &turn - turn.t(), random.vector(50)),
        (murty, -Array1::ones(6)),
        (Array2::ones((2, 2)), array![-1.0, -1.0]),
    ];
    for place in places() {
        for (matrix, q) in &cases {
            let found = Lcp::new(matrix, q).solve(&place.settings().tol(1e-9)).unwrap();
            let slack = matrix.dot(&found.x) + q;
            assert!(found.report.is_solved(), "{place:?} {:?}", found.report);
            assert!(
                found
                    .x
                    .iter()
                    .zip(&slack)
                    .all(|(x, slack)| *x >= 0.0 && x.min(*slack).abs() < 1e-8),
                "{place:?}"
            );
        }
    }
    let infeasible =
        Lcp::new(array![[0.0, 1.0], [-1.0, 0.0]], [1.0, -1.0]).solve(&Settings::default()).unwrap();
    assert!(!infeasible.report.is_solved());
}

#[test]
fn neither_player_of_a_game_gains_by_deviating() {
    let cases = [
        Random::new(2).matrix(40, 25) + 3.0,
        array![[0.0, -1.0, 1.0], [1.0, 0.0, -1.0], [-1.0, 1.0, 0.0]],
        array![[2.0]],
        Array2::zeros((2, 3)),
    ];
    for place in places() {
        for payoff in &cases {
            let found = Game::new(payoff).solve(&place.settings()).unwrap();
            let most = payoff.dot(&found.column).fold(f64::MIN, |a, b| b.max(a));
            let least = found.row.dot(payoff).fold(f64::MAX, |a, b| b.min(a));
            assert!(
                found.report.is_solved()
                    && most - least <= 1e-6 * payoff.fold(0.0, |a, b| b.abs().max(a)),
                "{place:?} {found:?}"
            );
            assert!(
                (least - 1e-12..=most + 1e-12).contains(&found.value)
                    && found.row.iter().chain(&found.column).all(|p| *p >= 0.0)
            );
            assert_close(&[found.row.sum(), found.column.sum()], &[1.0, 1.0], 1e-12, place);
            let resumed = Game::new(payoff)
                .start([found.row.to_vec(), found.column.to_vec()].concat())
                .solve(&place.settings().tol(1e-5));
            assert_eq!(resumed.unwrap().report.iterations, 0);
        }
    }
}

#[test]
fn a_feasible_point_or_the_nearest_miss() {
    let mut random = Random::new(3);
    let matrix = random.matrix(12, 20);
    let image = matrix.dot(&random.vector(20).abs());
    for place in places() {
        let found = Feasibility::new(Block::nonnegative(), &matrix, Block::ball(&image, 0.1))
            .solve(&place.settings())
            .unwrap();
        assert!(
            found.feasible && found.report.is_solved() && found.x.iter().all(|x| *x >= 0.0),
            "{place:?} {found:?}"
        );
        assert!(norm(&(matrix.dot(&found.x) - &image)) <= 0.1 + 1e-6 * norm(&image));
        for gap in [2.0, 1e-3] {
            let apart = Feasibility::new(
                Block::ball(0.0, 1.0),
                LinearMap::identity(2),
                Block::ball([0.6 * (3.0 + gap), 0.8 * (3.0 + gap)], 2.0),
            );
            let found = apart.start([-1.0, 0.5]).solve(&place.settings()).unwrap();
            assert!(
                !found.feasible
                    && found.report.status == Status::Stalled
                    && found.report.iterations < 4000,
                "{place:?} {found:?}"
            );
            assert_close(&[found.x[0], found.x[1], found.distance], &[0.6, 0.8, gap], 1e-5, place);
        }
    }
}

#[test]
fn large_numbers_in_slack_rows_change_no_verdict() {
    let apart = Feasibility::new(
        Block::bounds([1.7e9, 0.0], [1.8e9, 1.0]),
        LinearMap::identity(2),
        Block::bounds([0.0, 2.0], [f64::INFINITY, 3.0]),
    );
    let found = apart.solve(&Settings::default()).unwrap();
    assert!(!found.feasible && found.distance == 1.0, "{found:?}");
    let steep = Feasibility::new(
        Block::nonnegative(),
        array![[1e6, 1e6], [1.0, 0.0]],
        Block::bounds([0.0, 2.0], [1e9, 3.0]),
    );
    let found = steep.solve(&Settings::default()).unwrap();
    assert!(found.feasible && found.x[0] > 2.0 - 1e-5, "{found:?}");
}

#[test]
fn a_denoised_signal_meets_the_taut_string_conditions() {
    let mut random = Random::new(4);
    let signal = Array1::from_shape_fn(90, |i| 580.0 + (i / 20) as f64 + random.normal());
    for place in places() {
        for weight in [0.0, 1.0, 10.0, 1e4] {
            let found = TotalVariation::denoise_1d(signal.view(), weight)
                .solve(&place.settings().tol(1e-10))
                .unwrap();
            assert!(found.report.is_solved(), "{weight} {place:?} {:?}", found.report);
            // The running sum of x − data stays within the weight, meets it at each jump, and ends
            // at 0.
            let mut running = 0.0;
            for i in 0..90 {
                running += found.x[i] - signal[i];
                let jump = found.x[(i + 1).min(89)] - found.x[i];
                assert!(
                    running.abs() <= weight + 1e-8
                        && (jump.abs() < 1e-4 || (running - weight * jump.signum()).abs() < 1e-4)
                );
            }
            assert!(running.abs() < 1e-8);
        }
    }
}

#[test]
fn a_picture_of_equal_rows_is_denoised_as_one_row_is() {
    let row = array![0.0, 0.0, 0.0, 3.0, 3.0];
    let picture = Array2::from_shape_fn((4, 5), |(_, j)| row[j]);
    let wanted = Array2::from_shape_fn((4, 5), |(_, j)| if j < 3 { 0.2 } else { 2.7 });
    for place in places() {
        for (picture, wanted) in [(picture.view(), wanted.view()), (picture.t(), wanted.t())] {
            assert_close(
                &TotalVariation::denoise_2d(picture, 0.6)
                    .solve(&place.settings().tol(1e-10))
                    .unwrap()
                    .x,
                wanted,
                1e-5,
                place,
            );
        }
    }
}

#[test]
fn reconstruction_through_an_orthogonal_matrix_is_denoising() {
    let mut random = Random::new(5);
    let mut picture = random.matrix(6, 7) * 0.3;
    picture.slice_mut(s![2.., 3..]).mapv_inplace(|pixel| pixel + 1.0);
    let axis = random.vector(42).insert_axis(ndarray::Axis(1));
    let mirror = (Array2::<f64>::eye(42) - axis.dot(&axis.t()) * (2.0 / axis.pow2().sum())) * 30.0;
    let wanted = TotalVariation::denoise_2d(picture.view(), 0.2)
        .solve(&Settings::default().tol(1e-11))
        .unwrap()
        .x;
    for place in places() {
        let problem = TotalVariation::reconstruct_2d(
            &mirror,
            mirror.dot(&picture.flatten()),
            (6, 7),
            0.2 * 900.0,
        );
        let found = problem.solve(&place.settings()).unwrap();
        assert!(found.report.is_solved(), "{place:?} {:?}", found.report);
        assert_close(&found.x, &wanted, 1e-4, place);
    }
}

#[test]
fn large_dense_problems_reach_f64_tolerances_from_a_16_bit_copy() {
    let (size, mut random) = (730, Random::new(11));
    let skew = random.matrix(size, size);
    let matrix = &skew - &skew.t() + Array2::<f64>::eye(size) * 2000.0;
    let planted = random.vector(size);
    let x = planted.mapv(|v| v.max(0.0));
    let q = &x - &planted - matrix.dot(&x);
    let settings = Settings::default().device(resolvent::Device::Cpu).tol(1e-11);
    let by_columns = matrix.t().as_standard_layout().into_owned();
    for matrix in [matrix.view(), by_columns.t()] {
        let found = Lcp::new(matrix, &q).solve(&settings).unwrap();
        assert!(found.report.is_solved() && found.report.iterations < 50, "{:?}", found.report);
        assert_close(&found.x, &x, 1e-9, ());
    }
    // A saddle problem takes both products in one pass.
    let payoff = skew.slice(s![.., ..721]).to_owned();
    let first_steps = |payoff: ndarray::ArrayView2<f64>, settings: Settings| {
        Game::new(payoff).solve(&settings.max_iter(6)).unwrap().row * size as f64
    };
    let exact = first_steps(payoff.view(), settings.clone().precision(resolvent::Precision::F64));
    for payoff in [payoff.view(), payoff.t().as_standard_layout().t()] {
        let found = first_steps(payoff, settings.clone());
        assert_close(&found, &exact, 1e-3, ());
        assert!(norm(&(found - &exact)) > 1e-4, "f32 would be nearer");
    }
}
