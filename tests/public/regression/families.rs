//! Classes, counts and groups: closed forms, data with no minimum, extreme input and bad input.

use ndarray::{Array1, Array2, Axis, array, concatenate, s};
use resolvent::{
    Alphas, CrossValidation, ElasticNet, Family, Folds, Glm, GlmFit, GlmModel, Method, Settings,
    Status,
};

use super::{layouts, sample};
use crate::support::{Random, assert_close, places};

const THREE: Family = Family::Multinomial { classes: 3 };

fn lasso(family: Family) -> Glm {
    Glm::new(family, ElasticNet::new().l1_ratio(1.0))
}

#[track_caller]
fn solved(fit: resolvent::Result<GlmFit>) -> GlmFit {
    let fit = fit.unwrap();
    assert!(fit.report.is_solved(), "{:?}", fit.report);
    fit
}

/// Correlated columns, and a noisy response of the family.
fn drawn(family: Family, rows: usize, cols: usize) -> (Array2<f64>, Array1<f64>) {
    let (x, _) = sample(5, rows, cols);
    let signal = &x.column(0) - &x.column(1) + 1.5 * Random::new(6).vector(rows);
    let (mean, most) = (signal.mean().unwrap(), family.classes().map_or(20.0, |k| k as f64 - 1.0));
    (x, signal.mapv(|value| (value - mean + 1.2).floor().clamp(0.0, most)))
}

/// Three levels of four rows each, and an indicator for every level.
fn levels() -> Array2<f64> {
    Array2::from_shape_fn((12, 3), |(i, j)| f64::from(i / 4 == j))
}

#[test]
fn unpenalised_indicators_give_each_level_its_own_mean() {
    let cases = [
        (Family::Binomial, [0, 0, 0, 1, 0, 1, 0, 1, 1, 1, 1, 0], vec![0.25, 0.5, 0.75]),
        (Family::Poisson, [0, 0, 0, 1, 7, 9, 8, 8, 900, 0, 50, 50], vec![0.25, 8.0, 250.0]),
        (
            THREE,
            [0, 0, 1, 2, 0, 1, 1, 2, 0, 1, 2, 2],
            (0..9).map(|k| if k % 4 == 0 { 0.5 } else { 0.25 }).collect(),
        ),
    ];
    for (family, y, means) in cases {
        for x in layouts(&levels()) {
            let fit = solved(lasso(family).fit(&x, y.map(f64::from), 0.0, &Settings::default()));
            let found = fit.model.means(Array2::<f64>::eye(3), 0.0).unwrap();
            assert_close(&found, &means, 1e-8, family);
        }
    }
}

#[test]
fn an_orthonormal_group_is_shrunk_as_a_whole() {
    // The columns have mean 0 and mean square 1, and their products with y are 3, −4 and 1.
    let x = array![[1.0, 1.0, 1.0], [1.0, -1.0, -1.0], [-1.0, 1.0, -1.0], [-1.0, -1.0, 1.0]];
    let y = x.dot(&array![3.0, -4.0, 1.0]) + 7.0;
    let glm = lasso(Family::Gaussian).groups([8, 8, 3]);
    for place in places() {
        let alphas = Alphas::geometric(2, 0.5);
        let path = solved(glm.path(&x, &y, &alphas, &place.settings())).path.unwrap();
        assert_close(&path.alphas, &[5.0 / 2f64.sqrt(), 2.5 / 2f64.sqrt()], 1e-12, place);
        assert_close(&path.coefs, &[0.0, 0.0, 0.0, 1.5, -2.0, 0.0], 1e-8, place);
    }
}

/// A group takes a thread, a workgroup or a grid by its size, and these have more columns than an
/// explicit Hessian may.
#[test]
fn groups_of_every_size_are_shrunk_on_every_back_end() {
    let sizes = [2, 33, 257, 17_000];
    let labels: Vec<usize> = (0..4).flat_map(|g| vec![g; sizes[g]]).collect();
    let (size, y) = (labels.len(), Random::new(1).vector(labels.len()));
    let x = resolvent::Matrix::from_triplets((size, size), (0..size).map(|j| (j, j, 1.0))).unwrap();
    let net = ElasticNet::new().l1_ratio(1.0).intercept(false);
    let glm = Glm::new(Family::Gaussian, net).groups(labels.clone());
    let squares =
        |g: usize| (0..size).filter(|&j| labels[j] == g).map(|j| y[j] * y[j]).sum::<f64>();
    let kept = [0, 1, 2, 3].map(|g| (1.0 - 0.25 * (sizes[g] as f64 / squares(g)).sqrt()).max(0.0));
    let wanted = Array1::from_shape_fn(size, |j| kept[labels[j]] * y[j]);
    for place in places() {
        let fit = solved(glm.fit(&x, &y, 0.25 / size as f64, &place.settings().tol(1e-12)));
        assert_close(&fit.model.coef, &wanted, 1e-6, place);
        assert!(fit.report.notes.is_empty(), "{:?}", fit.report.notes);
    }
}

#[test]
fn the_gap_of_a_fit_that_stops_short_bounds_its_distance_from_the_minimum() {
    for (family, factor) in
        [(Family::Binomial, 1.0), (Family::Poisson, 0.0), (THREE, 0.0), (THREE, 1.0)]
    {
        let (x, y) = drawn(family, 80, 4);
        let factors = [factor, 2.0 - factor, 1.0, 1.0];
        let glm = Glm::new(family, ElasticNet::new().l1_ratio(1.0).penalty_factors(factors))
            .groups([0, 1, 2, 2]);
        let objective = |settings: Settings| {
            let fit = glm.fit(&x, &y, 0.02, &settings).unwrap();
            let (model, w) = (&fit.model, &fit.model.coef * &Array1::from(factors.to_vec()));
            let loss = |i: usize| match model.probabilities(&x, 0.0) {
                Ok(probabilities) => -probabilities[(i, y[i] as usize)].ln(),
                Err(_) => {
                    let mean = model.means(&x, 0.0).unwrap()[(i, 0)];
                    mean - y[i] + y[i] * (y[i].max(1.0) / mean).ln()
                }
            };
            let norm = |own: std::ops::Range<usize>| {
                (own.len() as f64 * w.slice(s![.., own]).pow2().sum()).sqrt()
            };
            (
                (0..80).map(loss).sum::<f64>() / 80.0
                    + 0.02 * (norm(0..1) + norm(1..2) + norm(2..4)),
                fit.gap,
            )
        };
        let never_moves = Settings::default().max_iter(0);
        let (at_zero, least) =
            (objective(never_moves).0, objective(Settings::default().tol(1e-14)).0);
        let mut gaps = Vec::new();
        for iterations in [0, 1, 3, 10, 30, 3000] {
            let fista = Settings::default().method(Method::named("fista").unwrap());
            let settings = if family == Family::Poisson { Settings::default() } else { fista };
            let (reached, gap) = objective(settings.max_iter(iterations));
            assert!((reached - least) / at_zero <= gap + 1e-14, "{family} {iterations}: {gap}");
            gaps.push(gap);
        }
        assert!(gaps[0] > 1e-2 && gaps[5] < 1e-8, "{family}: {gaps:?}");
    }
}

#[test]
fn separable_data_ends_with_a_note_and_finite_coefficients() {
    let line = Array2::from_shape_fn((12, 1), |(i, _)| i as f64);
    let cases = [
        (Family::Binomial, line.clone(), [0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1]),
        (THREE, line, [0, 0, 0, 0, 1, 2, 1, 2, 2, 1, 2, 2]),
        (Family::Binomial, levels(), [0, 1, 0, 1, 0, 0, 1, 0, 1, 1, 1, 1]),
        (THREE, levels(), [0, 1, 0, 1, 0, 1, 2, 0, 2, 1, 0, 2]),
        (Family::Poisson, levels(), [0, 0, 0, 0, 3, 0, 1, 2, 5, 9, 1, 4]),
    ];
    for (family, x, y) in cases {
        let y = y.map(f64::from);
        for (place, x) in places().into_iter().zip(layouts(&x)) {
            let fit = lasso(family).fit(&x, y, 0.0, &place.settings()).unwrap();
            let has_note = fit.report.notes.iter().any(|note| note.contains("separable"));
            assert!(fit.report.status == Status::Stalled && has_note, "{family} {:?}", fit.report);
            assert!(fit.model.coef.iter().all(|w| w.abs() < 200.0), "{}", fit.model.coef);
        }
        // Any penalty gives a minimum.
        assert!(
            solved(lasso(family).fit(&x, y, 1e-7, &Settings::default())).report.notes.is_empty()
        );
    }
}

#[test]
fn a_path_goes_on_past_an_unpenalised_column_that_separates_some_rows() {
    let (mut x, mut y) = drawn(Family::Binomial, 100, 4);
    x.column_mut(3).assign(&Array1::from_shape_fn(100, |i| f64::from(i >= 90)));
    y.slice_mut(s![90..]).fill(1.0);
    let net = ElasticNet::new().l1_ratio(1.0).penalty_factors([1.0, 1.0, 1.0, 0.0]);
    let fit = Glm::new(Family::Binomial, net)
        .path(&x, &y, &Alphas::default(), &Settings::default())
        .unwrap();
    assert!(fit.report.notes[0].contains("separable by the unpenalised columns"));
    // Those rows end with no loss, and the factors are rescaled to 4/3.
    let (rest, alpha) = (x.slice(s![..90, ..3]), fit.model.alpha * 4.0 / 3.0 / 0.9);
    let wanted =
        solved(lasso(Family::Binomial).fit(rest, y.slice(s![..90]), alpha, &Settings::default()));
    assert_close(fit.model.coef.slice(s![.., ..3]), &wanted.model.coef, 1e-6, ());
}

#[test]
fn counts_that_positive_coefficients_can_fit_exactly_end_soon_with_a_note() {
    let (x, y) = (Random::new(1).matrix(10, 60), Array1::from_shape_fn(10, |i| (i % 3) as f64));
    let glm = Glm::new(Family::Poisson, ElasticNet::new().positive(true));
    let report = glm.fit(&x, &y, 0.0, &Settings::default()).unwrap().report;
    assert!(report.status == Status::Stalled && report.iterations < 500, "{report:?}");
    assert!(report.notes.iter().any(|note| note.contains("separable")), "{report:?}");
}

#[test]
fn a_far_outlier_or_one_stray_row_is_no_separation() {
    let x = array![[-2.0], [-1.0], [0.0], [1.0], [2.0], [3.0]];
    let y = [0.0, 0.0, 1.0, 0.0, 1.0, 1.0];
    let wanted = solved(lasso(Family::Binomial).fit(&x, y, 0.0, &Settings::default())).model.coef;
    for far in [1e3, 1e6, 1e9] {
        let (x, y) = (concatenate![Axis(0), x, array![[far]]], [&y[..], &[1.0]].concat());
        let fit = solved(lasso(Family::Binomial).fit(&x, y, 0.0, &Settings::default()));
        assert_close(&fit.model.coef, &wanted, 1e-4, far);
    }
    let x = array![[-2.0], [-1.0], [1e-4], [0.0], [1.0], [2.0]];
    let fit = solved(lasso(Family::Binomial).fit(
        &x,
        [0.0, 0.0, 0.0, 1.0, 1.0, 1.0],
        0.0,
        &Settings::default(),
    ));
    assert!(fit.report.notes.is_empty());
}

#[test]
fn cross_validating_separable_classes_stops_and_says_why() {
    let x = Array2::from_shape_fn((40, 1), |(i, _)| (i + 30 * (i / 20)) as f64);
    let y = Array1::from_shape_fn(40, |i| (i / 20) as f64);
    let fit = solved(lasso(Family::Binomial).cross_validate(
        &x,
        &y,
        &CrossValidation::default(),
        &Settings::default(),
    ));
    assert!(fit.report.notes.iter().any(|note| note.contains("separable")), "{:?}", fit.report);
    assert!(fit.cv.unwrap().curves[0].alphas.len() < 200);
}

#[test]
fn ill_conditioned_columns_give_the_fit_of_the_space_that_they_span() {
    for family in [Family::Binomial, Family::Poisson, THREE] {
        let y = drawn(family, 62, 2).1;
        let powers = |origin: f64| {
            Array2::from_shape_fn((62, 4), |(i, j)| (origin + (i / 2) as f64).powi(j as i32 + 1))
        };
        let [years, tame] = [1990.0, -15.0].map(|origin| {
            let fit = solved(lasso(family).fit(powers(origin), &y, 0.0, &Settings::default()));
            fit.model.means(powers(origin), 0.0).unwrap()
        });
        assert_close(&years, &tame, 1e-4, family);
    }
}

#[test]
fn a_column_that_is_another_in_shifted_units_adds_nothing() {
    for family in [Family::Binomial, THREE] {
        let (x, y) = drawn(family, 60, 3);
        // Rounding the sum leaves noise of 1e-11 of the column's deviation.
        let both = concatenate![Axis(1), x, &x.slice(s![.., ..1]) * 0.01 + 1000.0];
        let means = |x: resolvent::Matrix| {
            solved(lasso(family).fit(&x, &y, 0.0, &Settings::default()))
                .model
                .means(&x, 0.0)
                .unwrap()
        };
        for both in layouts(&both) {
            assert_close(&means(both), &means((&x).into()), 1e-6, family);
        }
    }
}

#[test]
fn units_offsets_and_repeated_rows_change_only_what_they_should() {
    let ((x, y), settings) = (drawn(Family::Poisson, 60, 5), Settings::default());
    let wanted = solved(lasso(Family::Poisson).fit(&x, &y, 0.05, &settings)).model;
    for (unit, offset) in [(1e12, 0.0), (1e-12, 0.0), (1.0, 5000.0), (1e100, -800.0)] {
        let glm = lasso(Family::Poisson).offset(offset);
        let found = solved(glm.fit(&x * 1e6, &y * unit, 0.05e6 * unit, &settings)).model;
        assert_close(&(&found.coef * 1e6), &wanted.coef, 1e-6, unit);
        assert_close(&(found.intercept + offset - unit.ln()), &wanted.intercept, 1e-6, unit);
    }
    for family in [Family::Binomial, THREE, Family::Poisson] {
        let (x, y) = drawn(family, 60, 5);
        let rows: Vec<usize> = (0..60).flat_map(|i| vec![i; i % 3]).collect();
        let net = ElasticNet::new().standardize(true);
        let weighted = net.clone().weights(Array1::from_shape_fn(60, |i| (i % 3) as f64));
        let (many, own) = (x.select(Axis(0), &rows), y.select(Axis(0), &rows));
        let repeated = solved(Glm::new(family, net).fit(many, own, 0.02, &settings));
        let found = solved(Glm::new(family, weighted).fit(&x, &y, 0.02, &settings));
        assert_close(&found.model.coef, &repeated.model.coef, 1e-7, family);
    }
}

#[test]
fn a_multinomial_offset_stands_for_a_known_coefficient() {
    let ((x, y), settings) = (drawn(THREE, 90, 3), Settings::default());
    let whole = solved(lasso(THREE).fit(&x, &y, 0.0, &settings)).model;
    let offset = x.slice(s![.., ..1]).dot(&whole.coef.slice(s![.., ..1]).t()).flatten().to_vec();
    let rest = x.slice(s![.., 1..]);
    let found = solved(lasso(THREE).offset(&offset).fit(rest, &y, 0.0, &settings)).model;
    assert!(found.has_offset && !whole.has_offset);
    assert_close(&found.coef, whole.coef.slice(s![.., 1..]), 1e-7, ());
    assert_close(
        &found.probabilities(rest, offset).unwrap(),
        &whole.probabilities(&x, 0.0).unwrap(),
        1e-7,
        (),
    );
}

#[test]
fn equal_columns_share_a_coefficient() {
    let (x, y) = drawn(Family::Binomial, 80, 4);
    let twice = concatenate![Axis(1), x, x.slice(s![.., ..1])];
    let fit = |x: &Array2<f64>| {
        solved(lasso(Family::Binomial).fit(x, &y, 0.01, &Settings::default())).model.coef
    };
    let (half, shared) = (fit(&x)[(0, 0)] / 2.0, fit(&twice));
    assert!(half > 0.1);
    assert_close(&[shared[(0, 0)], shared[(0, 4)]], &[half; 2], 1e-5, ());
}

#[test]
fn shuffled_folds_hold_equal_shares_of_each_class() {
    // With no coefficients, a fold's deviance depends only on how many of each class it holds out.
    let y = Array1::from_shape_fn(100, |i| f64::from(i % 10 == 0) + f64::from(i % 4 == 1) * 2.0);
    let x = Random::new(1).matrix(100, 2);
    for seed in 0..5 {
        let plan = CrossValidation::default()
            .folds(Folds::shuffled(5, seed))
            .alphas(Alphas::given([10.0]));
        let cv = solved(lasso(THREE).cross_validate(&x, &y, &plan, &Settings::default())).cv;
        let entropy: f64 = [0.65f64, 0.1, 0.25].iter().map(|p| -p * p.ln()).sum();
        assert_close(&cv.unwrap().curves[0].fold_mse, &[2.0 * entropy; 5], 1e-12, seed);
    }
}

#[test]
fn a_class_of_one_row_is_never_held_out() {
    let (x, mut y) = drawn(Family::Binomial, 40, 3);
    y[7] = 2.0;
    let plan = CrossValidation::default().alphas(Alphas::geometric(5, 0.1));
    let fit = solved(lasso(THREE).cross_validate(&x, &y, &plan, &Settings::default()));
    assert!(fit.report.notes.iter().any(|note| note.contains("all the rows of a class")));
    assert_eq!(fit.cv.unwrap().curves[0].fold_mse.ncols(), 5);
}

#[test]
fn extreme_rows_leave_errors_and_predictions_finite() {
    let (mut x, y) = drawn(Family::Poisson, 50, 3);
    x[(0, 0)] = 1e7;
    let fit = solved(lasso(Family::Poisson).cross_validate(
        &x,
        &y,
        &CrossValidation::default(),
        &Settings::default(),
    ));
    let curve = &fit.cv.as_ref().unwrap().curves[0];
    assert!(curve.mse.iter().chain(&curve.mse_se).all(|error| error.is_finite()));

    let far = array![[1e300], [-1e300], [0.0]];
    let model = |family, coef: Array2<f64>| {
        GlmModel::new(family, coef.clone(), Array1::zeros(coef.nrows()))
    };
    assert_eq!(
        model(Family::Poisson, array![[1e10]]).means(&far, 0.0).unwrap(),
        array![[f64::MAX], [0.0], [1.0]]
    );
    let two = model(Family::Binomial, array![[1e10]]);
    assert_eq!(two.probabilities(&far, 0.0).unwrap(), array![[0.0, 1.0], [1.0, 0.0], [0.5, 0.5]]);
    assert_eq!(model(THREE, array![[0.0], [1e10], [-1e10]]).classes(&far, 0.0).unwrap(), [1, 2, 0]);
}

#[test]
fn glmnet_mode_divides_the_ridge_term_by_the_deviation_of_y() {
    let area = Array2::from_shape_fn((20, 1), |(i, _)| 50.0 + 10.0 * i as f64);
    let glm = Glm::new(Family::Gaussian, ElasticNet::new()).glmnet(true);
    let fit = solved(glm.fit(&area, &area.column(0) * 2000.0, 100.0, &Settings::default()));
    assert!((fit.model.coef[(0, 0)] - 1998.27).abs() < 0.005);
    // Wide data gets two decades, and cross-validation keeps to them.
    let (x, y) = sample(1, 20, 30);
    let cv =
        solved(glm.cross_validate(&x, &y, &CrossValidation::default(), &Settings::default())).cv;
    let alphas = &cv.as_ref().unwrap().curves[0].alphas;
    assert_close(&[alphas.len() as f64, alphas[0] / alphas[99]], &[100.0, 100.0], 1e-12, ());
}

#[test]
fn bad_input_names_its_place_and_cause() {
    let (x, zero_one) = (array![[1.0, 0.0], [2.0, 1.0], [3.0, 0.0]], [0.0, 1.0, 0.0]);
    let cases = [
        (lasso(Family::Binomial), [0.0, 1.0, -1.0], "y: entry 3 must be from 0 to 1, not -1"),
        (lasso(Family::Binomial), [1.0; 3], "y: class 0 has no row"),
        (lasso(Family::Poisson), [0.0, -2.0, 1.0], "y: entry 2 must be finite and at least 0"),
        (lasso(Family::Poisson), [0.0; 3], "y: every count of positive weight is 0"),
        (lasso(THREE), [0.0, 1.5, 2.0], "y: entry 2 must be a class from 0 to 2, not 1.5"),
        (lasso(THREE), zero_one, "y: class 2 has no row"),
        (lasso(Family::Multinomial { classes: 1 }), [0.0; 3], "family: the number of classes"),
        (lasso(Family::Multinomial { classes: usize::MAX }), zero_one, "is over the limit"),
        (lasso(Family::MultiTask { tasks: 2 }), zero_one, "y: has 3 entries, where 6 are needed"),
        (lasso(THREE).offset([0.0; 3]), [0.0, 1.0, 2.0], "offset: has 3 entries, where 9"),
        (lasso(Family::Poisson).offset(f64::NAN), zero_one, "offset: must be finite"),
        (
            Glm::new(Family::Poisson, ElasticNet::new().intercept(false)).offset(1e3),
            zero_one,
            "offset: is too far",
        ),
        (lasso(Family::Gaussian).groups([1]), zero_one, "groups: there are 1 labels for 2 columns"),
    ];
    for (glm, y, wanted) in cases {
        let error = glm.fit(&x, y, 0.1, &Settings::default()).unwrap_err().to_string();
        assert!(error.contains(wanted), "{error}");
    }
    let named = Settings::default().method(Method::named("pcm").unwrap());
    let error = lasso(Family::Poisson).fit(&x, zero_one, 0.1, &named).unwrap_err();
    assert!(error.to_string().contains("must be auto for the poisson family"));
    let counts = GlmModel::new(Family::Poisson, array![[1.0, 2.0]], array![0.0]);
    assert!(counts.classes(&x, 0.0).unwrap_err().to_string().contains("has no classes"));
    let misshapen = GlmModel::new(THREE, array![[1.0, 2.0]], array![0.0]);
    assert!(misshapen.means(&x, 0.0).unwrap_err().to_string().contains("its family has 3"));
}
