//! Long work heeds the observer as it goes.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::Array2;
use resolvent::{Precision, Progress, Settings, Status};

use super::net;
use crate::support::Random;

/// Cancels at the `count`th call in a row that finds no more iterations than the last.
fn cancelling_a_silence(count: usize) -> Settings {
    let (last, calls) = (AtomicUsize::new(0), AtomicUsize::new(0));
    Settings::default().observer(move |&Progress { iterations, .. }| {
        if last.swap(iterations as usize, Ordering::Relaxed) != iterations as usize {
            calls.store(0, Ordering::Relaxed);
        }
        match calls.fetch_add(1, Ordering::Relaxed) + 1 >= count {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    })
}

#[test]
fn a_gram_matrix_and_a_packed_copy_are_interrupted_before_any_iteration() {
    for (rows, cols) in [(4000, 1000), (200, 80_000)] {
        let x = Array2::from_shape_fn((rows, cols), |(i, j)| ((i * 31 + j * j) % 101) as f32);
        let settings = cancelling_a_silence(2).precision(Precision::F32);
        let fit = net().l1_ratio(0.0).fit(x, Random::new(1).vector(rows), 1.0, &settings).unwrap();
        let report = &fit.report;
        // The one evaluation is the pass for the columns' statistics.
        assert_eq!((report.status, report.counters.b_evaluations), (Status::Interrupted, 1));
        assert!(fit.model.coef.iter().all(|w| *w == 0.0));
    }
}

#[test]
fn a_factorisation_is_interrupted_and_the_fit_is_not_called_solved() {
    let (x, y) = (Random::new(2).matrix(100_000, 60), Random::new(3).vector(100_000));
    let whole = net().fit(&x, &y, 0.0, &Settings::default()).unwrap().report;
    assert!(whole.is_solved() && whole.counters.factorizations > 0);
    let cut = net().fit(&x, &y, 0.0, &cancelling_a_silence(5)).unwrap().report;
    assert_eq!((cut.status, cut.counters.factorizations), (Status::Interrupted, 0));
    assert!(cut.iterations > 0);
}
