//! Paths and folds on the kinds of data that real tables give, each against optimality conditions
//! that are computed here from the data.

use std::ops::ControlFlow::{Break, Continue};

use ndarray::{Array1, Array2, ArrayView1, Axis, concatenate, s};
use resolvent::{
    Alphas, CrossValidation, Device, ElasticNet, Family, Fit, Folds, Glm, Method, Settings, Status,
};

use super::{gap, layouts, net, sample, solved};
use crate::support::{Random, adapter, assert_close};

/// Columns that are products of a few others, as in a polynomial model, with a copy of the first
/// and a near twin of the second. Their units differ, and one has a large mean.
fn products(rows: usize, cols: usize) -> (Array2<f64>, Array1<f64>) {
    let mut random = Random::new(cols as u64);
    let base = random.matrix(rows, 12).mapv(|value| value.max(0.0));
    let mut x = Array2::from_shape_fn((rows, cols), |(i, j)| {
        let factors = [j % 12, j / 12 % 12, j / 144].map(|k| base[(i, k % 12)]);
        factors[0] * (factors[1] + 0.1) * (1.0 + factors[2] * (j / 144) as f64)
    });
    let y = &x.column(0) * 3.0 - x.column(1) + x.column(17) + 0.3 * random.vector(rows);
    let twin = &x.column(1) + 1e-7 * random.vector(rows);
    x.column_mut(3).mapv_inplace(|value| 30.0 * value + 1e4);
    (concatenate![Axis(1), x, x.slice(s![.., ..1]), twin.insert_axis(Axis(1))], y)
}

/// Every fit of the path has the gap that it reports, within `tol`.
#[track_caller]
fn assert_gaps(x: &Array2<f64>, y: &Array1<f64>, mut fit: Fit, tol: f64) {
    let path = fit.path.take().unwrap();
    assert_eq!(path.iterations.sum(), fit.report.iterations);
    for k in 0..path.alphas.len() {
        (fit.model.coef, fit.model.intercept, fit.model.alpha) =
            (path.coefs.row(k).to_owned(), path.intercepts[k], path.alphas[k]);
        let found = gap(x, y, &fit);
        assert!(found <= tol && (found - path.gaps[k]).abs() < 0.1 * tol, "{k}: {found}");
    }
}

#[test]
fn a_lasso_path_on_correlated_columns_keeps_one_factor_and_shares_equal_columns() {
    for (rows, cols) in [(4200, 60), (200, 800)] {
        let (x, y) = products(rows, cols);
        for x_as in layouts(&x) {
            let alphas = Alphas::geometric(60, 1e-4);
            let fit = solved(net().l1_ratio(1.0).path(x_as, &y, &alphas, &Settings::default()));
            let (coef, report) = (&fit.model.coef, &fit.report);
            assert!(coef[0] > 0.5 && (coef[0] - coef[cols]).abs() < 1e-3, "{rows}: {coef}");
            assert!(report.counters.factorizations < 10 && report.iterations < 3000, "{report:?}");
            assert_gaps(&x, &y, fit, 1e-8);
        }
    }
}

#[test]
fn a_path_with_a_large_support_iterates_and_leaves_out_what_it_is_told_to() {
    let (x, y) = (Random::new(1).matrix(500, 1500), Random::new(2).vector(500));
    let alphas = Alphas::geometric(50, 0.02);
    let fit = solved(net().l1_ratio(0.1).path(&x, &y, &alphas, &Settings::default()));
    assert!(fit.report.counters.b_evaluations > 200, "{:?}", fit.report);
    assert_gaps(&x, &y, fit, 1e-8);

    let factors: Vec<f64> = (0..1500).map(|j| if j < 100 { f64::INFINITY } else { 1.0 }).collect();
    let (net, settings) = (net().l1_ratio(0.1).positive(true), Settings::default().tol(1e-11));
    let all = solved(net.clone().penalty_factors(factors).path(&x, &y, &alphas, &settings)).model;
    let kept = solved(net.fit(x.slice(s![.., 100..]), &y, all.alpha, &settings)).model;
    assert_close(&all.coef, &concatenate![Axis(0), Array1::zeros(100), kept.coef], 1e-5, ());
}

/// The held-out errors of separate fits on each fold's own rows, by iterations alone.
fn separate_errors(
    net: &ElasticNet,
    (x, y, weights): (&Array2<f64>, &Array1<f64>, &Array1<f64>),
    splits: &[(Vec<usize>, Vec<usize>)],
    alphas: &Array1<f64>,
) -> Vec<f64> {
    let settings =
        Settings::default().method(Method::auto().with("direct", 0.0).unwrap()).tol(1e-13);
    let error = |alpha: f64, (train, test): &(Vec<usize>, Vec<usize>)| {
        let net = net.clone().weights(weights.select(Axis(0), train));
        let (own_x, own_y) = (x.select(Axis(0), train), y.select(Axis(0), train));
        let model = solved(net.fit(own_x, own_y, alpha, &settings)).model;
        let residual = y - x.dot(&model.coef) - model.intercept;
        let (squares, weights) =
            (residual.pow2().select(Axis(0), test), weights.select(Axis(0), test));
        squares.dot(&weights) / weights.sum()
    };
    alphas.iter().flat_map(|&alpha| splits.iter().map(move |split| error(alpha, split))).collect()
}

#[test]
fn folds_that_share_a_gram_matrix_have_the_errors_of_separate_fits() {
    let (mut x, y) = sample(3, 300, 20);
    // This column is 0 on all the rows that the first fold trains on.
    x.column_mut(4).indexed_iter_mut().for_each(|(i, value)| *value *= f64::from(i % 3 == 0));
    x.column_mut(5).mapv_inplace(|value| value + 500.0);
    let weights = Array1::from_shape_fn(300, |i| (i % 5) as f64);
    let mut splits: Vec<(Vec<usize>, Vec<usize>)> =
        (0..3).map(|fold| (0..300).partition(|i| i % 3 != fold)).collect();
    // Neither of these is the full data less some rows: one repeats rows, and one keeps few.
    splits.push(((0..400).map(|i| i % 250).collect(), (250..300).collect()));
    splits.push(((0..90).collect(), (90..300).collect()));
    let plan = CrossValidation::default()
        .folds(Folds::from_splits(splits.clone()))
        .alphas(Alphas::geometric(6, 1e-2));
    let net = net().standardize(true);
    let mut wanted = None;
    for x_as in layouts(&x) {
        let fit =
            net.clone().weights(&weights).cross_validate(x_as, &y, &plan, &Settings::default());
        let curve = solved(fit).cv.unwrap().curves.remove(0);
        let wanted = wanted.get_or_insert_with(|| {
            separate_errors(&net, (&x, &y, &weights), &splits, &curve.alphas)
        });
        assert_close(&curve.fold_mse, &*wanted, 1e-6, ());
    }
}

#[test]
fn a_tolerance_below_the_rounding_of_the_gram_matrix_is_checked_on_the_data() {
    // y is nearly exact, so ‖r‖² is far below what c − G·z can resolve.
    let x = Random::new(1).matrix(3000, 8);
    let y = x.sum_axis(Axis(1)) + 1e-9 * Random::new(2).vector(3000);
    let alphas = Alphas::given([1e-1, 1e-4, 1e-8, 3e-10]);
    let fit = solved(net().l1_ratio(1.0).path(&x, &y, &alphas, &Settings::default()));
    let residual = &y - x.dot(&fit.model.coef) - fit.model.intercept;
    assert_close(&(x.t().dot(&residual) / (3000.0 * 3e-10)), &[1.0; 8], 1e-3, ());
}

#[test]
fn logistic_and_group_paths_on_wide_data_meet_the_conditions_on_every_column() {
    let (x, y) = products(150, 1000);
    let (x, mean) = (&x / x.std_axis(Axis(0), 0.0), y.mean().unwrap());
    let classes = y.mapv(|y| f64::from(y > mean));
    let (lasso, alphas) = (ElasticNet::new().l1_ratio(1.0), Alphas::geometric(40, 0.03));
    for (size, x_as) in [1, 1, 3, 3].into_iter().zip([0, 3, 1, 2].map(|k| layouts(&x)[k].clone())) {
        let mut glm = Glm::new(Family::Binomial, lasso.clone());
        if size > 1 {
            glm = glm.groups((0..x.ncols()).map(|j| j / size));
        }
        let fit = glm.path(x_as, &classes, &alphas, &Settings::default()).unwrap();
        assert!(fit.report.is_solved(), "{:?}", fit.report);
        let path = fit.path.unwrap();
        assert_eq!(path.iterations.sum(), fit.report.iterations);
        for (k, &alpha) in path.alphas.iter().enumerate() {
            let (w, threshold): (ArrayView1<f64>, f64) =
                (path.coefs.slice(s![k, 0, ..]), alpha * (size as f64).sqrt());
            let eta: Array1<f64> = x.dot(&w) + path.intercepts[(k, 0)];
            let means = eta.mapv(|eta: f64| 1.0 / (1.0 + (-eta).exp()));
            let score = (&x - x.mean_axis(Axis(0)).unwrap()).t().dot(&(&classes - means))
                / (150.0 * threshold);
            for (w, score) in w.exact_chunks(size).into_iter().zip(score.exact_chunks(size)) {
                let length = w.dot(&w).sqrt();
                match length > 0.0 {
                    true => assert_close(score, &(&w / length), 1e-2, (size, k)),
                    false => assert!(score.dot(&score) < 1.0 + 1e-5, "{size} {k}"),
                }
            }
        }
    }
}

#[test]
fn folds_and_mixes_advance_together_on_a_gpu_in_every_form() {
    let Some(_) = adapter() else { return };
    let plan = CrossValidation::default()
        .folds(Folds::shuffled(3, 1))
        .alphas(Alphas::geometric(20, 0.05))
        .l1_ratios([0.5, 1.0]);
    for ((rows, cols), layout) in [((30, 90), 0), ((30, 90), 3), ((200, 14), 1), ((200, 14), 2)] {
        let (x, y) =
            (Random::new(4).matrix(rows, cols).mapv(|x| x.max(0.0)), sample(4, rows, cols).1);
        let [cpu, gpu] = [Device::Cpu, Device::Gpu].map(|device| {
            let settings = Settings::default().device(device);
            solved(net().positive(layout == 1).cross_validate(
                &layouts(&x)[layout],
                &y,
                &plan,
                &settings,
            ))
        });
        let (counters, report) = (gpu.report.counters, &gpu.report);
        // There are 120 fits, and the host checks each of them about twice.
        assert!(counters.readbacks < 120 && counters.host_b_evaluations < 400, "{report:?}");
        assert_eq!(report.notes, cpu.report.notes);
        for (found, wanted) in gpu.cv.unwrap().curves.iter().zip(cpu.cv.unwrap().curves) {
            assert_close(&found.fold_mse, &wanted.fold_mse, 1e-4, (rows, layout));
        }
    }
}

#[test]
fn a_gpu_hands_a_path_that_it_is_slow_on_to_the_cpu() {
    let Some(_) = adapter() else { return };
    let x = Array2::from_shape_fn((60, 9), |(i, j)| (i as f64 / 60.0).powi(j as i32 + 1));
    // A quicker wave needs coefficients that cancel so much that f64 cannot give a gap to 1e-9.
    let y = Array1::from_shape_fn(60, |i| (i as f64 / 6.0).sin());
    let settings = Settings::default().device(Device::Gpu);
    let fit = solved(net().l1_ratio(1.0).path(&x, &y, &Alphas::geometric(8, 1e-6), &settings));
    assert!(fit.report.notes.iter().any(|note| note.contains("slow progress")), "{:?}", fit.report);
    assert_gaps(&x, &y, fit, 1e-8);
}

#[test]
fn a_wide_path_on_a_gpu_has_its_gaps_though_most_scores_are_only_bounded() {
    let Some(_) = adapter() else { return };
    let (x, y) = sample(5, 40, 300);
    let (alphas, settings) = (Alphas::geometric(40, 0.1), Settings::default().device(Device::Gpu));
    for (x_as, l1_ratio) in layouts(&x).into_iter().zip([1.0, 0.7]) {
        let fit = solved(net().l1_ratio(l1_ratio).path(x_as, &y, &alphas, &settings));
        assert!(fit.report.notes.is_empty(), "{:?}", fit.report);
        assert_gaps(&x, &y, fit, 1e-8);
    }
}

#[test]
fn folds_on_threads_give_the_errors_of_one_thread_and_the_same_bits_each_time() {
    let plan = CrossValidation::default()
        .folds(Folds::shuffled(5, 1))
        .alphas(Alphas::geometric(40, 0.05))
        .l1_ratios([0.5, 1.0]);
    // The first is too small for a pool of threads.
    for (rows, cols) in [(60, 400), (100, 900)] {
        let (x, y) = sample(6, rows, cols);
        let [alone, first, second] = [1, 3, 3].map(|threads| {
            solved(net().cross_validate(&x, &y, &plan, &Settings::default().threads(threads)))
        });
        assert_eq!(first.model.coef, second.model.coef);
        let counts = |fit: &Fit| [fit.report.iterations, fit.report.counters.b_evaluations];
        assert_eq!(counts(&first), counts(&second));
        for (found, wanted) in counts(&first).into_iter().zip(counts(&alone)) {
            assert!(found.abs_diff(wanted) < wanted / 10, "{found} {wanted}");
        }
        for (found, wanted) in first.cv.unwrap().curves.iter().zip(alone.cv.unwrap().curves) {
            assert_close(&found.fold_mse, &wanted.fold_mse, 1e-4, rows);
        }
    }
}

#[test]
fn folds_on_threads_report_their_limits_and_stop_together() {
    let (x, y) = sample(6, 60, 400);
    let plan = CrossValidation::default().alphas(Alphas::geometric(40, 0.05));
    let run =
        |settings: Settings| net().cross_validate(&x, &y, &plan, &settings.threads(3)).unwrap();
    let limited = run(Settings::default().max_iter(1)).report;
    assert!(limited.status == Status::IterationLimit && limited.residual > 1e-6, "{limited:?}");
    let stop = |fits_done| if fits_done < 30 { Continue(()) } else { Break(()) };
    let stopped = run(Settings::default().observer(move |progress| stop(progress.fits_done)));
    assert_eq!(stopped.report.status, Status::Interrupted);
    assert!(stopped.report.notes[0].contains("cut short in fold 3 of 5"), "{:?}", stopped.report);
}

#[test]
fn one_fit_on_a_working_set_large_enough_to_be_rounded_reaches_a_tight_gap() {
    let (x, y) = (Random::new(1).matrix(900, 6000), Random::new(2).vector(900));
    for x_as in layouts(&x).into_iter().take(2) {
        let fit =
            solved(net().l1_ratio(0.0003).fit(x_as, &y, 1.0, &Settings::default().tol(1e-12)));
        assert!(fit.model.coef.iter().filter(|w| **w != 0.0).count() > 5000);
        assert!(gap(&x, &y, &fit) < 1e-12, "{:?}", fit.report);
    }
}

#[test]
fn logistic_and_poisson_folds_advance_together_on_a_gpu() {
    let Some(_) = adapter() else { return };
    let plan =
        CrossValidation::default().folds(Folds::shuffled(3, 1)).alphas(Alphas::geometric(20, 0.1));
    let cases = [(Family::Binomial, 50, 120), (Family::Poisson, 150, 12)];
    for ((family, rows, cols), layout) in cases.into_iter().cycle().zip([0, 2, 3, 1]) {
        let mut random = Random::new(7);
        let x = random.matrix(rows, cols).mapv(|x| x.max(0.0));
        let eta = 2.0 * &x.column(0) - x.column(1) + 0.5 * random.vector(rows) - 0.4;
        let y = match family {
            Family::Binomial => eta.mapv(|eta| f64::from(eta > 0.0)),
            _ => eta.mapv(|eta| eta.exp().round()),
        };
        let net = net().intercept(layout != 3).weights(random.vector(rows).abs());
        let glm = Glm::new(family, net).offset(0.2 * random.vector(rows));
        let [cpu, gpu] = [Device::Cpu, Device::Gpu].map(|device| {
            let settings = Settings::default().device(device);
            glm.cross_validate(&layouts(&x)[layout], &y, &plan, &settings).unwrap()
        });
        // One fit at a time would take several readbacks for each of the 60.
        assert!(gpu.report.is_solved() && gpu.report.counters.readbacks < 120, "{:?}", gpu.report);
        assert_eq!(gpu.report.notes, cpu.report.notes);
        let [found, wanted] = [gpu, cpu].map(|fit| fit.cv.unwrap().curves.remove(0).fold_mse);
        assert_close(&found, &wanted, 1e-4, (family, layout));
    }
}
