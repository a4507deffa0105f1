//! Cross-validation finds its minimum, or says that it lies beyond the grid.

use ndarray::{Array1, Array2, array};
use resolvent::{Alphas, CrossValidation, Device, ElasticNet, Fit, Folds, Settings};

use super::least_squares::years;
use super::{net, sample, solved};
use crate::support::{Random, adapter, assert_close};

/// price = 2000·area
fn areas() -> (Array2<f64>, Array1<f64>) {
    let x = Array2::from_shape_fn((20, 1), |(i, _)| 50.0 + 10.0 * i as f64);
    let y = &x.column(0) * 2000.0;
    (x, y)
}

/// y = i + 10·flag, from `unit`·i and the flag.
fn flags(unit: f64) -> (Array2<f64>, Array1<f64>) {
    let x = Array2::from_shape_fn((20, 2), |(i, j)| [unit * i as f64, (i % 2) as f64][j]);
    let y = x.dot(&array![1.0 / unit, 10.0]);
    (x, y)
}

#[track_caller]
fn by_default(net: ElasticNet, (x, y): &(Array2<f64>, Array1<f64>), settings: &Settings) -> Fit {
    let fit = solved(net.cross_validate(x, y, &CrossValidation::default(), settings));
    assert!(!fit.cv.as_ref().unwrap().is_at_edge, "{:?}", fit.report);
    fit
}

#[test]
fn the_default_grid_goes_on_while_the_error_falls() {
    let settings = Settings::default();
    let slope = by_default(net().standardize(true), &areas(), &settings).model.coef;
    assert_close(&slope, &[2000.0], 1e-6, ());
    assert_close(
        &by_default(net(), &flags(1000.0), &settings).model.coef,
        &[0.001, 10.0],
        1e-6,
        (),
    );
}

#[test]
fn a_gpu_extends_its_grid_too() {
    let Some(_) = adapter() else { return };
    // The software driver is slow, so noise ends the curve early and there are two folds.
    let ((x, y), noise) = (flags(1000.0), Random::new(8).vector(20) * 0.1);
    let plan = CrossValidation::default().folds(Folds::from_ids((0..20).map(|i| i / 2 % 2)));
    let settings = Settings::default().device(Device::Gpu);
    let fit = solved(net().l1_ratio(1.0).cross_validate(x, y + noise, &plan, &settings));
    assert_close(&fit.model.coef, &[0.001, 10.0], 0.02, ());
}

#[test]
fn a_plateau_is_crossed_to_a_column_in_small_units() {
    for (rows, cols, l1_ratio) in [(60, 2, 0.0), (60, 2, 0.5), (60, 2, 1.0), (40, 60, 1.0)] {
        let mut random = Random::new(1);
        let mut x = random.matrix(rows, cols);
        let y = &x.column(0) + &x.column(1) + random.vector(rows) * 0.1;
        x.column_mut(0).mapv_inplace(|value| value * 1e9);
        let fit = by_default(net().l1_ratio(l1_ratio), &(x, y), &Settings::default());
        let coef = fit.model.coef;
        assert_close(&[coef[0] * 1e9, coef[1]], &[1.0, 1.0], 0.15, (cols, l1_ratio));
    }
}

#[test]
fn plateaus_between_nearly_dependent_columns_are_crossed() {
    let data = years();
    let fit = by_default(net().l1_ratio(0.0).standardize(true), &data, &Settings::default());
    // The best cubic leaves 17,119.
    assert!((&data.1 - fit.model.predict(&data.0).unwrap()).pow2().sum() < 6000.0);
}

#[test]
fn a_ridge_finds_the_same_fit_in_any_units_of_y() {
    let (x, y) = (Random::new(2).matrix(30, 20), Random::new(3).vector(30) * 3.0);
    let y = y + x.sum_axis(ndarray::Axis(1));
    let alpha = |unit: f64| {
        by_default(net().l1_ratio(0.0), &(x.clone(), &y * unit), &Settings::default()).model.alpha
    };
    for unit in [1e-9, 1e9] {
        assert!((alpha(unit) / alpha(1.0) - 1.0).abs() < 0.08, "{unit}");
    }
}

#[test]
fn an_extension_costs_no_more_than_the_same_grid_given() {
    // The folds of the taller one keep their Gram matrices from one extension to the next.
    for rows in [80, 400] {
        let (x, y) = sample(4, rows, 10);
        let (y, settings) = (y * 1e4, Settings::default());
        let extended = by_default(net(), &(x.clone(), y.clone()), &settings);
        let curve = &extended.cv.as_ref().unwrap().curves[0];
        let plan = CrossValidation::default().alphas(Alphas::given(curve.alphas.to_vec()));
        let given = solved(net().cross_validate(&x, &y, &plan, &settings));
        assert!(curve.alphas.len() > 150);
        assert!(extended.report.iterations as f64 <= 1.05 * given.report.iterations as f64);
        assert_close(&curve.mse, &given.cv.unwrap().curves[0].mse, 1e-5, rows);
    }
}

#[test]
fn a_curve_that_has_turned_is_left_alone() {
    let fit = by_default(net().l1_ratio(1.0), &sample(5, 40, 30), &Settings::default());
    assert!(fit.cv.unwrap().curves[0].alphas.len() == 100 && fit.report.notes.is_empty());
}

#[test]
fn a_given_grid_is_kept_and_its_edge_is_named() {
    let noise = (Random::new(6).matrix(30, 20), Random::new(7).vector(30));
    for ((x, y), alphas, is_low) in [
        (areas(), Alphas::default(), true),
        (flags(1e6), Alphas::default(), true),
        (noise, Alphas::given((0..100).map(|k| 0.01 * 0.9f64.powi(k))), false),
    ] {
        let plan = CrossValidation::default().alphas(alphas);
        let fit = solved(net().cross_validate(x, y, &plan, &Settings::default()));
        let cv = fit.cv.unwrap();
        assert!(cv.is_at_edge == is_low && cv.curves[0].alphas.len() == 100);
        assert!(fit.report.notes[0].contains("edge of the grid"));
    }
}
