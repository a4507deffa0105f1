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
pub(super) fn on_ranks(fit: impl Fn(usize, Settings) -> Fit + Sync) -> ([Fit; 3], u64) {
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
    assert!(fits.iter().all(|fit| fit.model == fits[0].model));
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
