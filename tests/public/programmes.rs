//! Linear and quadratic programmes as people have them, with planted optima.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use resolvent::{Block, Forward, Inclusion, Matrix, Resolvent, Settings};

use crate::support::{Random, places};

/// min ½xᵀQx + cᵀx over x ≥ 0, with A·x = b in the first `equalities` rows and A·x ≥ b in the rest.
struct Programme {
    q: Array2<f64>,
    c: Array1<f64>,
    a: Array2<f64>,
    b: Array1<f64>,
    equalities: usize,
    optimum: f64,
}

/// Degenerate on both sides, with rows and columns of scales up to 10^±`decades`, and ten
/// equalities written as two inequalities.
fn planted(seed: u64, rows: usize, cols: usize, rank: usize, decades: f64) -> Programme {
    let mut random = Random::new(seed);
    let a = random.matrix(rows, cols).mapv(|value| if value.abs() > 1.5 { value } else { 0.0 });
    let mut some = |len: usize| random.vector(len).mapv(|value| value.max(0.0));
    let (x, mut y, equalities) = (some(cols), some(rows), rows / 4);
    let reduced = some(cols) * x.mapv(|x| f64::from(x == 0.0));
    let mut slack = some(rows) * y.mapv(|y| f64::from(y == 0.0));
    slack.slice_mut(s![..equalities + 10]).fill(0.0);
    y.slice_mut(s![..equalities + 10]).assign(&random.vector(equalities + 10));
    let root = random.matrix(rank, cols);
    let q = root.t().dot(&root);
    let (b, c) = (a.dot(&x) - slack, a.t().dot(&y) + reduced - q.dot(&x));
    let optimum = c.dot(&x) + x.dot(&q.dot(&x)) / 2.0;
    let doubled = equalities..equalities + 10;
    let (a, b) = (
        concatenate![Axis(0), a, -&a.slice(s![doubled.clone(), ..])],
        concatenate![Axis(0), b, -&b.slice(s![doubled])],
    );
    let mut scales = |len: usize, decades: f64| {
        Array1::from_shape_simple_fn(len, || 10f64.powf(decades * random.uniform(-1.0, 1.0)))
    };
    let (by_row, by_col) = (scales(rows + 10, decades), scales(cols, decades / 2.0));
    let [down, across] = [&by_row, &by_col].map(|scales| scales.view().insert_axis(Axis(1)));
    Programme {
        q: q * across * &by_col,
        c: c * &by_col,
        a: a * down * &by_col,
        b: b * &by_row,
        equalities,
        optimum,
    }
}

fn check(programme: &Programme, settings: Settings, context: impl std::fmt::Debug) {
    let Programme { q, c, a, b, equalities, optimum } = programme;
    let (rows, cols) = a.dim();
    let coupling =
        a.indexed_iter().flat_map(|((i, j), &value)| [(cols + i, j, value), (j, cols + i, -value)]);
    let entries = q
        .indexed_iter()
        .map(|((i, j), &value)| (i, j, value))
        .chain(coupling)
        .filter(|entry| entry.2 != 0.0);
    let matrix = Matrix::from_triplets((rows + cols, rows + cols), entries).unwrap();
    let blocks = Resolvent::new()
        .then(Block::nonnegative(), cols)
        .then(Block::free(), *equalities)
        .then(Block::nonnegative(), rows - equalities);
    let found = Inclusion::new(blocks, Forward::affine(matrix, concatenate![Axis(0), *c, -b]))
        .solve(&settings.tol(1e-8))
        .unwrap();
    let x = found.x.slice(s![..cols]);
    let objective = c.dot(&x) + x.dot(&q.dot(&x)) / 2.0;
    assert!(
        found.report.is_solved() && found.report.iterations < 20_000,
        "{context:?} {:?}",
        found.report
    );
    assert!(
        (objective - optimum).abs() < 1e-6 * optimum.abs(),
        "{objective}, not {optimum}: {context:?}"
    );
}

#[test]
fn degenerate_and_badly_scaled_programmes_reach_their_optima() {
    for seed in 0..24 {
        let (rank, decades) =
            ([0, 0, 5][seed as usize % 3], [0.0, 2.0, 4.0, 6.0][seed as usize % 4]);
        check(
            &planted(seed, 40 + 3 * seed as usize, 110 - 2 * seed as usize, rank, decades),
            Settings::default(),
            seed,
        );
    }
}

/// With doubled equalities, and rows of scales up to 10^±4.
fn as_written(
    q: Array2<f64>,
    c: Array1<f64>,
    equalities: (Array2<f64>, Array1<f64>),
    rest: (Array2<f64>, Array1<f64>),
    optimum: f64,
) -> Programme {
    let (a, b) = (
        concatenate![Axis(0), equalities.0, -&equalities.0, rest.0],
        concatenate![Axis(0), equalities.1, -&equalities.1, rest.1],
    );
    let by_row = Array1::from_shape_fn(b.len(), |i| 10f64.powi((i * 7 % 9) as i32 - 4));
    Programme {
        q,
        c,
        a: a * by_row.view().insert_axis(Axis(1)),
        b: b * by_row,
        equalities: 0,
        optimum,
    }
}

#[test]
fn a_production_plan_with_a_huge_limit_on_stock() {
    let (mut random, periods) = (Random::new(1), 60);
    let (demand, price) =
        (random.vector(periods).abs() * 500.0, random.vector(periods).abs() * 40.0 + 1.0);
    // Each period's demand is made where its price and storage are least.
    let optimum = (0..periods)
        .map(|t| {
            demand[t] * (0..=t).map(|s| price[s] + 0.5 * (t - s) as f64).fold(f64::MAX, f64::min)
        })
        .sum();
    let stock = Array2::from_shape_fn((periods, periods), |(t, s)| {
        f64::from(s + 1 == t) - f64::from(s == t)
    });
    let balance = (concatenate![Axis(1), Array2::eye(periods), stock], demand);
    let limits = (
        concatenate![Axis(1), Array2::zeros((periods, periods)), -Array2::<f64>::eye(periods)],
        Array1::from_elem(periods, -1e9),
    );
    let cost = concatenate![Axis(0), price, Array1::from_elem(periods, 0.5)];
    check(
        &as_written(Array2::zeros((2 * periods, 2 * periods)), cost, balance, limits, optimum),
        Settings::default(),
        (),
    );
}

#[test]
fn a_portfolio_whose_variance_is_tiny_beside_its_budget() {
    let variances = (Random::new(2).vector(80).abs() + 0.05) * 1e-7;
    let budget = (Array2::from_elem((1, 80), 1e6), Array1::from_elem(1, 1e6));
    let (none, optimum) =
        ((Array2::zeros((0, 80)), Array1::zeros(0)), 0.5 / variances.recip().sum());
    check(
        &as_written(Array2::from_diag(&variances), Array1::zeros(80), budget, none, optimum),
        Settings::default(),
        (),
    );
}

#[test]
fn a_programme_is_solved_in_every_place() {
    places()
        .into_iter()
        .for_each(|place| check(&planted(99, 24, 30, 0, 3.0), place.settings(), place));
}
