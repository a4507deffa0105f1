//! Each resolvent within a solve, against the answers that `tests/reference/resolvents.py` records.

use std::time::Duration;

use ndarray::{Array1, Array2, array, s};
use resolvent::{
    Block, Device, Feasibility, Forward, Inclusion, LinearMap, Matrix, Resolvent, Settings, Status,
};
use serde_json::Value;

use crate::numbers;
use crate::support::{Random, adapter, assert_close, places};

pub fn recorded() -> Value {
    serde_json::from_str(include_str!("../data/resolvents.json")).unwrap()
}

/// A block of `size` coordinates, repeated to fill six, and Clarabel's answer.
struct Case {
    name: &'static str,
    block: Block<'static>,
    size: usize,
    x: Array1<f64>,
}

const CPU_ONLY: [&str; 6] = [
    "sorted-l1",
    "total-variation",
    "nuclear-norm",
    "affine-set",
    "semidefinite-cone",
    "monotone-matrix",
];

fn cases() -> (Array2<f64>, Array1<f64>, Vec<Case>) {
    let recorded = recorded();
    let matrix = Array2::from_shape_vec((9, 6), numbers(&recorded["matrix"])).unwrap();
    let (weights, labels) = ([0.5, 2.0, 1.0, 3.0, 0.2, 1.5], [1.0, -1.0, 2.0, -0.5, 1.0, -1.0]);
    let entry = |(i, j): (usize, usize)| weights[i] * weights[j] + matrix[(i, j)] - matrix[(j, i)];
    let blocks = [
        ("huber", Block::huber(weights, 0.4)),
        ("pinball", Block::pinball(0.3, weights)),
        ("hinge", Block::hinge(labels, weights)),
        ("kullback-leibler", Block::kullback_leibler(weights, 2.0)),
        ("entropy", Block::entropy(weights)),
        ("log-barrier", Block::log_barrier(weights)),
        ("linf", Block::linf(6.0)),
        ("sparse-group", Block::sparse_group(weights, 2.0)),
        ("sorted-l1", Block::sorted_l1(weights)),
        ("total-variation", Block::total_variation(2.0)),
        ("nuclear-norm", Block::nuclear_norm(2, 5.0)),
        ("capped-simplex", Block::capped_simplex(2.0, 0.6)),
        ("affine-set", Block::affine_set(matrix.slice(s![..2, ..]).to_owned(), [1.0, -2.0])),
        ("rotated-cone", Block::rotated_cone()),
        ("exponential-cone", Block::exponential_cone()),
        ("power-cone", Block::power_cone(0.3)),
        ("semidefinite-cone", Block::semidefinite_cone()),
        ("monotone-matrix", Block::monotone_matrix(Array2::from_shape_fn((6, 6), entry))),
    ];
    let case = |(name, block): (&'static str, _)| {
        let size = if ["exponential-cone", "power-cone"].contains(&name) { 3 } else { 6 };
        Case { name, block, size, x: numbers(&recorded["x"][name]).into() }
    };
    let cases = blocks.map(case).into();
    (matrix, numbers(&recorded["target"]).into(), cases)
}

/// The same problem in the unknown shift + unit·x, with its objective times `scale`.
#[derive(Clone, Copy, Debug)]
struct Restated {
    unit: f64,
    shift: f64,
    scale: f64,
}

const AS_GIVEN: Restated = Restated { unit: 1.0, shift: 0.0, scale: 1.0 };

/// Solves the cases as unrelated blocks of one problem, and compares each with its answer.
fn assert_solved_together(chosen: &[(&Case, Restated)], settings: &Settings, within: f64) {
    let (matrix, target, _) = cases();
    let (mut a, mut entries, mut targets) = (Resolvent::new(), Vec::new(), Vec::new());
    for (k, (case, Restated { unit, shift, scale })) in chosen.iter().enumerate() {
        let block = case.block.clone().dilated(*unit).translated(*shift).scaled(*scale);
        let own = &matrix * (scale.sqrt() / unit);
        a = a.repeat(block, case.size, 6 / case.size);
        entries.extend(own.indexed_iter().map(|((i, j), &m)| (9 * k + i, 6 * k + j, m)));
        targets.extend(&target * scale.sqrt() + own.dot(&Array1::from_elem(6, *shift)));
    }
    let matrix = Matrix::from_triplets((targets.len(), 6 * chosen.len()), entries).unwrap();
    let found = Inclusion::new(a, Forward::least_squares(matrix, targets)).solve(settings).unwrap();
    assert!(found.report.is_solved(), "{} {:?} {:?}", chosen[0].0.name, chosen[0].1, found.report);
    for (x, (case, restated)) in found.x.exact_chunks(6).into_iter().zip(chosen) {
        let x = (&x - restated.shift) / restated.unit;
        assert_close(&x, &case.x, within, (case.name, restated, settings));
    }
}

#[test]
fn each_block_agrees_with_clarabel_on_every_device() {
    let (_, _, cases) = cases();
    for is_cpu_only in [false, true] {
        let chosen = cases.iter().filter(|case| CPU_ONLY.contains(&case.name) == is_cpu_only);
        let chosen: Vec<_> = chosen.map(|case| (case, AS_GIVEN)).collect();
        for place in places() {
            assert_solved_together(&chosen, &place.settings().tol(1e-9), 2e-6);
        }
    }
}

#[test]
fn no_change_of_units_and_no_unrelated_block_hides_an_error() {
    let ((_, _, cases), mut random) = (cases(), Random::new(1));
    for case in &cases {
        for _ in 0..4 {
            let mut restated = || {
                let [unit, scale] = [9.0, 18.0].map(|most| 10f64.powf(random.uniform(-most, most)));
                Restated { unit, shift: unit * [0.0, 1e5][random.below(2)], scale }
            };
            let chosen = [(case, restated()), (&cases[0], restated())];
            for count in [1, 2] {
                assert_solved_together(&chosen[..count], &Settings::default(), 1e-3);
            }
        }
    }
}

#[test]
fn a_linear_objective_is_not_solved_by_the_rounding_of_a_long_step() {
    for radius in [1e-20, 1.0, 1e20] {
        let b = Forward::affine(Array2::<f64>::zeros((2, 2)), [3.0, -4.0]);
        let found = Inclusion::new(Block::group_l2(radius).conjugate(), b);
        let found = found.solve(&Settings::default()).unwrap();
        assert!(found.report.is_solved(), "{:?}", found.report);
        assert_close(&(found.x / radius), &[-0.6, 0.8], 1e-5, radius);
    }
}

#[test]
fn problems_with_no_solution_are_not_solved() {
    let solve = |block: Block, offset: [f64; 3]| {
        let b = Forward::affine(Array2::<f64>::zeros((3, 3)), offset);
        Inclusion::new(block, b).solve(&Settings::default().max_iter(2000)).unwrap().report
    };
    // The first falls for ever, but ever more slowly, and so has no certificate.
    assert!(!solve(Block::log_barrier(1.0), [1.0, 1.0, 0.0]).is_solved());
    for (block, offset) in [
        (Block::kullback_leibler(1.0, 1.0), [0.0, 0.0, -2.0]),
        (Block::linf(1.0).translated(5.0), [1.0, 1.0, 1.0]),
        (Block::exponential_cone(), [1.0, 0.0, 0.0]),
        (Block::semidefinite_cone(), [1.0, 2.0, 1.0]),
        (Block::capped_simplex(2.0, 1.0).conjugate(), [-1.0; 3]),
    ] {
        assert!(solve(block.clone(), offset).certificate.is_some(), "{block:?}");
    }
}

#[test]
fn a_block_that_needs_the_cpu_says_so() {
    let Some(_) = adapter() else { return };
    let settings = Settings::default().device(Device::Gpu);
    let b = Forward::affine(LinearMap::identity(4), [0.0, 0.0, -4.0, -4.0]);
    let found = Inclusion::new(Block::total_variation(1.0), b).solve(&settings).unwrap();
    assert_close(&found.x, &[0.5, 0.5, 3.5, 3.5], 1e-5, ());
    assert!(found.report.notes[0].contains("`total-variation` runs only on the CPU"));
    assert!(found.report.counters.dispatches > 0);
    let target = Block::affine_set(array![[1.0, 1.0]], 1.0);
    let error = Feasibility::new(Block::free(), LinearMap::identity(2), target).solve(&settings);
    assert!(error.unwrap_err().to_string().contains("`affine-set` runs only on the CPU"));
}

#[test]
fn a_time_limit_ends_the_wait_for_a_factorisation() {
    let a = Block::monotone_matrix(Array2::<f64>::eye(3));
    let problem = Inclusion::new(a, Forward::affine(LinearMap::identity(3), 1.0)).start(2.0);
    let found = problem.solve(&Settings::default().time_limit(Duration::ZERO)).unwrap();
    assert_eq!((found.report.status, found.x), (Status::TimeLimit, array![2.0, 2.0, 2.0]));
    assert_close(&problem.solve(&Settings::default()).unwrap().x, &[-0.5; 3], 1e-5, ());
}

#[test]
fn bad_blocks_are_refused_by_name() {
    let doubled = || array![[1.0, 1.0, 0.0, 0.0], [2.0, 2.0, 0.0, 0.0]];
    let huge = Matrix::from_triplets((1 << 20, 1 << 20), []).unwrap();
    for (block, message) in [
        (Block::pinball(1.5, 1.0), "quantile: must be from 0 to 1"),
        (Block::hinge([1.0, 0.0, 1.0, 1.0], 1.0), "labels: entry 2 must be finite and not 0"),
        (Block::capped_simplex(5.0, 1.0), "which 4 entries of at most 1 cannot reach"),
        (Block::power_cone(1.0), "exponent: must be between 0 and 1"),
        (Block::exponential_cone(), "size: must be 3, not 4"),
        (Block::semidefinite_cone(), "such as 3 or 6, not 4"),
        (Block::nuclear_norm(3, 1.0), "rows: 3 does not divide the size, 4"),
        (Block::affine_set(doubled(), [1.0, 3.0]), "contradicts the other equations"),
        (Block::affine_set(doubled(), [1.0; 4]), "target: has 4 entries, where 2"),
        (Block::monotone_matrix(doubled()), "block 1, matrix: must be square"),
        (Block::monotone_matrix(Array2::<f64>::eye(3)), "has 3 columns, for a block of 4"),
        (Block::monotone_matrix(Array2::from_diag(&array![1e6, 1.0, 1.0, -1e-6])), "not monotone"),
        (Block::monotone_matrix(huge), "the factors of 1048576 × 1048576"),
        (Block::l1(1.0).translated([1.0, 2.0]), "shift: has 2 entries, where 4"),
        (Block::l1(1.0).scaled(-1.0), "scale: must be positive"),
        (Block::l1(1.0).dilated(0.0), "dilation: must be finite and not 0"),
        (Block::l1(1.0).dilated(1e-200), "leaves the range of f64"),
    ] {
        let problem = Inclusion::new(block, Forward::affine(LinearMap::identity(4), 0.0));
        let error = problem.solve(&Settings::default()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    let as_set = |q: Block| {
        Feasibility::new(Block::free(), LinearMap::identity(2), q).solve(&Settings::default())
    };
    assert!(as_set(Block::linf(1.0).conjugate().translated(3.0)).unwrap().feasible);
    assert!(as_set(Block::ball(0.0, 1.0).conjugate()).is_err());
    assert!(as_set(Block::linf(1.0).translated(3.0).conjugate()).is_err());
}
