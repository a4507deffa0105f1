//! The solution nearest an anchor, against a recorded answer and closed forms.

use ndarray::{Array1, Array2, Axis, array, concatenate};
use resolvent::{
    Block, Counters, Feasibility, Forward, Inclusion, Lcp, LinearMap, Method, Qp, Report, Settings,
    Status,
};

use crate::numbers;
use crate::resolvents::recorded;
use crate::support::{Random, assert_close, norm, places};

/// The non-negative solutions of linear equations, and the one nearest the anchor.
#[derive(Clone)]
struct Equations {
    matrix: Array2<f64>,
    target: Array1<f64>,
    anchor: Array1<f64>,
    x: Array1<f64>,
}

const KINDS: [&str; 5] = ["feasibility", "qp", "least squares", "lcp", "distance"];

impl Equations {
    fn recorded() -> Self {
        let recorded = &recorded()["nearest"];
        let [target, anchor, x] =
            ["target", "anchor", "x"].map(|key| numbers(&recorded[key]).into());
        let matrix = Array2::from_shape_vec((20, 60), numbers(&recorded["matrix"])).unwrap();
        Self { matrix, target, anchor, x }
    }

    /// The last kind has no formula for its solutions, and so follows Tikhonov's path.
    fn solve(&self, kind: &str, settings: &Settings) -> (Array1<f64>, Report) {
        let Self { matrix, target, anchor, .. } = self;
        let (orthant, sides) = (Block::nonnegative(), Block::bounds(target, target));
        let inclusion = |b| Inclusion::new(orthant.clone(), b).anchor(anchor).nearest(true);
        let found = match kind {
            "feasibility" => {
                let problem = Feasibility::new(orthant, matrix, sides).anchor(anchor).nearest(true);
                let found = problem.solve(settings).unwrap();
                return (found.x, found.report);
            }
            "qp" => {
                let problem = Qp::new(0.0).rows(matrix, target, target).bounds(0.0, f64::INFINITY);
                let found = problem.anchor(anchor).nearest(true).solve(settings).unwrap();
                return (found.x, found.report);
            }
            "lcp" => Lcp::new(matrix.t().dot(matrix), -target.dot(matrix))
                .anchor(anchor)
                .nearest(true)
                .solve(settings),
            "least squares" => inclusion(Forward::least_squares(matrix, target)).solve(settings),
            _ => inclusion(Forward::distance(matrix, sides)).solve(settings),
        };
        found.map(|found| (found.x, found.report)).unwrap()
    }

    fn assert_solved(&self, kind: &str, settings: &Settings, within: f64) -> Counters {
        let (x, report) = self.solve(kind, settings);
        let error = (&x - &self.x).abs().fold(0.0, |a, b| b.max(a));
        assert!(report.is_solved() && error <= within, "{kind}: {error:e}, {report:?}");
        report.counters
    }
}

fn iterating() -> Method {
    Method::auto().with("direct", 0.0).unwrap()
}

#[test]
fn twenty_equations_in_sixty_unknowns_match_a_qp_solver_on_every_device() {
    for (kind, place) in
        KINDS.iter().flat_map(|kind| places().into_iter().map(move |place| (kind, place)))
    {
        if place.device == resolvent::Device::Gpu && place.precision == resolvent::Precision::F64 {
            continue;
        }
        let settings = place.settings().method(iterating());
        let counters = Equations::recorded().assert_solved(kind, &settings, 1e-5);
        assert!(
            counters.b_evaluations < 20_000 && counters.factorizations == 0,
            "{kind} {counters:?}"
        );
    }
}

#[test]
fn units_repeated_rows_and_degenerate_bounds_change_nothing() {
    let (given, mut random) = (Equations::recorded(), Random::new(1));
    let twice = Equations {
        matrix: concatenate![Axis(0), given.matrix, given.matrix],
        target: concatenate![Axis(0), given.target, given.target],
        ..given.clone()
    };
    // The answer is the projection onto the equations alone, so its zeros have no multipliers.
    let anchor = &given.x + random.vector(20).dot(&given.matrix) / 30.0;
    let degenerate = Equations { anchor, ..given.clone() };
    let solved_already = Equations { anchor: given.x.clone(), ..given.clone() };
    for kind in KINDS {
        for problem in [&twice, &degenerate, &solved_already] {
            problem.assert_solved(kind, &Settings::default(), 1e-5);
        }
        for (rows, unit) in [(1e-8, 1e9), (1e7, 1e-9)] {
            let Equations { matrix, target, anchor, x } = given.clone();
            let (matrix, target) = (matrix * rows, target * rows * unit);
            let restated = Equations { matrix, target, anchor: anchor * unit, x: x * unit };
            restated.assert_solved(kind, &Settings::default(), 1e-5 * unit);
        }
    }
    let rows = Array1::from_shape_simple_fn(20, || 10f64.powf(random.uniform(-6.0, 6.0)));
    let matrix = &given.matrix * &rows.view().insert_axis(Axis(1));
    let uneven = Equations { matrix, target: &given.target * &rows, ..given };
    for kind in &KINDS[..3] {
        uneven.assert_solved(kind, &Settings::default(), 1e-5);
    }
}

#[test]
fn sets_of_solutions_with_closed_forms() {
    let nearest = |a: Block, b: Forward, anchor: &[f64]| {
        let found =
            Inclusion::new(a, b).anchor(anchor).nearest(true).solve(&Settings::default()).unwrap();
        assert!(found.report.is_solved(), "{:?}", found.report);
        found.x
    };
    // A lasso with twin columns: x₁ + x₂ = 2, with neither negative.
    let twins = || Forward::least_squares(array![[1.0, 1.0]], 3.0);
    assert_close(&nearest(Block::l1(1.0), twins(), &[1.0, 0.0]), &[1.5, 0.5], 1e-5, ());
    assert_close(&nearest(Block::l1(1.0), twins(), &[9.0, 0.0]), &[2.0, 0.0], 1e-5, ());
    // min x₁ + x₂ with x₁ + x₂ ≥ 1, twice over. Both sides have many solutions.
    let rows = Forward::saddle(-Array2::<f64>::ones((2, 2))).plus([1.0, 1.0, -1.0, -1.0]);
    let found = nearest(Block::nonnegative(), rows, &[0.5, 0.0, 0.0, 7.0]);
    assert_close(&found, &[0.75, 0.25, 0.0, 1.0], 1e-5, ());
    // A chord of the unit disc, and its end.
    let chord = || Forward::least_squares(array![[0.0, 1.0]], 0.6);
    assert_close(&nearest(Block::ball(0.0, 1.0), chord(), &[0.3, 5.0]), &[0.3, 0.6], 1e-5, ());
    assert_close(&nearest(Block::ball(0.0, 1.0), chord(), &[4.0, 0.0]), &[0.8, 0.6], 1e-5, ());
    let cubic =
        Forward::custom(2, |x, out| out.fill((x[0] + x[1] - 1.0).powi(3) + x[0] + x[1] - 1.0));
    assert_close(&nearest(Block::free(), cubic, &[3.0, 0.0]), &[2.0, -1.0], 1e-5, ());

    let lens = Feasibility::new(
        Block::ball([-0.6, 0.0], 1.0),
        LinearMap::identity(2),
        Block::ball([0.6, 0.0], 1.0),
    );
    let found = lens.anchor([0.1, 5.0]).nearest(true).solve(&Settings::default()).unwrap();
    assert!(found.feasible && norm(&(found.x - array![0.0, 0.8])) < 2e-5);
    let edge =
        Feasibility::new(Block::simplex(1.0), array![[1.0, 0.0, 0.0]], Block::bounds(0.5, 1.0));
    let found = edge.anchor([0.0, 0.1, 0.0]).nearest(true).solve(&Settings::default()).unwrap();
    assert_close(&found.x, &[0.5, 0.3, 0.2], 1e-5, found.report);

    // The optimal x have x₁ + x₂ = 1 and x₃ on its bound.
    let quadratic = array![[2.0, 2.0, 0.0], [2.0, 2.0, 0.0], [0.0, 0.0, 0.0]];
    let programme = Qp::new([-2.0, -2.0, 1e-3]).quadratic(quadratic).bounds(0.0, 9.0);
    let found =
        programme.anchor([3.0, 2.5, 4.0]).nearest(true).solve(&Settings::default()).unwrap();
    assert_close(&found.x, &[0.75, 0.25, 0.0], 1e-6, found.report);
}

#[test]
fn a_solution_that_is_not_known_to_be_nearest_is_not_solved() {
    let equations = Equations::recorded();
    for kind in KINDS {
        let settings = Settings::default().method(iterating());
        let needed = equations.solve(kind, &settings).1.iterations;
        for iterations in [needed / 8, needed / 2, needed * 3 / 4] {
            let (x, report) = equations.solve(kind, &settings.clone().max_iter(iterations));
            assert_eq!(report.is_solved(), report.residual <= report.tol, "{kind} {report:?}");
            assert!(!report.is_solved() || norm(&(x - &equations.x)) < 1e-4, "{kind} {report:?}");
        }
    }
    let empty = Lcp::new(array![[0.0]], -1.0).nearest(true);
    let report = empty.solve(&Settings::default()).unwrap().report;
    assert!(report.status == Status::Stalled && report.certificate.is_some());
    let named = empty.solve(&Settings::default().method(Method::named("pcm").unwrap()));
    assert!(named.unwrap_err().to_string().contains("nearest: needs the method auto, not pcm"));
}
