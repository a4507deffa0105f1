//! The elastic-net simulation: each method cross-validates, refits, and is scored on new rows.

use std::time::Instant;

use ndarray::Array1;

use super::regression::{self, FOLDS, Moments, Penalty, TOLERANCE, TRUTH};
use super::{METHODS, Protocol, distance, run_to};
use crate::error::{Result, require};
use crate::linalg::vector::{norm, relative};

pub(crate) const RUNS: usize = 50;
pub(crate) const TRAINING_ROWS: usize = 20;
pub(crate) const TEST_ROWS: usize = 200;
/// The default limit of a fit within cross-validation. At the paper's limit the study costs 15
/// times as much.
pub(crate) const CV_LIMIT: u64 = 2000;
/// A coefficient above this counts as selected.
pub(crate) const THRESHOLD: f64 = 1e-6;
/// `dey-sfp` is `dey` with the parameters of the split-feasibility example, and `auto` gives the
/// minimiser.
pub(crate) const CONTENDERS: [&str; 6] =
    [METHODS[0], METHODS[1], METHODS[2], METHODS[3], "dey-sfp", "auto"];

/// One method on one data set.
pub(crate) struct Run {
    pub penalty: Penalty,
    /// Of the final fit, or `None` at the limit.
    pub iterations: Option<u64>,
    pub test_mse: f64,
    pub coefficient_error: f64,
    pub relative_error: f64,
    /// Of the iterate x, as in the paper.
    pub selection: Selection,
    /// Of the resolvent's output y, whose zeros are exact.
    pub sparse_selection: Selection,
    pub cv_seconds: f64,
    pub training_seconds: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Selection {
    pub precision: f64,
    pub recall: f64,
    pub f1: f64,
}

impl Selection {
    fn of(coef: &Array1<f64>) -> Self {
        let count = |test: fn(bool, bool) -> bool| {
            coef.iter()
                .zip(TRUTH)
                .filter(|(coef, truth)| test(coef.abs() > THRESHOLD, *truth != 0.0))
                .count() as f64
        };
        let (right, chosen, wanted) = (count(|a, b| a && b), count(|a, _| a), count(|_, b| b));
        Self {
            precision: relative(right, chosen),
            recall: right / wanted,
            f1: 2.0 * right / (chosen + wanted),
        }
    }
}

struct Estimate {
    x: Array1<f64>,
    y: Array1<f64>,
    iterations: Option<u64>,
}

fn fit(
    protocol: &Protocol,
    name: &str,
    moments: &Moments,
    penalty: Penalty,
    limit: u64,
) -> Result<Estimate> {
    if name == "auto" {
        let (x, iterations) = moments.minimiser(penalty)?;
        return Ok(Estimate { y: x.clone(), x, iterations: Some(iterations) });
    }
    moments.problem(penalty).iterate(&protocol.using(regression::method(name)?), |iteration| {
        let iterations = run_to(iteration, TOLERANCE, limit)?;
        Ok(Estimate { x: iteration.x()?, y: iteration.y()?, iterations })
    })
}

/// By contender, then run. The times are results, so nothing runs side by side.
pub(crate) fn run(
    protocol: &Protocol,
    training_rows: usize,
    cv_limit: u64,
) -> Result<[Vec<Run>; 6]> {
    require!(
        training_rows >= FOLDS,
        "training rows",
        "{FOLDS} folds need {FOLDS} or more, not {training_rows}"
    );
    let mut results = CONTENDERS.map(|_| Vec::new());
    for run in 0..protocol.runs {
        let training = regression::draw(training_rows, &mut protocol.random(&[run]));
        let test = regression::draw(TEST_ROWS, &mut protocol.random(&[run, 0]));
        for (name, results) in CONTENDERS.iter().zip(&mut results) {
            let share = run as f64 / protocol.runs as f64;
            (protocol.progress)(share, format!("run {} of {}: {name}", run + 1, protocol.runs));
            let started = Instant::now();
            let penalty = regression::cross_validate(&training, |moments, penalty| {
                fit(protocol, name, moments, penalty, cv_limit).map(|estimate| estimate.x)
            })?;
            let (cv_seconds, started) = (started.elapsed().as_secs_f64(), Instant::now());
            let Estimate { x, y, iterations } =
                fit(protocol, name, &Moments::of(&training), penalty, protocol.limit())?;
            let (training_seconds, coefficient_error) =
                (started.elapsed().as_secs_f64(), distance(&x, &TRUTH));
            results.push(Run {
                penalty,
                iterations,
                test_mse: regression::mean_squared_error(&test, &x),
                coefficient_error,
                relative_error: coefficient_error / norm(&TRUTH),
                selection: Selection::of(&x),
                sparse_selection: Selection::of(&y),
                cv_seconds,
                training_seconds,
            });
        }
    }
    Ok(results)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::study::LIMIT;

    #[test]
    fn selection_is_scored_against_the_true_support() {
        let found = Selection::of(&array![1.0, -1.0, 0.5, 0.5, 1e-7, 0.0, 0.0, 0.0]);
        assert_eq!(found, Selection { precision: 0.5, recall: 2.0 / 3.0, f1: 4.0 / 7.0 });
        assert_eq!(
            Selection::of(&Array1::zeros(8)),
            Selection { precision: 0.0, recall: 0.0, f1: 0.0 }
        );
    }

    #[test]
    fn the_four_methods_reach_the_minimiser() {
        let [named @ .., cautious, exact] =
            run(&Protocol::reduced(1, LIMIT), TRAINING_ROWS, CV_LIMIT).unwrap();
        for (runs, name) in named.iter().zip(METHODS) {
            assert_eq!(runs[0].penalty, exact[0].penalty, "{name}");
            assert!((runs[0].test_mse / exact[0].test_mse - 1.0).abs() < 1e-2, "{name}");
            assert_eq!(runs[0].sparse_selection, exact[0].selection, "{name}");
        }
        assert!(cautious[0].iterations.is_none() && cautious[0].test_mse > exact[0].test_mse);
        assert!(run(&Protocol::reduced(1, 1), FOLDS - 1, 1).is_err());
    }
}
