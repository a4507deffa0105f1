//! Ranks as threads, to count what passes between them.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Barrier, Mutex};

use ndarray::{Array1, Array2, s};

use crate::linalg::communicator::{Collective, Communicator};
use crate::linalg::matrix::Matrix;
use crate::method::Method;
use crate::model::regression::cv::validation::CrossValidation;
use crate::model::regression::estimator::{ElasticNet, Fit};
use crate::model::regression::family::Family;
use crate::model::regression::glm::{Glm, GlmFit};
use crate::model::regression::path::Alphas;
use crate::solver::report::Status;
use crate::solver::settings::{Precision, Settings};
use crate::support::{Random, assert_close};

const SHARDS: [usize; 4] = [0, 5, 38, 60];

#[derive(Debug)]
struct Table {
    posted: Mutex<[Vec<f64>; 3]>,
    barrier: Barrier,
    collectives: AtomicU64,
}

#[derive(Debug)]
struct Seat(usize, Arc<Table>);

impl Collective for Seat {
    fn rank(&self) -> usize {
        self.0
    }

    fn ranks(&self) -> usize {
        3
    }

    fn sum(&self, values: &mut [f64]) {
        self.1.posted.lock().unwrap()[self.0] = values.to_vec();
        self.1.barrier.wait();
        let posted = self.1.posted.lock().unwrap().clone();
        self.1.collectives.fetch_add(self.1.barrier.wait().is_leader().into(), Ordering::Relaxed);
        assert!(
            posted.iter().all(|other| other.len() == values.len()),
            "the ranks are out of step"
        );
        (0..values.len()).for_each(|k| values[k] = posted.iter().map(|other| other[k]).sum());
    }
}

/// Runs `fit` on each rank, with its number and its settings. Also counts the
/// collectives.
fn on_ranks(fit: impl Fn(usize, Settings) -> Fit + Sync) -> ([Fit; 3], u64) {
    let (fits, collectives) = on_each_rank(fit);
    assert!(fits.iter().all(|fit| fit.model == fits[0].model));
    (fits, collectives)
}

fn on_each_rank<F: Send>(fit: impl Fn(usize, Settings) -> F + Sync) -> ([F; 3], u64) {
    let table = Arc::new(Table {
        posted: Mutex::default(),
        barrier: Barrier::new(3),
        collectives: AtomicU64::new(0),
    });
    let seated = |rank: usize| {
        let comm = Communicator::new(Arc::new(Seat(rank, table.clone())));
        fit(rank, Settings { comm, ..Settings::default() })
    };
    let fits = std::thread::scope(|scope| {
        [0, 1, 2].map(|rank| scope.spawn(move || seated(rank))).map(|rank| rank.join().unwrap())
    });
    (fits, table.collectives.load(Ordering::Relaxed))
}

#[test]
fn ranks_factorise_ill_conditioned_columns_and_extend_a_grid_together() {
    let y = Array1::from_shape_fn(31, |i| (100.0 * (i as f64 / 4.0).sin()).round());
    let rows = |rank: usize| [0..2, 2..20, 20..31][rank].clone();
    // Powers of the distance from the middle year span the same space, and are well conditioned.
    let tame = Array2::from_shape_fn((31, 4), |(i, j)| (i as f64 - 15.0).powi(j as i32 + 1));
    let alone = ElasticNet::new().fit(&tame, &y, 0.0, &Settings::default()).unwrap();
    let wanted = alone.model.predict(&tame).unwrap();
    // Four powers of the year, and then ten copies of each, which makes the data wide.
    for cols in [4, 40] {
        let power = |(i, j): (usize, usize)| (1990.0 + i as f64).powi(j as i32 % 4 + 1);
        let x = Array2::from_shape_fn((31, cols), power);
        let (fits, _) = on_ranks(|rank, settings| {
            let (x, y) = (x.slice(s![rows(rank), ..]), y.slice(s![rows(rank)]));
            ElasticNet::new().fit(x, y, 0.0, &settings).unwrap()
        });
        assert!(fits[0].report.is_solved());
        assert_close(&fits[0].model.predict(&x).unwrap(), &wanted, 1e-5, cols);
    }
    let x = Array2::from_shape_fn((31, 1), |(i, _)| i as f64);
    let (fits, _) = on_ranks(|rank, settings| {
        let (x, plan) = (x.slice(s![rows(rank), ..]), CrossValidation::default());
        ElasticNet::new().cross_validate(x, &x.column(0) * 2e4, &plan, &settings).unwrap()
    });
    assert_close(&fits[0].model.coef, &[2e4], 1e-6, ());
}

#[test]
fn one_rank_that_is_interrupted_in_a_gram_matrix_stops_them_all() {
    let (fits, _) = on_ranks(|rank, settings| {
        let (mut random, rows) = (Random::new(rank as u64), [10, 3000, 1000][rank]);
        let stop =
            move |_: &_| if rank == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let (x, y) = (random.matrix(rows, 1000), random.vector(rows));
        ElasticNet::new().l1_ratio(0.0).fit(x, y, 1.0, &settings.observer(stop)).unwrap()
    });
    for Fit { report, .. } in fits {
        assert_eq!((report.status, report.counters.b_evaluations), (Status::Interrupted, 1));
    }
}

#[test]
fn ranks_need_at_most_one_collective_for_each_evaluation() {
    let mut random = Random::new(1);
    let (x, y) = (random.matrix(60, 400).mapv(|value| value.max(0.0)), random.vector(60));
    let net = ElasticNet::new();
    let wanted = net.fit(&x, &y, 0.05, &Settings::default().tol(1e-14)).unwrap().model.coef;
    // A dense working set has a Gram matrix, so its iterations need none.
    for (is_sparse, method, share) in
        [(false, "auto", 0.2), (true, "auto", 1.0), (false, "ipcmas2", 1.0)]
    {
        let (fits, collectives) = on_ranks(|rank, settings| {
            let (x, y) = (
                x.slice(s![SHARDS[rank]..SHARDS[rank + 1], ..]),
                y.slice(s![SHARDS[rank]..SHARDS[rank + 1]]),
            );
            let entries = x
                .indexed_iter()
                .filter(|entry| *entry.1 != 0.0)
                .map(|((i, j), &value)| (i, j, value));
            let x =
                if is_sparse { Matrix::from_triplets(x.dim(), entries).unwrap() } else { x.into() };
            let settings = settings
                .tol(1e-14)
                .precision(Precision::F32)
                .method(Method::named(method).unwrap());
            net.fit(x, y, 0.05, &settings).unwrap()
        });
        assert!(fits.iter().all(|fit| fit.report.is_solved()));
        assert_close(&fits[0].model.coef, &wanted, 1e-6, method);
        let evaluations = fits[0].report.counters.b_evaluations;
        // Twelve more are allowed for the sizes and the column statistics.
        assert!(
            collectives as f64 <= share * evaluations as f64 + 12.0,
            "{collectives} for {evaluations}"
        );
    }
}

/// Half-empty columns, and a response of the family. The first shard has only one class.
fn shards_of(family: Family) -> (Array2<f64>, Array2<f64>) {
    let mut random = Random::new(2);
    let x = random.matrix(60, 6).mapv(|value| value.max(0.0));
    let width = if family.classes().is_some() { 1 } else { family.predictors() };
    let signal = x.dot(&random.matrix(6, width)) * 0.5 + random.matrix(60, width);
    let most = family.classes().map_or(9.0, |classes| classes as f64 - 1.0);
    let mut y = signal.mapv(|value| (value + 1.0).floor().clamp(0.0, most));
    y.slice_mut(s![..SHARDS[1], ..]).fill(0.0);
    (x, y)
}

#[test]
fn every_family_has_the_same_folds_and_fits_on_ranks_as_alone() {
    let multinomial = Family::Multinomial { classes: 3 };
    let multi_task = Family::MultiTask { tasks: 2 };
    for family in [Family::Gaussian, Family::Binomial, multinomial, Family::Poisson, multi_task] {
        let (x, y) = shards_of(family);
        let iterating = Method::named("auto").unwrap().with("direct", 0.0).unwrap();
        let named =
            Method::named(if family == Family::Poisson { "auto" } else { "fista" }).unwrap();
        for (case, method) in
            [Method::default(), Method::default(), iterating, named].into_iter().enumerate()
        {
            let fit = |rows: std::ops::Range<usize>, settings: Settings| -> GlmFit {
                // In two cases the first shard has no weight.
                let weight = |i: usize| {
                    if i < SHARDS[1] && case % 2 == 1 { 0.0 } else { 1.0 + (i % 3) as f64 }
                };
                let net = ElasticNet::new().penalty_factors([0.0, 1.0, 1.0, 2.0, 1.0, 1.0]);
                let glm =
                    Glm::new(family, net.weights(rows.clone().map(weight).collect::<Vec<_>>()));
                let glm = if case == 1 { glm } else { glm.groups([0, 1, 1, 2, 2, 3]) };
                let (x, y) = (x.slice(s![rows.clone(), ..]), y.slice(s![rows, ..]));
                let entries = x.indexed_iter().filter(|entry| *entry.1 != 0.0);
                let sparse = Matrix::from_triplets(x.dim(), entries.map(|((i, j), &v)| (i, j, v)));
                let x = if case < 2 { x.into() } else { sparse.unwrap() };
                let plan = CrossValidation::default().alphas(Alphas::geometric(3, 0.1));
                let settings = settings.tol(1e-12).method(method.clone());
                glm.cross_validate(x, y.flatten().to_vec(), &plan, &settings).unwrap()
            };
            let alone = fit(0..60, Settings::default());
            let (fits, _) =
                on_each_rank(|rank, settings| fit(SHARDS[rank]..SHARDS[rank + 1], settings));
            assert!(fits.iter().all(|fit| fit.report.is_solved() && fit.model == fits[0].model));
            let errors = |fit: &GlmFit| fit.cv.as_ref().unwrap().curves[0].fold_mse.clone();
            assert_close(&errors(&fits[0]), &errors(&alone), 1e-5, (family, case));
            assert_close(&fits[0].model.coef, &alone.model.coef, 1e-5, (family, case));
        }
    }
}

#[test]
fn ranks_agree_that_classes_are_separable() {
    let (x, _) = shards_of(Family::Binomial);
    let y = x.column(0).mapv(|value| f64::from(value > 0.5));
    let (fits, _) = on_each_rank(|rank, settings| {
        let rows = SHARDS[rank]..SHARDS[rank + 1];
        let glm = Glm::new(Family::Binomial, ElasticNet::new());
        glm.fit(x.slice(s![rows.clone(), ..]), y.slice(s![rows]), 0.0, &settings).unwrap()
    });
    for GlmFit { report, .. } in fits {
        assert!(report.status == Status::Stalled && report.notes[0].contains("separable"));
    }
}

#[test]
fn ranks_refuse_together_a_response_that_one_of_them_has() {
    let (errors, _) = on_each_rank(|rank, settings| {
        let (x, y) = (Array2::<f64>::eye(2), [0.0, if rank == 1 { 7.0 } else { 1.0 }]);
        let fit = Glm::new(Family::Binomial, ElasticNet::new()).fit(x, y, 0.1, &settings);
        fit.unwrap_err().to_string()
    });
    assert!(errors[1].contains("not 7") && errors[0].contains("another rank"), "{errors:?}");
}
