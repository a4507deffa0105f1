//! Other losses and penalties through the one code for paths, folds and working sets. Their
//! optimality conditions are computed here, from the data as given.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::asymmetric::{Asymmetric, RATIO};
use super::logistic::{Logistic, probability};
use super::ranks::on_ranks;
use crate::linalg::matrix::Matrix;
use crate::method::Method;
use crate::model::regression::cv::folds::Folds;
use crate::model::regression::cv::validation::CrossValidation;
use crate::model::regression::estimator::{ElasticNet, Family, Fit};
use crate::model::regression::loss::Loss;
use crate::model::regression::loss::squared::Squared;
use crate::model::regression::path::Alphas;
use crate::model::regression::penalty::Signs;
use crate::model::regression::penalty::elastic_net::ElasticNetPenalty;
use crate::solver::settings::{Precision, Settings};
use crate::support::{Random, assert_close, places};

/// The mean response at a linear predictor.
type Mean = fn(f64) -> f64;

const NET: ElasticNetPenalty = ElasticNetPenalty(Signs::Any);
const LOGISTIC_NET: Family = Family { loss: &Logistic, penalty: &NET };

/// Half-empty columns with a mean, and two classes that depend on three of them.
fn classes(rows: usize, cols: usize) -> (Array2<f64>, Array1<f64>) {
    let mut random = Random::new(3);
    let x = random.matrix(rows, cols).mapv(|value| value.max(0.0));
    let signal = 2.0 * &x.column(0) - 3.0 * &x.column(1) + x.column(2) + random.vector(rows);
    (x, signal.mapv(|value| f64::from(value > 0.3)))
}

fn path(
    (net, family): (&ElasticNet, Family),
    (x, y): (Matrix, ArrayView1<f64>),
    alphas: &Alphas,
    settings: &Settings,
) -> Fit {
    let fit = net.path_of(family, &x, &y.into(), alphas, settings).unwrap();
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
    let losses: [(&dyn Loss, Mean); 2] = [(&Squared, |eta| eta), (&Logistic, probability)];
    let (alphas, settings) = (Alphas::geometric(5, 0.05), Settings::default().tol(1e-11));
    // The wide data has more columns than a first working set.
    for (rows, cols) in [(120, 8), (60, 260)] {
        let (x, y) = classes(rows, cols);
        for (loss, mean) in losses {
            for (family, l1_ratio, ratio) in [
                (Family { loss, penalty: &NET }, 0.5, 1.0),
                (Family { loss, penalty: &Asymmetric }, 1.0, RATIO),
            ] {
                let net = ElasticNet::new().l1_ratio(l1_ratio);
                let fit = path((&net, family), ((&x).into(), y.view()), &alphas, &settings);
                assert_optimal(&fit, (&x, &y), mean, ratio);
            }
        }
    }
}

#[test]
fn a_second_loss_takes_any_storage_and_precision_and_many_ranks() {
    let ((x, y), net) = (classes(90, 12), ElasticNet::new());
    let (model, alphas) = ((&net, LOGISTIC_NET), Alphas::geometric(4, 0.02));
    let entries = x.indexed_iter().filter(|entry| *entry.1 != 0.0).map(|((i, j), &v)| (i, j, v));
    let transposed = x.t().as_standard_layout().into_owned();
    for matrix in [Matrix::from_triplets(x.dim(), entries).unwrap(), transposed.t().into()] {
        let settings = Settings::default().tol(1e-11).precision(Precision::F32);
        let fit = path(model, (matrix, y.view()), &alphas, &settings);
        assert_optimal(&fit, (&x, &y), probability, 1.0);
    }
    let (fits, _) = on_ranks(|rank, settings| {
        let rows = [0..5, 5..50, 50..90][rank].clone();
        let shard = (x.slice(s![rows.clone(), ..]).into(), y.slice(s![rows]));
        path(
            (&net, Family { loss: &Logistic, penalty: &NET }),
            shard,
            &alphas,
            &settings.tol(1e-11),
        )
    });
    assert_optimal(&fits[0], (&x, &y), probability, 1.0);
}

#[test]
fn a_second_loss_and_penalty_run_on_every_device() {
    let (net, alphas) = (ElasticNet::new().l1_ratio(1.0), Alphas::geometric(2, 0.2));
    let family = Family { loss: &Logistic, penalty: &Asymmetric };
    // A GPU gets a Gram matrix of the first, and the second as it is.
    for (rows, cols) in [(60, 5), (60, 20)] {
        let (x, y) = classes(rows, cols);
        for place in places() {
            let settings =
                Settings::default().tol(1e-11).device(place.device).precision(place.precision);
            let fit = path((&net, family), ((&x).into(), y.view()), &alphas, &settings);
            assert_optimal(&fit, (&x, &y), probability, RATIO);
            assert!(fit.report.notes.is_empty(), "{:?}", fit.report.notes);
        }
    }
}

#[test]
fn a_newton_step_from_a_far_start_is_shortened() {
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
    let family = Family { loss: &Logistic, penalty: &Asymmetric };
    let (alphas, settings) = (Alphas::given([0.03, 0.01, 0.003]), Settings::default().tol(1e-12));
    let folds = Folds::from_ids((0..90).map(|i| i % 3));
    let plan = CrossValidation::default().folds(folds).alphas(alphas.clone());
    let fit = net.cross_validate_of(family, &(&x).into(), &(&y).into(), &plan, &settings).unwrap();
    assert!(fit.report.is_solved());
    let errors = &fit.cv.unwrap().curves[0].fold_mse;
    for fold in 0..3 {
        let (test, train): (Vec<usize>, Vec<usize>) = (0..90).partition(|i| i % 3 == fold);
        let (rows, classes) = (x.select(Axis(0), &train), y.select(Axis(0), &train));
        let own = path((&net, family), (rows.into(), classes.view()), &alphas, &settings);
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
fn a_named_method_takes_any_penalty_but_only_a_quadratic_loss() {
    let ((x, y), net) = (classes(60, 5), ElasticNet::new().l1_ratio(1.0));
    let settings = Settings::default().tol(1e-11).method(Method::named("ipcmas2").unwrap());
    let (family, alphas) =
        (Family { loss: &Squared, penalty: &Asymmetric }, Alphas::geometric(3, 0.05));
    let fit = path((&net, family), ((&x).into(), y.view()), &alphas, &settings);
    assert_optimal(&fit, (&x, &y), |eta| eta, RATIO);
    let refusal = net.path_of(LOGISTIC_NET, &(&x).into(), &(&y).into(), &alphas, &settings);
    assert!(refusal.unwrap_err().to_string().contains("must be auto"));
}

/// The squared loss, without saying that it is quadratic.
struct Undeclared;

impl Loss for Undeclared {
    fn deviance(&self, y: f64, eta: f64) -> f64 {
        Squared.deviance(y, eta)
    }

    fn residual(&self, y: f64, eta: f64) -> f64 {
        Squared.residual(y, eta)
    }

    fn curvature(&self, y: f64, eta: f64) -> f64 {
        Squared.curvature(y, eta)
    }

    fn duality_gap(&self, y: f64, eta: f64, t: f64) -> f64 {
        Squared.duality_gap(y, eta, t)
    }
}

#[test]
fn the_closed_forms_for_a_quadratic_loss_agree_with_the_general_ones() {
    let (x, y) = classes(50, 7);
    let weights = Array1::from_shape_fn(50, |i| (i % 4) as f64);
    // One iteration leaves a gap that is far from 0.
    for settings in [Settings::default(), Settings::default().max_iter(1)] {
        for intercept in [true, false] {
            let net = ElasticNet::new().l1_ratio(1.0).intercept(intercept).weights(&weights);
            let [closed, general] = [&Squared as &dyn Loss, &Undeclared].map(|loss| {
                let (family, alphas) = (Family { loss, penalty: &NET }, Alphas::given([0.01]));
                net.path_of(family, &(&x).into(), &(&y).into(), &alphas, &settings).unwrap()
            });
            assert_close(&general.model.coef, &closed.model.coef, 1e-7, intercept);
            let scalars = |fit: &Fit| [fit.model.intercept, fit.gap];
            assert_close(&scalars(&general), &scalars(&closed), 1e-7, intercept);
        }
    }
}
