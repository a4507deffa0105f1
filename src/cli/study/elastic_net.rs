//! The tables and the four panels of the elastic-net study.

use serde_json::{Value, json};

use super::findings::{Findings, Table, mean_count, scientific, spread};
use crate::cli::plot::{Axis, Panel, Series, Style};
use crate::error::Result;
use crate::study::elastic_net::{self, CONTENDERS, Run, TEST_ROWS, THRESHOLD};
use crate::study::paper::{self, Spreads};
use crate::study::statistics::Summary;
use crate::study::{LIMIT, Protocol};

/// One score of a run, with the paper's figures for it.
#[derive(Clone, Copy)]
struct Measure {
    key: &'static str,
    label: &'static str,
    of: fn(&Run) -> f64,
    paper: Option<Spreads>,
}

const fn measure(
    key: &'static str,
    label: &'static str,
    of: fn(&Run) -> f64,
    paper: Option<Spreads>,
) -> Measure {
    Measure { key, label, of, paper }
}

const ACCURACY: [Measure; 3] = [
    measure("test_mse", "test MSE", |run| run.test_mse, Some(paper::TEST_MSE)),
    measure(
        "coefficient_error",
        "coefficient error",
        |run| run.coefficient_error,
        Some(paper::COEFFICIENT_ERROR),
    ),
    measure(
        "relative_error",
        "relative error",
        |run| run.relative_error,
        Some(paper::RELATIVE_ERROR),
    ),
];
const SELECTION: [Measure; 4] = [
    measure("precision", "precision", |run| run.selection.precision, Some(paper::PRECISION)),
    measure("recall", "recall", |run| run.selection.recall, Some(paper::RECALL)),
    measure("f1", "F1", |run| run.selection.f1, Some(paper::F1)),
    measure("f1_of_y", "F1 of y", |run| run.sparse_selection.f1, None),
];
const TIMES: [Measure; 2] = [
    measure("cv_seconds", "cross-validation", |run| run.cv_seconds, Some(paper::CV_SECONDS)),
    measure(
        "training_seconds",
        "final fit",
        |run| run.training_seconds,
        Some(paper::TRAINING_SECONDS),
    ),
];

impl Measure {
    fn ours(self, runs: &[Run]) -> (f64, f64) {
        Summary::of(runs.iter().map(self.of))
            .map_or((f64::NAN, 0.0), |summary| (summary.mean, summary.deviation))
    }

    fn theirs(self, name: &str) -> Option<(f64, f64)> {
        paper::of_method(&self.paper?, name)
    }
}

fn all_measures() -> impl Iterator<Item = Measure> {
    ACCURACY.into_iter().chain(SELECTION).chain(TIMES)
}

fn iterations(runs: &[Run]) -> Option<Summary> {
    Summary::of_counts(runs.iter().map(|run| run.iterations))
}

fn median_mse(runs: &[Run]) -> Option<f64> {
    Summary::of(runs.iter().map(|run| run.test_mse)).map(|summary| summary.median)
}

pub(super) fn conduct(
    protocol: &Protocol,
    training_rows: usize,
    cv_limit: u64,
) -> Result<Findings> {
    let results = elastic_net::run(protocol, training_rows, cv_limit)?;
    let mut notes = vec![
        format!(
            "Eight correlated features, three of them in the model, with {training_rows} training \
             and {TEST_ROWS} test rows. Runs: {}, from seed {}. Each method picks ϱ₁ and ϱ₂ from \
             the paper's 6 × 5 grid by 10-fold cross-validation, then refits from 0 until ‖w − y‖ \
             < 1e-6 or for {} iterations. Entries are mean ± standard deviation.",
            protocol.runs,
            protocol.seed,
            protocol.limit()
        ),
        "The paper does not say which parameters dey has here: dey takes those of Example 1, and \
         dey-sfp those of the split-feasibility example. auto gives the minimiser, to a relative \
         residual of 1e-12 on the CPU."
            .into(),
    ];
    if cv_limit != LIMIT {
        notes.push(format!(
            "A fit within cross-validation gets at most {cv_limit} iterations, so those times are \
             not comparable with the paper's. --cv-max-iter {LIMIT} runs the paper's protocol."
        ));
    }
    let contenders = || CONTENDERS.iter().zip(&results);
    let ending = |(name, runs): (&&str, &Vec<Run>)| {
        let agreeing = runs
            .iter()
            .zip(&results[5])
            .filter(|(run, exact)| run.penalty == exact.penalty)
            .count();
        let [ours, theirs] = [median_mse(runs), paper::of_method(&paper::MEDIAN_TEST_MSE, name)]
            .map(|median| median.map(|median| format!("{median:.2}")).unwrap_or_default());
        vec![
            name.to_string(),
            ours,
            theirs,
            mean_count(iterations(runs), runs.len()),
            agreeing.to_string(),
        ]
    };
    let times =
        |(mean, deviation)| format!("{} ± {}", scientific(Some(mean)), scientific(Some(deviation)));
    let tables = vec![
        table(
            "Prediction",
            "The errors are ‖w − w*‖, and that over ‖w*‖.",
            &ACCURACY,
            &results,
            |pair| spread(pair, 2),
        ),
        table(
            "Selection",
            &format!(
                "A feature counts as selected if its entry in the iterate x is above \
                 {THRESHOLD:e} in size. The last column tests the resolvent's output y, whose \
                 zeros are exact."
            ),
            &SELECTION,
            &results,
            |pair| spread(pair, 2),
        ),
        Table::new(
            "The final fit",
            "Iterations are a mean over the runs that met the stopping rule: [k] if only k did, – \
             if none. The last column counts the runs in which cross-validation chose the same \
             penalties as with auto.",
            &["method", "median test MSE", "paper", "iterations", "same penalties"],
            contenders().map(ending),
        ),
        table(
            "Seconds",
            "For one run. The paper's are of Julia on a Core i9-9900K.",
            &TIMES,
            &results,
            times,
        ),
    ];
    let lists = vec![
        ("rows", contenders().map(|(name, runs)| summary(name, runs)).collect()),
        (
            "runs",
            contenders()
                .flat_map(|(name, runs)| (1..).zip(runs).map(|(k, run)| detail(name, k, run)))
                .collect(),
        ),
    ];
    Ok(Findings { title: "Elastic net", notes, tables, lists, panels: panels(&results) })
}

fn table(
    title: &'static str,
    caption: &str,
    measures: &[Measure],
    results: &[Vec<Run>],
    shown: impl Fn((f64, f64)) -> String,
) -> Table {
    let labels =
        measures.iter().flat_map(|measure| [Some(measure.label), measure.paper.and(Some("paper"))]);
    let row = |(name, runs): (&&str, &Vec<Run>)| {
        let pair = |measure: &Measure| {
            let theirs =
                measure.paper.map(|_| measure.theirs(name).map(&shown).unwrap_or_default());
            [Some(shown(measure.ours(runs))), theirs]
        };
        [name.to_string()].into_iter().chain(measures.iter().flat_map(pair).flatten()).collect()
    };
    let header: Vec<&str> = ["method"].into_iter().chain(labels.flatten()).collect();
    Table::new(title, caption, &header, CONTENDERS.iter().zip(results).map(row))
}

fn summary(name: &str, runs: &[Run]) -> Value {
    let mut object = json!({
        "method": name,
        "iterations": iterations(runs).map(|iterations| iterations.mean),
        "reached": iterations(runs).map_or(0, |iterations| iterations.count),
        "median_test_mse": median_mse(runs),
    });
    for measure in all_measures() {
        let (key, (mean, deviation)) = (measure.key, measure.ours(runs));
        object[key] = json!(mean);
        object[format!("{key}_deviation")] = json!(deviation);
        if measure.paper.is_some() {
            object[format!("paper_{key}")] = json!(measure.theirs(name).map(|theirs| theirs.0));
        }
    }
    object
}

fn detail(name: &str, number: usize, run: &Run) -> Value {
    let mut object = json!({
        "method": name,
        "run": number,
        "iterations": run.iterations,
        "rho1": run.penalty.l1,
        "rho2": run.penalty.l2,
    });
    all_measures().for_each(|measure| object[measure.key] = json!((measure.of)(run)));
    object
}

fn panels(results: &[Vec<Run>]) -> Vec<Panel> {
    let bars = |label: &str, pairs: Vec<(f64, f64)>| {
        let (means, deviations): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        Series::new(label, Style::Bars(deviations), (0..).map(f64::from).zip(means))
    };
    let ours = |label: &str, measure: Measure| {
        bars(label, results.iter().map(|runs| measure.ours(runs)).collect())
    };
    let beside = |measure: Measure| {
        vec![ours("here", measure), bars("paper", measure.paper.into_iter().flatten().collect())]
    };
    let each = |measures: &[Measure]| {
        measures.iter().map(|measure| ours(measure.label, *measure)).collect()
    };
    let panel = |title: &str, y, series| Panel {
        title: title.into(),
        x: Axis::categories(&CONTENDERS),
        y,
        series,
    };
    vec![
        panel("Prediction", Axis::linear("test MSE, mean ± deviation"), beside(ACCURACY[0])),
        panel("Coefficients", Axis::linear("‖w − w*‖, mean ± deviation"), beside(ACCURACY[1])),
        panel("Selection", Axis::linear("score, mean ± deviation"), each(&SELECTION)),
        panel("Time", Axis::log("seconds, mean ± deviation"), each(&TIMES)),
    ]
}
