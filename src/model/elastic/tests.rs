//! Ranks as threads, to count what passes between them.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Barrier, Mutex};

use ndarray::s;

use crate::linalg::team::{Collective, Team};
use crate::support::{Random, assert_close};
use crate::{ElasticNet, Matrix, Method, Precision, Settings};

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
        let table = Arc::new(Table {
            posted: Mutex::default(),
            barrier: Barrier::new(3),
            collectives: AtomicU64::new(0),
        });
        let fit = |rank: usize| {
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
            let settings = Settings::default()
                .tol(1e-14)
                .precision(Precision::F32)
                .method(Method::named(method).unwrap());
            net.fit(
                x,
                y,
                0.05,
                &Settings { team: Team::new(Arc::new(Seat(rank, table.clone()))), ..settings },
            )
            .unwrap()
        };
        let fits = std::thread::scope(|scope| {
            [0, 1, 2].map(|rank| scope.spawn(move || fit(rank))).map(|rank| rank.join().unwrap())
        });
        assert!(fits.iter().all(|fit| fit.report.is_solved() && fit.model == fits[0].model));
        assert_close(&fits[0].model.coef, &wanted, 1e-6, method);
        let (collectives, evaluations) =
            (table.collectives.load(Ordering::Relaxed), fits[0].report.counters.b_evaluations);
        // Twelve more are allowed for the sizes and the column statistics.
        assert!(
            collectives as f64 <= share * evaluations as f64 + 12.0,
            "{collectives} for {evaluations}"
        );
    }
}
