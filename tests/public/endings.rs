//! Every way to end, and that `solved` is not said in vain.

use std::ops::ControlFlow;
use std::time::Duration;

use ndarray::{Array1, array};
use resolvent::{
    Block, Error, Forward, Inclusion, LinearMap, Matrix, Method, Resolvent, Settings, Status,
};

use crate::support::{Random, assert_close, norm, places};

fn with(settings: Settings, method: &str) -> Settings {
    settings.method(Method::named(method).unwrap())
}

#[test]
fn a_rotation_is_solved_and_forward_backward_never_claims_to() {
    let problem =
        Inclusion::new(Block::free(), Forward::affine(array![[0.0, 1.0], [-1.0, 0.0]], 0.0))
            .start([1.0, 1.0]);
    for place in places() {
        for method in ["auto", "pcm", "tseng", "ipcmas1", "dipcm"] {
            let found = problem.solve(&with(place.settings(), method)).unwrap();
            assert!(found.report.is_solved() && norm(&found.x) < 2e-6, "{place:?} {found:?}");
        }
        assert!(
            problem
                .solve(&with(place.settings(), "forward-backward"))
                .unwrap_err()
                .to_string()
                .contains("gradient")
        );
    }
    let opaque = Inclusion::new(
        Block::free(),
        Forward::custom(2, |x, out| out.copy_from_slice(&[x[1], -x[0]])),
    )
    .start([1.0, 1.0]);
    assert_eq!(
        opaque.solve(&with(Settings::default(), "forward-backward")).unwrap().report.status,
        Status::Diverged
    );
}

#[test]
fn an_operator_that_is_not_monotone_is_found_out() {
    let mut indefinite = Random::new(1).matrix(20, 20);
    indefinite = &indefinite + &indefinite.t() + ndarray::Array2::<f64>::eye(20) * 9.0;
    let cases = [Forward::affine(array![[-1.0]], 0.0), Forward::affine(indefinite, 1.0)];
    for place in places() {
        for (b, method) in
            cases.iter().flat_map(|b| ["auto", "pcm", "fista"].map(|method| (b, method)))
        {
            let found = Inclusion::new(Block::free(), b.clone())
                .start(1.0)
                .solve(&with(place.settings(), method))
                .unwrap();
            assert!(
                matches!(found.report.status, Status::NotMonotone | Status::Diverged),
                "{place:?} {:?}",
                found.report
            );
            assert!(found.report.residual.is_finite() && found.x.iter().all(|x| x.is_finite()));
        }
    }
}

#[test]
fn a_problem_with_no_solution_ends_by_itself() {
    let drifting = Forward::affine(array![[1.0, -1.0], [-1.0, 1.0]], 1.0);
    for place in places().into_iter().take(3) {
        for (b, method) in [
            (Forward::affine(array![[0.0]], 1.0), "auto"),
            (Forward::affine(array![[0.0]], 1.0), "ipcmas1"),
            (drifting.clone(), "auto"),
        ] {
            let report = Inclusion::new(Block::free(), b)
                .solve(&with(place.settings(), method))
                .unwrap()
                .report;
            assert!(
                matches!(report.status, Status::Stalled | Status::Diverged)
                    && report.residual > 0.5,
                "{place:?} {report:?}"
            );
        }
    }
}

#[test]
fn a_start_that_is_the_solution_divides_by_nothing() {
    let problem =
        Inclusion::new(Block::l1(1.0), Forward::affine(LinearMap::identity(2), [-3.0, 0.5]))
            .start([2.0, 0.0]);
    for place in places() {
        for method in Method::NAMES {
            let found = problem.solve(&with(place.settings(), method)).unwrap();
            assert!(found.report.is_solved() && found.report.iterations == 0);
            assert_close(&found.x, &[2.0, 0.0], 1e-15, method);
        }
        let settings =
            place.settings().method(Method::named("pcm").unwrap().with("lambda1", 0.5).unwrap());
        let (record, x) = problem
            .iterate(&settings, |iteration| Ok((iteration.advance(2)?[0], iteration.x()?)))
            .unwrap();
        assert_eq!((record.eta, record.residual, x), (0.0, 0.0, array![2.0, 0.0]));
    }
}

#[test]
fn units_change_neither_the_answer_nor_the_status() {
    let mut random = Random::new(2);
    let (root, turn, offset) = (random.matrix(9, 9), random.matrix(9, 9), random.vector(9) * 3.0);
    let matrix = root.dot(&root.t()) + (&turn - &turn.t()) * 3.0;
    let solve = |unit: f64, joint: bool, settings: Settings| {
        let a = Resolvent::new()
            .then(Block::l1(unit), 5)
            .then(if joint { Block::group_l2(unit) } else { Block::nonnegative() }, 4);
        let found = Inclusion::new(a, Forward::affine(&matrix * unit, &offset * unit))
            .solve(&settings.tol(1e-9))
            .unwrap();
        assert!(found.report.is_solved(), "{unit} {:?}", found.report);
        found.x
    };
    for place in places() {
        for (unit, joint) in
            [(1e-8, false), (1e8, false), (1e-8, true), (1e8, true), (1e-40, false), (1e40, true)]
        {
            assert_close(
                &solve(unit, joint, place.settings()),
                &solve(1.0, joint, Settings::default()),
                1e-7,
                (unit, place),
            );
        }
    }
}

#[test]
fn a_tiny_step_a_far_start_and_a_huge_slack_bound_fool_nothing() {
    let b = Forward::affine(LinearMap::identity(2), [-3.0, -4.0]);
    for a in [Block::l1(1.0), Block::group_l2(1.0)] {
        let crawling = Method::named("forward-backward").unwrap().with("lambda1", 1e-30).unwrap();
        let problem = Inclusion::new(a, b.clone()).start([3.0, 4.0]);
        assert_eq!(
            problem
                .solve(&Settings::default().method(crawling).max_iter(50))
                .unwrap()
                .report
                .status,
            Status::IterationLimit
        );
    }
    let far = Inclusion::new(Block::l1(1.0), b)
        .start(1e12)
        .solve(&with(Settings::default(), "ipcmas2"))
        .unwrap();
    assert_close(&far.x, &[2.0, 3.0], 1e-5, "far start");
    // min −x with x ≤ 2 and x ≤ 1e12.
    let lp = Forward::affine(
        array![[0.0, 1.0, 1.0], [-1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]],
        [-1.0, 2.0, 1e12],
    );
    assert_close(
        &Inclusion::new(Block::nonnegative(), lp).solve(&Settings::default()).unwrap().x,
        &[2.0, 1.0, 0.0],
        1e-5,
        "slack",
    );
}

#[test]
fn a_flat_b_a_huge_coordinate_and_a_target_that_cancels_fool_nothing() {
    let flat = |slope: f64, offset: Vec<f64>| {
        Forward::affine(ndarray::Array2::<f64>::eye(offset.len()) * slope, offset)
    };
    let coupled = Forward::affine(
        array![[1.0, 0.0, 0.0], [0.0, 1.0, 0.9], [0.0, 0.9, 1.0]],
        [-1e9, -0.5, 0.1],
    );
    let cases = [
        (Block::bounds(100.0, 200.0), flat(0.0, vec![3e-8, -4e-8]), vec![100.0, 200.0]),
        (Block::simplex(1.0), flat(0.0, vec![3e-12, 1e-12, 2e-12]), vec![0.0, 1.0, 0.0]),
        (Block::simplex(0.7), flat(0.0, vec![3e13, 4e13]), vec![0.7, 0.0]),
        (Block::simplex(0.7), flat(1e-16, vec![3.0, 4.0]), vec![0.7, 0.0]),
        (Block::l1_ball(0.7), flat(1e-13, vec![3.0, 4.0]), vec![0.0, -0.7]),
        (Block::halfspace([-1.0], -0.3), flat(1e-16, vec![3.0]), vec![0.3]),
        (
            Block::bounds([1e9, -9.0, -9.0], [1e9, 9.0, 9.0]),
            coupled,
            vec![1e9, 0.59 / 0.19, -0.55 / 0.19],
        ),
        (
            Block::free(),
            Forward::least_squares(ndarray::Array2::<f64>::ones((4, 1)), [0.1, 0.7, -0.5, -0.3]),
            vec![0.0],
        ),
    ];
    for place in places() {
        for (a, b, wanted) in &cases {
            let found = Inclusion::new(a.clone(), b.clone()).solve(&place.settings()).unwrap();
            assert!(
                found.report.is_solved()
                    && (&found.x - Array1::from(wanted.clone())).iter().all(|off| off.abs() < 1e-4),
                "{a:?} {place:?} {found:?}"
            );
        }
    }
    let unbounded = Inclusion::new(
        Block::bounds([1e7, f64::NEG_INFINITY], f64::INFINITY),
        flat(0.0, vec![0.0, 1e-3]),
    );
    assert!(!unbounded.solve(&Settings::default()).unwrap().report.is_solved());
}

#[test]
fn dipcm_finds_the_solution_nearest_its_anchor_and_pcm_the_one_nearest_its_start() {
    let problem = Inclusion::new(Block::free(), Forward::least_squares(array![[1.0, 1.0]], [2.0]))
        .start([5.0, -1.0]);
    for place in places() {
        let dipcm = with(place.settings(), "dipcm").tol(0.0).max_iter(1500);
        assert_close(&problem.solve(&dipcm).unwrap().x, &[1.0, 1.0], 1e-2, place);
        assert_close(
            &problem.clone().anchor([0.0, 4.0]).solve(&dipcm).unwrap().x,
            &[-1.0, 3.0],
            1e-2,
            place,
        );
        assert_close(
            &problem.solve(&with(place.settings(), "pcm")).unwrap().x,
            &[4.0, -2.0],
            1e-5,
            place,
        );
    }
}

fn slow_problem() -> Inclusion<'static> {
    let mut random = Random::new(3);
    Inclusion::new(
        Block::l1(0.01),
        Forward::least_squares(random.matrix(40, 60), random.vector(40)),
    )
}

#[test]
fn limits_and_the_observer_end_a_solve_that_can_then_resume() {
    for place in places() {
        let problem = slow_problem();
        let limited = problem.solve(&place.settings().max_iter(7)).unwrap().report;
        assert_eq!((limited.status, limited.iterations), (Status::IterationLimit, 7));
        assert_eq!(
            problem.solve(&place.settings().time_limit(Duration::ZERO)).unwrap().report.status,
            Status::TimeLimit
        );
        let cancel = |progress: &resolvent::Progress| {
            if progress.iterations > 100 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let stopped = problem.solve(&place.settings().observer(cancel).history(true)).unwrap();
        assert_eq!(stopped.report.status, Status::Interrupted);
        assert_eq!(
            stopped.report.residual,
            stopped.report.history.iter().map(|sample| sample.residual).fold(1.0, f64::min)
        );
        let resumed =
            problem.clone().start(&stopped.x).solve(&place.settings().history(true)).unwrap();
        assert!(
            resumed.report.is_solved()
                && resumed.report.history[0].residual < 1.5 * stopped.report.residual
        );
        assert_eq!(
            problem.start(&resumed.x).solve(&place.settings().tol(2e-6)).unwrap().report.iterations,
            0
        );
    }
}

#[test]
fn a_tolerance_below_f64_stalls_with_the_best_point() {
    let report = slow_problem().solve(&Settings::default().tol(1e-25)).unwrap().report;
    assert!(report.status == Status::Stalled && report.residual < 1e-12, "{report:?}");
}

#[test]
fn the_same_threads_give_the_same_bits() {
    let mut random = Random::new(4);
    let problem = Inclusion::new(
        Block::l1(3.0),
        Forward::least_squares(random.matrix(700, 500), random.vector(700)),
    );
    for place in places() {
        let runs: Vec<Array1<f64>> = [false, true]
            .map(|history| problem.solve(&place.settings().threads(3).history(history)).unwrap().x)
            .into();
        assert_eq!(runs[0], runs[1], "{place:?}");
    }
}

#[test]
fn bad_input_is_an_error_that_names_its_place() {
    let identity = || Forward::affine(LinearMap::identity(2), 0.0);
    let cases = [
        (
            Inclusion::new(
                Block::free(),
                Forward::affine(array![[1.0, f64::NAN], [0.0, 1.0]], 0.0),
            ),
            "row 1, column 2 is NaN",
        ),
        (Inclusion::new(Block::free(), Forward::affine(array![[1.0, 2.0]], 0.0)), "square"),
        (
            Inclusion::new(
                Block::free(),
                Forward::affine(ndarray::Array2::<f64>::zeros((0, 0)), 0.0),
            ),
            "no unknowns",
        ),
        (Inclusion::new(Block::free(), identity().plus([1.0])), "offset: has 1 entries, where 2"),
        (
            Inclusion::new(Block::bounds([0.0, 3.0], 2.0), identity()),
            "3 is above upper, 2, at entry 2",
        ),
        (Inclusion::new(Block::l1(-1.0), identity()), "block 1, weight"),
        (Inclusion::new(Block::hyperplane(0.0, 1.0), identity()), "must not be zero"),
        (
            Inclusion::new(Resolvent::new().then(Block::free(), 3), identity()),
            "add up to 3, but there are 2",
        ),
        (Inclusion::new(Block::free(), identity()).start([0.0, f64::INFINITY]), "start: entry 2"),
        (
            Inclusion::new(
                Block::free(),
                Forward::distance(LinearMap::identity(2), Block::l1(1.0)),
            ),
            "not a set",
        ),
        (
            Inclusion::new(Block::free(), Forward::logistic(LinearMap::identity(2), [1.0, 2.0])),
            "target: entry 2",
        ),
        (Inclusion::new(Block::free(), Forward::custom(2, |_, out| out.fill(f64::NAN))), "NaN"),
    ];
    for (problem, expected) in cases {
        let message = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    let huge = Inclusion::new(Block::free(), Forward::affine(LinearMap::identity(1 << 50), 0.0));
    assert!(matches!(huge.solve(&Settings::default()), Err(Error::TooLarge { .. })));
    assert!(Matrix::csr((1, 2), vec![0, 1], vec![2], vec![1.0]).is_err());
}
