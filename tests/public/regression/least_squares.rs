//! Least squares and faint penalties, where a small gradient says nothing of the objective.

use ndarray::{Array1, Array2, Axis, concatenate, s};
use resolvent::{ElasticNet, Fit, Matrix, Measure, Method, Settings};

use super::{layouts, net, orthonormal, sample, solved};
use crate::support::{Random, assert_close, places};

/// t, t², t³, t⁴ for t = 1990…2020, and round(100·sin((t − 1990)/4)).
pub fn years() -> (Array2<f64>, Array1<f64>) {
    let x = Array2::from_shape_fn((31, 4), |(i, j)| (1990.0 + i as f64).powi(j as i32 + 1));
    (x, Array1::from_shape_fn(31, |i| (100.0 * (i as f64 / 4.0).sin()).round()))
}

/// y − intercept − x·coef with its rounding errors added back, since the terms cancel to ten
/// digits.
pub fn residual(x: &Array2<f64>, y: &Array1<f64>, coef: &[f64], intercept: f64) -> Array1<f64> {
    Array1::from_shape_fn(y.len(), |i| {
        let (mut sum, mut lost) = (y[i], 0.0);
        for (&value, &w) in x.row(i).iter().zip(coef).chain([(&1.0, &intercept)]) {
            let term = -value * w;
            let next = sum + term;
            let taken = next - sum;
            lost += (-value).mul_add(w, -term) + (sum - (next - taken)) + (term - taken);
            sum = next;
        }
        sum + lost
    })
}

fn squares(x: &Array2<f64>, y: &Array1<f64>, fit: &Fit) -> f64 {
    residual(x, y, &fit.model.coef.to_vec(), fit.model.intercept).pow2().sum()
}

/// The least weighted sum of squares of a polynomial in the row's number, from a tame basis.
fn least_squares(y: &Array1<f64>, degree: usize, weights: &Array1<f64>) -> f64 {
    let (middle, roots) = (y.len() as f64 / 2.0, weights.sqrt());
    let power = |(i, j): (usize, usize)| roots[i] * (i as f64 / middle - 1.0).powi(j as i32);
    let (q, y) = (orthonormal(&Array2::from_shape_fn((y.len(), degree + 1), power)), y * &roots);
    (&y - q.dot(&q.t().dot(&y))).pow2().sum()
}

#[test]
fn a_quartic_in_years_reaches_its_least_sum_of_squares() {
    let (x, y) = years();
    for place in places() {
        for x_as in layouts(&x) {
            let found = squares(&x, &y, &solved(net().fit(x_as, &y, 0.0, &place.settings())));
            assert!((found - 5031.26).abs() < 0.01, "{found} {place:?}");
        }
    }
}

#[test]
fn a_tenth_degree_polynomial_far_from_zero_reaches_its_minimum() {
    let x = Array2::from_shape_fn((82, 10), |(i, j)| (i as f64 / 15.0 - 8.7).powi(j as i32 + 1));
    let y = x.column(0).mapv(|t| (2.0 * t + 12.0).tanh()) + Random::new(1).vector(82) * 0.03;
    let wanted = least_squares(&y, 10, &Array1::ones(82));
    for place in places() {
        let found = squares(&x, &y, &solved(net().fit(&x, &y, 0.0, &place.settings())));
        assert!((found / wanted - 1.0).abs() < 1e-5, "{found} {wanted} {place:?}");
    }
}

#[test]
fn weights_faint_penalties_free_columns_and_twins_reach_it_too() {
    let ((x, y), settings) = (years(), Settings::default());
    let weights = Array1::from_shape_fn(31, |i| (i % 3) as f64);
    let fit = solved(net().weights(&weights).fit(&x, &y, 0.0, &settings));
    let found =
        residual(&x, &y, &fit.model.coef.to_vec(), fit.model.intercept).pow2().dot(&weights);
    assert_close(&[found], &[least_squares(&y, 4, &weights)], 1e-6, "weights");

    let with_noise = concatenate![Axis(1), x, Random::new(2).matrix(31, 40)];
    let free_first = Array1::from_shape_fn(44, |j| f64::from(j >= 4));
    let twins = concatenate![Axis(1), x, x];
    let wide = Array2::from_shape_fn((31, 40), |(i, j)| x[(i, j % 4)]);
    let signed = concatenate![Axis(1), x, -&x];
    let cases: [(&str, &Array2<f64>, ElasticNet, f64); 7] = [
        ("faint lasso", &x, net().standardize(true).l1_ratio(1.0), 1e-14),
        ("faint ridge", &x, net().standardize(true).l1_ratio(0.0), 1e-24),
        ("free columns", &with_noise, net().penalty_factors(free_first), 1e3),
        ("twins", &twins, net(), 0.0),
        ("twins under a faint lasso", &twins, net().standardize(true).l1_ratio(1.0), 1e-14),
        ("wide", &wide, net(), 0.0),
        ("positive", &signed, net().positive(true), 0.0),
    ];
    for (name, x, net, alpha) in cases {
        for x_as in layouts(x) {
            let fit = net.fit(x_as, &y, alpha, &settings).unwrap();
            let found = squares(x, &y, &fit);
            assert!(fit.report.is_solved(), "{name} {:?}", fit.report);
            assert!((found - 5031.26).abs() < 0.01, "{name} {found}");
            assert!(name != "positive" || fit.model.coef.iter().all(|w| *w >= 0.0));
        }
    }
}

#[test]
fn a_named_method_that_falls_short_is_not_solved_and_its_gap_is_true() {
    let (x, y) = years();
    let at_zero = (&y - y.mean().unwrap()).pow2().sum();
    for name in ["fista", "ipcmas2"] {
        let settings = Settings::default().method(Method::named(name).unwrap()).max_iter(20_000);
        // The gradient is soon within this tolerance.
        let fit = net().fit(&x, &y, 0.0, &settings.tol(1e-2)).unwrap();
        assert!(!fit.report.is_solved(), "{name}");
        assert_close(&[fit.gap], &[(squares(&x, &y, &fit) - 5031.26) / at_zero], 1e-6, name);
    }
}

#[test]
fn a_gradient_is_not_called_a_gap() {
    let (x, y) = sample(1, 40, 8);
    let measure =
        |alpha| net().fit(&x, &y, alpha, &Settings::default().max_iter(1)).unwrap().measure;
    assert_eq!([measure(0.0), measure(0.1)], [Measure::Gradient, Measure::Gap]);
}

/// Sparse, with about ten entries a row, and too many columns for a factor to be cheap.
fn scattered(rows: usize, cols: usize) -> Vec<(usize, usize, f64)> {
    let mut random = Random::new(3);
    (0..10 * rows).map(|k| (k / 10, random.below(cols), random.normal())).collect()
}

#[test]
fn large_sparse_least_squares_needs_no_factorisation() {
    for (rows, cols, positive) in [(8000, 2000, false), (8000, 2000, true), (2000, 20_000, false)] {
        let entries = scattered(rows, cols);
        let x = Matrix::from_triplets((rows, cols), entries.clone()).unwrap();
        let y = Random::new(4).vector(rows);
        let fit = solved(net().positive(positive).fit(&x, &y, 0.0, &Settings::default()));
        assert_eq!(fit.report.counters.factorizations, 0);
        let (residual, mut score) = (&y - fit.model.predict(&x).unwrap(), vec![0.0; cols]);
        entries.iter().for_each(|&(i, j, value)| score[j] += value * residual[i]);
        let off = |(&score, &w): (&f64, &f64)| if w == 0.0 { score } else { score.abs() };
        assert!(score.iter().zip(&fit.model.coef).all(|each| off(each) < 1e-8), "{rows} {cols}");
    }
}

#[test]
fn a_nearly_dependent_pair_among_thousands_of_sparse_columns_is_not_missed() {
    // The last two columns differ by 1e-9 in row 0 alone, so together they can fit that row.
    let (rows, cols) = (8000, 2002);
    let mut entries = scattered(rows, cols - 2);
    entries.extend((0..50).flat_map(|i| [(i, cols - 2, 1.0), (i, cols - 1, 1.0)]));
    entries.push((0, cols - 1, 1e-9));
    let x = Matrix::from_triplets((rows, cols), entries).unwrap();
    let mut y = Random::new(5).vector(rows);
    y[0] = 10.0;
    let fit = solved(net().fit(&x, &y, 0.0, &Settings::default()));
    assert!((fit.model.predict(&x).unwrap()[0] - 10.0).abs() < 1e-3);
}

#[test]
fn a_column_that_explains_nearly_all_of_y_hides_no_other() {
    for (rows, cols) in [(50, 3), (3000, 300), (200, 2000)] {
        let x = Random::new(6).matrix(rows, cols);
        let small = &x.column(1) + Random::new(7).vector(rows) * 0.1;
        for alpha in [0.0, 0.03].into_iter().filter(|&alpha| alpha > 0.0 || rows > cols) {
            let coef = |large: f64| {
                let y = &small + &x.column(0) * large;
                solved(net().l1_ratio(1.0).fit(&x, y, alpha, &Settings::default())).model.coef
            };
            let (found, wanted) = (coef(1e9), coef(1.0));
            assert!((found[1] - (1.0 - alpha)).abs() < 0.05);
            assert_close(found.slice(s![1..]), wanted.slice(s![1..]), 1e-4, (rows, alpha));
        }
    }
}
