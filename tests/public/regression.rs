//! The elastic net's hard cases.

mod families;
mod grids;
pub mod least_squares;
mod limits;
mod paths;
mod recorded_families;
mod reference;
mod restated;

use ndarray::{Array1, Array2, Axis, array, concatenate, s};
use resolvent::{
    Alphas, CrossValidation, Device, ElasticNet, Fit, Folds, Matrix, Method, Precision, Settings,
    Status,
};

use self::reference::gap;
use crate::support::{Random, adapter, assert_close, norm, places};

pub fn sample(seed: u64, rows: usize, cols: usize) -> (Array2<f64>, Array1<f64>) {
    let mut random = Random::new(seed);
    let x = random.matrix(rows, cols) + random.matrix(rows, 1) * 0.7 + random.vector(cols);
    let y = x.dot(&random.vector(cols).mapv(|w| if w > 0.7 { w } else { 0.0 })) - x.column(0)
        + random.vector(rows)
        + 3.0;
    (x, y)
}

/// The same matrix by row and by column, dense and sparse.
pub fn layouts(x: &Array2<f64>) -> [Matrix<'static>; 4] {
    let sparse = |x: ndarray::ArrayView2<f64>| {
        Matrix::from_triplets(
            x.dim(),
            x.indexed_iter().filter(|entry| *entry.1 != 0.0).map(|((i, j), &value)| (i, j, value)),
        )
        .unwrap()
    };
    let by_column = x.t().as_standard_layout().into_owned().reversed_axes();
    [
        x.as_standard_layout().into_owned().into(),
        by_column.into(),
        sparse(x.view()),
        sparse(x.t()).transposed(),
    ]
}

/// Gram–Schmidt, twice over.
fn orthonormal(x: &Array2<f64>) -> Array2<f64> {
    let mut q = x.clone();
    for j in (0..x.ncols()).flat_map(|j| [j, j]) {
        let before = q.slice(s![.., ..j]);
        let rest = &q.column(j) - before.dot(&before.t().dot(&q.column(j)));
        q.column_mut(j).assign(&(&rest / norm(&rest)));
    }
    q
}

#[track_caller]
fn solved(fit: resolvent::Result<Fit>) -> Fit {
    let fit = fit.unwrap();
    assert!(fit.report.is_solved() && fit.gap <= fit.report.tol, "{:?}", fit.report);
    fit
}

fn net() -> ElasticNet {
    ElasticNet::new()
}

#[test]
fn a_line_is_shrunk_by_the_known_amount_wherever_it_lies() {
    let x = array![[1.0], [2.0], [3.0], [4.0], [5.0]];
    for (place, shift) in places().into_iter().flat_map(|place| [(place, 0.0), (place, 1000.0)]) {
        for x_as in layouts(&x) {
            let model = solved(net().l1_ratio(1.0).fit(
                x_as,
                &x.column(0) * 2.0 + shift,
                1.0,
                &place.settings(),
            ))
            .model;
            assert_close(&[model.coef[0], model.intercept - shift], &[1.5, 1.5], 1e-7, place);
        }
    }
}

#[test]
fn a_constant_response_is_solved_at_once() {
    for (place, level) in places().into_iter().flat_map(|place| [(place, 0.0), (place, 0.1)]) {
        let (x, y) = (sample(1, 7, 3).0, vec![level; 7]);
        for fit in [
            net().fit(&x, &y, 0.1, &place.settings()),
            net().fit(&x, &y, 0.0, &place.settings()),
            net().cross_validate(&x, &y, &Default::default(), &place.settings()),
        ] {
            let fit = solved(fit);
            assert!(
                fit.report.iterations == 0
                    && fit.report.notes.is_empty()
                    && fit.model.intercept == level
                    && fit.model.coef.abs().sum() == 0.0
            );
        }
    }
}

#[test]
fn ridge_and_least_squares_satisfy_the_normal_equations() {
    for (rows, cols) in [(40, 6), (12, 30)] {
        let (x, y) = sample(2, rows, cols);
        for place in places() {
            for (net, alpha, ridge) in [
                (net().l1_ratio(0.0), 0.3, 0.3),
                (net(), 0.0, 0.0),
                (net().penalty_factors(vec![0.0; cols]), 5.0, 0.0),
            ] {
                let model = solved(net.fit(&x, &y, alpha, &place.settings())).model;
                let r = &y - model.predict(&x).unwrap();
                assert_close(
                    &(x.t().dot(&r) / rows as f64),
                    &(&model.coef * ridge),
                    1e-6,
                    (rows, alpha, place),
                );
                assert!(r.sum().abs() < 1e-9);
            }
        }
    }
}

#[test]
fn every_layout_shape_and_place_passes_an_independent_gap() {
    for (rows, cols, l1_ratio) in [(300, 20, 0.5), (30, 300, 1.0), (30, 300, 0.3), (10, 260, 0.001)]
    {
        let (mut x, y) = sample(3, rows, cols);
        x.slice_mut(s![.., 1..]).mapv_inplace(|value| if value.abs() < 1.5 { 0.0 } else { value });
        for place in places() {
            for (k, x_as) in layouts(&x)
                .into_iter()
                .enumerate()
                .filter(|(k, _)| place.device == Device::Cpu || k % 3 == 0)
            {
                let fit = solved(net().l1_ratio(l1_ratio).fit(
                    x_as,
                    &y,
                    3.0,
                    &place.settings().tol(1e-10),
                ));
                assert!(
                    gap(&x, &y, &fit) <= 1.01e-10 && (gap(&x, &y, &fit) - fit.gap).abs() < 1e-12,
                    "{rows} {k} {place:?}"
                );
            }
        }
    }
}

#[test]
fn large_paths_and_sketched_tall_fits_pass_an_independent_gap() {
    for (rows, cols) in [(250, 2400), (6000, 100)] {
        let (x, y) = sample(15, rows, cols);
        for x_as in layouts(&x).into_iter().take(2) {
            let mut fit =
                solved(net().path(x_as, &y, &Alphas::geometric(24, 0.3), &Settings::default()));
            let path = fit.path.take().unwrap();
            assert_eq!(path.iterations.sum(), fit.report.iterations);
            for k in 0..24 {
                (fit.model.coef, fit.model.intercept, fit.model.alpha) =
                    (path.coefs.row(k).to_owned(), path.intercepts[k], path.alphas[k]);
                assert!((gap(&x, &y, &fit) - path.gaps[k]).abs() < 1e-12, "{rows} {k}");
            }
        }
    }
    // The second has columns of a few entries, which a sample of the rows misses.
    let (mut x, y) = sample(16, 22_000, 600);
    for rare in [0, 300] {
        x.indexed_iter_mut()
            .filter(|((i, j), _)| *j < rare && (i + j / 2) % 5000 != 0)
            .for_each(|(_, value)| *value = 0.0);
        assert!(gap(&x, &y, &solved(net().fit(&x, &y, 0.01, &Settings::default()))) < 1.01e-8);
    }
}

#[test]
fn a_penalty_too_faint_to_see_is_least_squares() {
    let (x, y) = sample(17, 50, 8);
    let wanted = solved(net().fit(&x, &y, 0.0, &Settings::default())).model.coef;
    for alpha in [1e-9, 1e-11, 1e-13, 1e-16, 1e-300] {
        assert_close(
            &solved(net().l1_ratio(1.0).fit(&x, &y, alpha, &Settings::default())).model.coef,
            &wanted,
            1e-6,
            alpha,
        );
    }
}

#[test]
fn f32_hands_over_where_columns_are_nearly_equal() {
    for seed in 0..8 {
        let (x, y) =
            (Random::new(seed).matrix(10, 5) + 1000.0, Random::new(seed + 50).vector(10) + 1000.0);
        let fit = solved(net().l1_ratio(1.0).intercept(false).fit(
            &x,
            &y,
            0.1,
            &Settings::default().precision(Precision::F32),
        ));
        assert!(fit.report.iterations < 20_000, "{:?}", fit.report);
    }
}

#[test]
fn f32_data_is_fitted_as_the_same_numbers_in_f64() {
    for (rows, cols, l1_ratio) in [(200, 30, 0.5), (60, 5000, 0.0)] {
        let (x, y) = sample(4, rows, cols);
        let (narrow, net) = (x.mapv(|value| value as f32), net().l1_ratio(l1_ratio));
        assert!(
            gap(
                &narrow.mapv(f64::from),
                &y,
                &solved(net.fit(&narrow, &y, 0.1, &Settings::default()))
            ) < 1.01e-8
        );
    }
}

#[test]
fn named_methods_fit_the_same_model() {
    let (x, y) = sample(5, 40, 6);
    let wanted = solved(net().fit(&x, &y, 0.1, &Settings::default())).model;
    for place in places() {
        for (x_as, name) in layouts(&x).into_iter().zip(["ipcmas2", "fista", "tseng", "ipcmas1"]) {
            let fit = solved(net().fit(
                x_as,
                &y,
                0.1,
                &place.settings().tol(1e-13).method(Method::named(name).unwrap()),
            ));
            assert_close(&fit.model.coef, &wanted.coef, 1e-5, (name, place));
        }
    }
}

#[test]
fn constant_empty_and_emptied_columns_get_zero_and_twins_get_equal_shares() {
    let (mut x, y) = sample(6, 24, 6);
    let twin = x.column(0).to_owned();
    [(1, 0.1), (2, 0.0), (3, 0.0)].into_iter().for_each(|(j, level)| x.column_mut(j).fill(level));
    x[(5, 3)] = 1.0;
    x.column_mut(4).assign(&twin);
    let plan =
        CrossValidation::default().alphas(Alphas::geometric(4, 0.01)).folds(Folds::shuffled(3, 0));
    for place in places() {
        for x_as in layouts(&x) {
            let fit =
                solved(net().standardize(true).cross_validate(x_as, &y, &plan, &place.settings()));
            let coef = &fit.model.coef;
            assert!(
                coef[1] == 0.0
                    && coef[2] == 0.0
                    && coef[0] != 0.0
                    && (coef[0] - coef[4]).abs() < 1e-6,
                "{coef} {place:?}"
            );
            assert!(fit.cv.unwrap().curves[0].mse.iter().all(|mse| mse.is_finite()));
        }
    }
}

#[test]
fn units_and_offsets_of_the_data_do_not_matter() {
    let (x, y) = sample(7, 60, 5);
    let stamps = Array1::from_shape_fn(60, |i| (x[(i, 0)] * 300.0).round());
    let uneven = &x * &array![1e-3, 1e2, 1.0, 1e-2, 1e2];
    for place in places() {
        let coef = |x: Matrix, y: &Array1<f64>, alpha: f64| {
            solved(net().fit(x, y, alpha, &place.settings())).model.coef
        };
        for unit in [1e-6, 1e6] {
            assert_close(
                &coef((&x * unit).into(), &(&y * unit), 0.1 * unit * unit),
                &coef((&x).into(), &y, 0.1),
                1e-6,
                (unit, place),
            );
        }
        let with_stamps = |base: f64| {
            concatenate![Axis(1), x.slice(s![.., 1..]), (&stamps + base).insert_axis(Axis(1))]
        };
        for x_as in layouts(&with_stamps(1.7e9)) {
            assert_close(
                &coef(x_as, &y, 0.1),
                &coef(with_stamps(0.0).into(), &y, 0.1),
                1e-6,
                place,
            );
        }
        assert!(
            gap(&uneven, &y, &solved(net().fit(&uneven, &y, 1e-4, &place.settings()))) < 1.01e-8
        );
    }
}

#[test]
fn whole_weights_repeat_rows_on_the_whole_path() {
    let (x, y) = sample(8, 20, 5);
    let counts: Vec<usize> = (0..20).map(|i| i % 4).collect();
    let repeated: Vec<usize> = (0..20).flat_map(|i| vec![i; counts[i]]).collect();
    let (alphas, weights) =
        (Alphas::geometric(5, 0.01), counts.iter().map(|&count| count as f64).collect::<Vec<_>>());
    for net in [net(), net().standardize(true).intercept(false)] {
        let wanted = solved(net.path(
            x.select(Axis(0), &repeated),
            y.select(Axis(0), &repeated),
            &alphas,
            &Settings::default(),
        ))
        .path
        .unwrap();
        assert!(wanted.coefs.row(0).abs().sum() == 0.0 && wanted.coefs.row(1).abs().sum() > 0.0);
        for (place, x_as) in
            places().into_iter().flat_map(|place| layouts(&x).map(|x_as| (place, x_as)))
        {
            let found =
                solved(net.clone().weights(&weights).path(x_as, &y, &alphas, &place.settings()))
                    .path
                    .unwrap();
            assert_close(&found.alphas, &wanted.alphas, 1e-12, place);
            assert_close(
                found.coefs.iter().chain(&found.intercepts),
                wanted.coefs.iter().chain(&wanted.intercepts),
                1e-6,
                place,
            );
        }
    }
}

#[test]
fn penalty_factors_and_positivity_meet_their_optimality_conditions() {
    let (x, y) = sample(9, 50, 6);
    let y = y + &x.column(2) * 2.0;
    let (factors, rescaled) = ([0.0, 2.0, 4.0, 2.0, 3.0, f64::INFINITY], [0.0, 1.0, 2.0, 1.0, 1.5]);
    for (place, positive) in places().into_iter().flat_map(|place| [(place, false), (place, true)])
    {
        let net = net().penalty_factors(factors).positive(positive);
        let model = solved(net.fit(&x, &y, 0.2, &place.settings())).model;
        let score = x.t().dot(&(&y - model.predict(&x).unwrap())) / 50.0;
        for (j, factor) in rescaled.iter().enumerate() {
            let (w, weight) = (model.coef[j], 0.1 * factor);
            let off = if w == 0.0 {
                (if positive { score[j] } else { score[j].abs() }) - weight
            } else {
                (score[j] - weight * (w + w.signum())).abs()
            };
            assert!(off < 1e-6 && (w >= 0.0 || !positive) && model.coef[5] == 0.0, "{j} {place:?}");
        }
        let path =
            solved(net.path(&x, &y, &Alphas::geometric(2, 0.99), &place.settings())).path.unwrap();
        assert!(
            path.coefs.slice(s![0, 1..]).abs().sum() < 1e-6
                && path.coefs.slice(s![1, 1..]).abs().sum() > 1e-4,
            "{path:?} {place:?}"
        );
    }
}

#[test]
fn a_million_sparse_columns_are_never_densified() {
    let mut random = Random::new(10);
    let entries: Vec<_> =
        (0..1000).map(|_| (random.below(100), random.below(1_000_000), random.normal())).collect();
    let (x, y) =
        (Matrix::from_triplets((100, 1_000_000), entries.clone()).unwrap(), random.vector(100));
    let mut used: Vec<usize> = entries.iter().map(|entry| entry.1).collect();
    used.sort_unstable();
    used.dedup();
    let compact = Matrix::from_triplets(
        (100, used.len()),
        entries.iter().map(|&(i, j, value)| (i, used.binary_search(&j).unwrap(), value)),
    );
    let wanted =
        solved(net().fit(compact.unwrap().to_array(), &y, 0.02, &Settings::default())).model.coef;
    for place in places().into_iter().take(3) {
        let coef = solved(net().fit(&x, &y, 0.02, &place.settings())).model.coef;
        assert_close(&coef.select(Axis(0), &used), &wanted, 1e-3, place);
        assert!(norm(&wanted) > 0.1 && coef.iter().filter(|w| **w != 0.0).count() <= used.len());
    }
}

#[test]
fn one_iteration_is_not_called_solved() {
    let (x, y) = sample(11, 40, 8);
    for place in places() {
        let fit = net().fit(&x, &y, 0.01, &place.settings().max_iter(1)).unwrap();
        assert_eq!((fit.report.status, fit.report.iterations), (Status::IterationLimit, 1));
        assert!(fit.gap > 1e-4 && (gap(&x, &y, &fit) - fit.gap).abs() < 1e-10);
    }
}

#[test]
fn nearly_dependent_columns_give_back_exact_coefficients() {
    // Powers of 0…20: the scaled Gram matrix has a condition number near 1e7.
    let x = Array2::from_shape_fn((21, 5), |(i, j)| (i as f64).powi(j as i32 + 1));
    let y = x.sum_axis(Axis(1)) + 1.0;
    for place in places() {
        assert_close(
            &solved(net().fit(&x, &y, 0.0, &place.settings().tol(1e-14))).model.coef,
            &[1.0; 5],
            1e-4,
            place,
        );
        assert!(
            gap(&x, &y, &solved(net().l1_ratio(1.0).fit(&x, &y, 100.0, &place.settings())))
                < 1.01e-8
        );
    }
}

#[test]
fn the_data_goes_to_the_gpu_once_for_all_alphas_and_folds() {
    let Some(_) = adapter() else { return };
    let (x, y) = sample(12, 40, 300);
    let plan = CrossValidation::default()
        .alphas(Alphas::geometric(4, 0.2))
        .folds(Folds::shuffled(3, 1))
        .l1_ratios([0.5, 1.0]);
    let [cpu, gpu] = [Device::Cpu, Device::Gpu].map(|device| {
        solved(net().cross_validate(&x, &y, &plan, &Settings::default().device(device).tol(1e-11)))
    });
    assert_close(&gpu.cv.unwrap().curves[1].mse, &cpu.cv.unwrap().curves[1].mse, 1e-5, ());
    // Beside the data, only each fold's column means are sent, as a matrix of one row.
    assert!(
        (4 * 40 * 300..2 * 4 * 40 * 300).contains(&gpu.report.counters.matrix_bytes_uploaded),
        "{:?}",
        gpu.report
    );
}

#[test]
fn an_f32_gpu_reaches_an_f64_gap_with_the_work_on_the_device() {
    let Some(_) = adapter() else { return };
    let (x, y) = (Random::new(13).matrix(100, 400), Random::new(14).vector(100));
    let fit = solved(net().l1_ratio(1.0).fit(
        &x,
        &y,
        0.1,
        &Settings::default().device(Device::Gpu).precision(Precision::F32).tol(1e-12),
    ));
    assert!(
        gap(&x, &y, &fit) < 1.1e-12
            && 10 * fit.report.counters.host_b_evaluations <= fit.report.counters.b_evaluations,
        "{:?}",
        fit.report
    );
}

#[test]
fn bad_arguments_are_named() {
    let (x, y, settings) = (sample(14, 4, 2).0, [1.0, 2.0, 3.0, 5.0], Settings::default());
    let mut holed = x.clone();
    holed[(2, 1)] = f64::INFINITY;
    let mut cases = vec![
        (net().fit(&x, [1.0], 1.0, &settings), "y: has 1 entries"),
        (net().fit(&x, y, -1.0, &settings), "alpha"),
        (net().l1_ratio(1.5).fit(&x, y, 1.0, &settings), "l1_ratio"),
        (net().weights([0.0; 4]).fit(&x, y, 1.0, &settings), "weights"),
        (net().fit(&x * 1e200, y, 1.0, &settings), "column 1"),
        (net().cross_validate(&x, y, &Default::default(), &settings), "from 2 to the 4 rows"),
    ];
    cases.extend(
        layouts(&holed)
            .map(|holed| (net().fit(holed, y, 1.0, &settings), "row 3, column 2 is inf")),
    );
    for (result, expected) in cases {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
