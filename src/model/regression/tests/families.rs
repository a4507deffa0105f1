//! A second penalty, under each loss, through the one code for paths, folds and working sets. Their
//! optimality conditions are computed here, from the data as given.

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::asymmetric::{Asymmetric, RATIO};
use crate::linalg::matrix::Matrix;
use crate::method::Method;
use crate::model::regression::cv::folds::Folds;
use crate::model::regression::cv::validation::CrossValidation;
use crate::model::regression::estimator::{ElasticNet, Fit};
use crate::model::regression::job::Objective;
use crate::model::regression::loss::Loss;
use crate::model::regression::loss::binomial::Binomial;
use crate::model::regression::loss::squared::Squared;
use crate::model::regression::path::Alphas;
use crate::model::regression::penalty::Signs;
use crate::model::regression::penalty::elastic_net::ElasticNetPenalty;
use crate::solver::settings::Settings;
use crate::support::{Random, assert_close, places};

/// The mean response at a linear predictor.
type Mean = fn(f64) -> f64;

fn probability(eta: f64) -> f64 {
    1.0 / (1.0 + (-eta).exp())
}

const NET: ElasticNetPenalty = ElasticNetPenalty(Signs::Any);
const LOGISTIC_NET: Objective = Objective { loss: &Binomial, penalty: &NET };

/// Half-empty columns with a mean, and two classes that depend on three of them.
fn classes(rows: usize, cols: usize) -> (Array2<f64>, Array1<f64>) {
    let mut random = Random::new(3);
    let x = random.matrix(rows, cols).mapv(|value| value.max(0.0));
    let signal = 2.0 * &x.column(0) - 3.0 * &x.column(1) + x.column(2) + random.vector(rows);
    (x, signal.mapv(|value| f64::from(value > 0.3)))
}

fn path(
    (net, objective): (&ElasticNet, Objective),
    (x, y): (Matrix, ArrayView1<f64>),
    alphas: &Alphas,
    settings: &Settings,
) -> Fit {
    let fit = net.0.path(objective, (&x, &y.into()), alphas, settings).map(Fit::of).unwrap();
    assert!(fit.report.is_solved(), "{:?}", fit.report);
    fit
}

/// With r = y − mean(η) and g = Xᵀr/m − l2·w, each fit must have Σ r = 0, and g in l1 times the
/// subdifferential of max(w, −ratio·w). The first alpha must be the least that gives w = 0.
fn assert_optimal(fit: &Fit, (x, y): (&Array2<f64>, &Array1<f64>), mean: Mean, ratio: f64) {
    let (path, l1_ratio) = (fit.path.as_ref().unwrap(), fit.model.l1_ratio);
    for (k, w) in path.coefs.outer_iter().enumerate() {
        let (l1, l2) = (path.alphas[k] * l1_ratio, path.alphas[k] * (1.0 - l1_ratio));
        let r = y - (x.dot(&w) + path.intercepts[k]).mapv(mean);
        assert!(r.mean().unwrap().abs() < 1e-12);
        let g = (x.t().dot(&r) / y.len() as f64 - l2 * &w) / l1;
        for (&g, &w) in g.iter().zip(w) {
            let (least, most) =
                (if w > 0.0 { 1.0 } else { -ratio }, if w < 0.0 { -ratio } else { 1.0 });
            assert!((least - 1e-4..most + 1e-4).contains(&g), "alpha {k}: {g} at {w}");
        }
        if k == 0 {
            assert_close(&[g.fold(0.0, |most, &g| g.max(-g / ratio).max(most))], &[1.0], 1e-9, ());
            assert!(w.iter().all(|w| w.abs() < 1e-9));
        }
    }
    assert!(fit.model.coef[0] > 0.0 && fit.model.coef[1] < 0.0);
}

#[test]
fn every_loss_and_penalty_meets_its_optimality_conditions_along_a_path() {
    let losses: [(&dyn Loss, Mean); 2] = [(&Squared, |eta| eta), (&Binomial, probability)];
    let (alphas, settings) = (Alphas::geometric(5, 0.05), Settings::default().tol(1e-11));
    // The wide data has more columns than a first working set.
    for (rows, cols) in [(120, 8), (60, 260)] {
        let (x, y) = classes(rows, cols);
        for (loss, mean) in losses {
            for (objective, l1_ratio, ratio) in [
                (Objective { loss, penalty: &NET }, 0.5, 1.0),
                (Objective { loss, penalty: &Asymmetric }, 1.0, RATIO),
            ] {
                let net = ElasticNet::new().l1_ratio(l1_ratio);
                let fit = path((&net, objective), ((&x).into(), y.view()), &alphas, &settings);
                assert_optimal(&fit, (&x, &y), mean, ratio);
            }
        }
    }
}

#[test]
fn a_second_loss_and_penalty_run_on_every_device() {
    let (net, alphas) = (ElasticNet::new().l1_ratio(1.0), Alphas::geometric(2, 0.2));
    let objective = Objective { loss: &Binomial, penalty: &Asymmetric };
    for (rows, cols) in [(60, 5), (60, 20)] {
        let (x, y) = classes(rows, cols);
        for place in places() {
            let settings =
                Settings::default().tol(1e-11).device(place.device).precision(place.precision);
            let fit = path((&net, objective), ((&x).into(), y.view()), &alphas, &settings);
            assert_optimal(&fit, (&x, &y), probability, RATIO);
            assert!(fit.report.notes.is_empty(), "{:?}", fit.report.notes);
        }
    }
}

#[test]
fn a_far_start_gives_the_same_fit() {
    let (x, y) = classes(90, 4);
    let coef = |net: ElasticNet| {
        let (data, alphas) = (((&x).into(), y.view()), Alphas::given([0.01]));
        path((&net, LOGISTIC_NET), data, &alphas, &Settings::default()).model.coef
    };
    let far = ElasticNet::new().start(vec![-20.0, 20.0, -20.0, 20.0]);
    assert_close(&coef(far), &coef(ElasticNet::new()), 1e-6, ());
}

#[test]
fn folds_are_scored_by_the_held_out_deviance_of_their_own_fits() {
    let ((x, y), net) = (classes(90, 6), ElasticNet::new().l1_ratio(1.0));
    let objective = Objective { loss: &Binomial, penalty: &Asymmetric };
    let (alphas, settings) = (Alphas::given([0.03, 0.01, 0.003]), Settings::default().tol(1e-12));
    let folds = Folds::from_ids((0..90).map(|i| i % 3));
    let plan = CrossValidation::default().folds(folds).alphas(alphas.clone());
    let fit =
        net.0.cross_validate(objective, (&(&x).into(), &(&y).into()), &plan, &settings).unwrap();
    assert!(fit.report.is_solved());
    let errors = &fit.cv.unwrap().curves[0].fold_mse;
    for fold in 0..3 {
        let (test, train): (Vec<usize>, Vec<usize>) = (0..90).partition(|i| i % 3 == fold);
        let (rows, classes) = (x.select(Axis(0), &train), y.select(Axis(0), &train));
        let own = path((&net, objective), (rows.into(), classes.view()), &alphas, &settings);
        let own = own.path.unwrap();
        for (k, w) in own.coefs.outer_iter().enumerate() {
            let likelihood = |&i: &usize| {
                probability((2.0 * y[i] - 1.0) * (x.row(i).dot(&w) + own.intercepts[k]))
            };
            let deviance = -2.0 * test.iter().map(|i| likelihood(i).ln()).sum::<f64>() / 30.0;
            assert_close(&[errors[(k, fold)]], &[deviance], 1e-6, (k, fold));
        }
    }
}

#[test]
fn a_named_method_takes_any_loss_and_penalty() {
    let ((x, y), net) = (classes(60, 5), ElasticNet::new().l1_ratio(1.0));
    let settings = Settings::default().tol(1e-11).method(Method::named("ipcmas2").unwrap());
    let losses: [(&dyn Loss, Mean); 2] = [(&Squared, |eta| eta), (&Binomial, probability)];
    for (loss, mean) in losses {
        let (objective, alphas) =
            (Objective { loss, penalty: &Asymmetric }, Alphas::geometric(3, 0.05));
        let fit = path((&net, objective), ((&x).into(), y.view()), &alphas, &settings);
        assert_optimal(&fit, (&x, &y), mean, RATIO);
    }
}

/// The squared loss, without saying that it is quadratic.
struct Undeclared;

impl Loss for Undeclared {
    fn evaluate(&self, y: &[f64], eta: &[f64], residual: &mut [f64], curvature: &mut [f64]) -> f64 {
        Squared.evaluate(y, eta, residual, curvature)
    }

    fn divergence(&self, eta: &[f64], shift: &[f64]) -> f64 {
        Squared.divergence(eta, shift)
    }

    fn ascent(&self, y: &[f64], direction: &[f64]) -> f64 {
        Squared.ascent(y, direction)
    }

    fn outcomes(&self, predictors: usize) -> usize {
        Squared.outcomes(predictors)
    }
}

#[test]
fn the_closed_forms_for_a_quadratic_loss_agree_with_the_general_ones() {
    let (x, y) = classes(50, 7);
    let weights = Array1::from_shape_fn(50, |i| (i % 4) as f64);
    // With no iterations, the start has a gap that is far from 0.
    for settings in [Settings::default(), Settings::default().max_iter(0)] {
        for intercept in [true, false] {
            let net = ElasticNet::new()
                .l1_ratio(1.0)
                .intercept(intercept)
                .weights(&weights)
                .start([0.1, -0.1, 0.0, 0.0, 0.0, 0.0, 0.0]);
            let [closed, general] = [&Squared as &dyn Loss, &Undeclared].map(|loss| {
                let (objective, alphas) =
                    (Objective { loss, penalty: &NET }, Alphas::given([0.01]));
                net.0
                    .path(objective, (&(&x).into(), &(&y).into()), &alphas, &settings)
                    .map(Fit::of)
                    .unwrap()
            });
            assert_close(&general.model.coef, &closed.model.coef, 1e-7, intercept);
            let scalars = |fit: &Fit| [fit.model.intercept, fit.gap];
            assert_close(&scalars(&general), &scalars(&closed), 1e-7, intercept);
        }
    }
}
