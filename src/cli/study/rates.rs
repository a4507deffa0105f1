//! The tables and the four panels of the study of rates.

use serde_json::{Value, json};

use super::findings::{Findings, MISSED, Table, mean_count, scientific, spread, thinned};
use crate::Result;
use crate::cli::plot::{Axis, Panel, Series, Style};
use crate::study::rates::{self, Course, Run};
use crate::study::statistics::{Decay, Summary};
use crate::study::{METHODS, Protocol, paper};

const IPCMAS2: usize = 2;

/// One method over the runs.
struct Fits {
    rate: Option<Summary>,
    r_squared: Option<f64>,
    /// The share of all runs that pass the paper's test.
    linear: f64,
    iterations: Option<Summary>,
}

impl Fits {
    fn of(runs: &[Run], method: usize) -> Self {
        let decays = || runs.iter().filter_map(|run| run.courses[method].decay);
        Self {
            rate: Summary::of(decays().map(|decay| decay.rate)),
            r_squared: Summary::of(decays().map(|decay| decay.r_squared)).map(|summary| summary.mean),
            linear: decays().filter(|decay| decay.is_linear()).count() as f64 / runs.len() as f64,
            iterations: Summary::of_counts(runs.iter().map(|run| run.courses[method].iterations)),
        }
    }
}

pub(super) fn conduct(protocol: &Protocol) -> Result<Findings> {
    let runs = rates::run(protocol)?;
    let note = format!(
        "The data sets of the elastic-net study, each with the penalties that cross-validation picks for its exact \
         minimiser x*. Runs: {}, from seed {}. A line is fitted to ln ‖xₙ − x*‖ against n over all iterations until \
         ‖w − y‖ < 1e-6, or the first {}. Its slope is ln(rate), and a run counts as linear if R² > 0.95.",
        runs.len(),
        protocol.seed,
        protocol.limit()
    );
    let fits: Vec<Fits> = (0..METHODS.len()).map(|method| Fits::of(&runs, method)).collect();
    let percent = |share: f64| format!("{:.0}%", 100.0 * share);
    let row = |(k, fits): (usize, &Fits)| {
        vec![
            METHODS[k].into(),
            fits.rate.map_or(MISSED.into(), |rate| spread((rate.mean, rate.deviation), 3)),
            spread(paper::RATE[k], 3),
            fits.r_squared.map_or(MISSED.into(), |r_squared| format!("{r_squared:.3}")),
            format!("{:.3}", paper::R_SQUARED[k]),
            percent(fits.linear),
            percent(paper::LINEAR[k]),
            mean_count(fits.iterations, runs.len()),
        ]
    };
    let range = |label: &str, of: fn(&Run) -> Option<f64>| {
        let values = || runs.iter().filter_map(of);
        let median = Summary::of(values()).map(|summary| summary.median);
        let figures = [values().reduce(f64::min), median, values().reduce(f64::max)].map(scientific);
        [label.to_owned()].into_iter().chain(figures).collect()
    };
    let tables = vec![
        Table::new(
            "Fitted rates",
            "The rate is mean ± standard deviation. Iterations are a mean over the runs that met the stopping rule: \
             [k] if only k did, – if none.",
            &["method", "rate", "paper", "R²", "paper", "linear", "paper", "iterations"],
            fits.iter().enumerate().map(row),
        ),
        Table::new(
            "What the theorem guarantees for ipcmas2",
            "The theorem needs a strongly monotone A and θ below a bound; the runs above have the ridge term in B and \
             θ = 0.5. Here the ridge term is in A, and θ is half the bound.",
            &["over the runs", "least", "median", "greatest"],
            [
                range("bound on θ", |run| Some(run.guarantee.theta_bound)),
                range("guaranteed 1 − rate", |run| Some(1.0 - run.guarantee.rate?)),
                range("fitted 1 − rate", |run| Some(1.0 - run.covered.decay?.rate)),
            ],
        ),
    ];
    let guarantee = |(number, Run { covered, guarantee, .. }): (usize, &Run)| {
        json!({
            "method": METHODS[IPCMAS2],
            "run": number,
            "iterations": covered.iterations,
            "theta_bound": guarantee.theta_bound,
            "guaranteed_rate": guarantee.rate,
            "rate": covered.decay.map(|decay| decay.rate),
        })
    };
    let lists = vec![
        ("rows", fits.iter().enumerate().map(object).collect()),
        ("theorem", (1..).zip(&runs).map(guarantee).collect()),
    ];
    Ok(Findings {
        title: "Rates of convergence",
        notes: vec![note],
        tables,
        lists,
        panels: panels(&runs[0].courses),
    })
}

fn object((k, fits): (usize, &Fits)) -> Value {
    json!({
        "method": METHODS[k],
        "iterations": fits.iterations.map(|iterations| iterations.mean),
        "reached": fits.iterations.map_or(0, |iterations| iterations.count),
        "rate": fits.rate.map(|rate| rate.mean),
        "rate_deviation": fits.rate.map(|rate| rate.deviation),
        "r_squared": fits.r_squared,
        "linear": fits.linear,
        "paper_rate": paper::RATE[k].0,
        "paper_r_squared": paper::R_SQUARED[k],
        "paper_linear": paper::LINEAR[k],
    })
}

fn panels(courses: &[Course]) -> Vec<Panel> {
    let Course { errors, records, decay, .. } = &courses[IPCMAS2];
    let line = |label: &str, values: &[f64]| Series::new(label, Style::Line, thinned(values, false));
    let fitted = |label: fn(Decay) -> String, value: fn(Decay, f64) -> f64| {
        decay.map(|decay| {
            Series::new(label(decay), Style::Line, [1.0, errors.len() as f64].map(|n| (n, value(decay, n))))
        })
    };
    let panel = |title: &str, y, series: [Option<Series>; 2]| Panel {
        title: format!("ipcmas2, run 1: {title}"),
        x: Axis::linear("iteration"),
        y,
        series: series.into_iter().flatten().collect(),
    };
    let decline =
        |(name, course): (&&str, &Course)| Series::new(*name, Style::Line, thinned(&course.errors, true));
    let ratios: Vec<f64> = errors.windows(2).map(|pair| pair[1] / pair[0]).collect();
    let (distances, residuals): (Vec<f64>, Vec<f64>) =
        records.iter().map(|record| (record.distance, record.residual)).unzip();
    let regression = fitted(
        |decay| format!("fit, R² = {:.3}", decay.r_squared),
        |decay, n| decay.scale * decay.rate.powf(n),
    );
    let rate = fitted(|decay| format!("fitted rate {:.3}", decay.rate), |decay, _| decay.rate);
    vec![
        Panel {
            title: "Run 1: error of each method".into(),
            x: Axis::log("iteration"),
            y: Axis::log("‖x − x*‖"),
            series: METHODS.iter().zip(courses).map(decline).collect(),
        },
        panel("the fitted line", Axis::log("‖x − x*‖"), [Some(line("error", errors)), regression]),
        panel(
            "successive errors",
            Axis::linear("next error over this one"),
            [Some(line("ratio", &ratios)), rate],
        ),
        panel(
            "residuals",
            Axis::log("norm"),
            [Some(line("‖w − y‖", &distances)), Some(line("‖d‖/λ", &residuals))],
        ),
    ]
}
