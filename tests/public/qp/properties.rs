//! Seeded programmes. `PROGRAMMES=10000` in the environment runs more of them.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Axis, concatenate, s};
use resolvent::Settings;

use super::dense::{Dense, INF, iterating};
use crate::support::{Random, assert_close};

fn count(usual: u64) -> u64 {
    std::env::var("PROGRAMMES").map_or(usual, |count| count.parse().unwrap())
}

fn both_methods() -> [Settings; 2] {
    [Settings::default(), Settings::default().method(iterating())]
}

/// These meet every reduction of the presolve, in every order.
#[test]
fn every_answer_to_a_degenerate_programme_proves_itself() {
    let (mut endings, mut faults) = (BTreeMap::new(), Vec::new());
    for seed in 0..count(1500) {
        let problem = Dense::whole_numbers(&mut Random::new(seed));
        for settings in both_methods() {
            let found = problem.qp().solve(&settings.tol(1e-9).max_iter(100_000)).unwrap();
            if !problem.is_proved_by(&found) {
                faults.push(format!("seed {seed}: {problem:?} {found:?}").replace('\n', ""));
            }
            let report = found.report;
            *endings.entry(format!("{} by {}", report.status, report.finished_by)).or_insert(0) +=
                1;
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(endings.values().filter(|count| **count > 50).count() >= 7, "{endings:?}");
}

fn diagonal_blocks(first: &Array2<f64>, second: &Array2<f64>) -> Array2<f64> {
    let ((rows, cols), more) = (first.dim(), second.dim());
    let mut both = Array2::zeros((rows + more.0, cols + more.1));
    both.slice_mut(s![..rows, ..cols]).assign(first);
    both.slice_mut(s![rows.., cols..]).assign(second);
    both
}

impl Dense {
    /// The same programme for x/`of_columns`, with its rows and its objective multiplied.
    fn in_units(&self, of_columns: &Array1<f64>, of_rows: &Array1<f64>, of_cost: f64) -> Self {
        let down = |units: &Array1<f64>| units.clone().insert_axis(Axis(1));
        Self {
            p: &self.p * of_columns * down(of_columns) * of_cost,
            c: &self.c * of_columns * of_cost,
            a: &self.a * of_columns * down(of_rows),
            row_lower: &self.row_lower * of_rows,
            row_upper: &self.row_upper * of_rows,
            lower: &self.lower / of_columns,
            upper: &self.upper / of_columns,
        }
    }

    fn beside(&self, other: &Self) -> Self {
        let joined = |a: &Array1<f64>, b: &Array1<f64>| concatenate![Axis(0), *a, *b];
        Self {
            p: diagonal_blocks(&self.p, &other.p),
            c: joined(&self.c, &other.c),
            a: diagonal_blocks(&self.a, &other.a),
            row_lower: joined(&self.row_lower, &other.row_lower),
            row_upper: joined(&self.row_upper, &other.row_upper),
            lower: joined(&self.lower, &other.lower),
            upper: joined(&self.upper, &other.upper),
        }
    }
}

#[test]
fn no_restatement_changes_the_answer() {
    for seed in 0..count(240) {
        let mut random = Random::new(seed);
        let (columns, rows, rank) = (8, 6, [None, Some(0), Some(3)][seed as usize % 3]);
        let (problem, x, _) = Dense::planted(columns, rows, rank, &mut random);
        let mut factors = |len: usize| {
            Array1::from_shape_simple_fn(len, || 10_f64.powf(random.uniform(-9.0, 9.0)))
        };
        let (of_columns, of_rows, factor) = (factors(columns), factors(rows), factors(1)[0]);
        let (ones, large) = (Array1::ones(columns), 10.0 * factor.max(factor.recip()) + 100.0);
        let (restated, units) = match seed / 3 % 4 {
            0 => (problem.in_units(&of_columns, &of_rows, factor), of_columns),
            1 => {
                let (other, ..) = Dense::planted(columns, rows, rank, &mut random);
                let other =
                    other.in_units(&(&ones / factor), &Array1::from_elem(rows, factor), factor);
                (problem.beside(&other), ones)
            }
            2 => {
                let mut slack = problem.clone();
                slack.a.push_row(random.vector(columns).view()).unwrap();
                slack.row_lower = concatenate![Axis(0), slack.row_lower, [-INF]];
                slack.row_upper = concatenate![Axis(0), slack.row_upper, [large]];
                (slack, ones)
            }
            _ => {
                let (lower, upper) =
                    (problem.lower.mapv(|b| b.max(-large)), problem.upper.mapv(|b| b.min(large)));
                (Dense { lower, upper, ..problem }, ones)
            }
        };
        for settings in both_methods() {
            let found = restated.qp().solve(&settings.tol(1e-8)).unwrap();
            assert!(found.report.is_solved(), "seed {seed}: {:?}", found.report);
            assert_close(&(&found.x.slice(s![..columns]) * &units), &x, 1e-3, (seed, found.report));
        }
    }
}
