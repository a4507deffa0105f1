//! The tables and the four panels of the study of rates.

use serde_json::{Value, json};

use super::findings::{Findings, MISSED, Table, mean_count, scientific, spread, thinned};
use crate::cli::plot::{Axis, Panel, Series, Style};
use crate::error::Result;
use crate::study::rates::{self, CONTENDERS, Course, Run};
use crate::study::regression::{self, L2_GRID, Penalty};
use crate::study::statistics::{Decay, Summary};
use crate::study::{Protocol, paper};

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
            r_squared: Summary::of(decays().map(|decay| decay.r_squared))
                .map(|summary| summary.mean),
            linear: decays().filter(|decay| decay.is_linear()).count() as f64 / runs.len() as f64,
            iterations: Summary::of_counts(runs.iter().map(|run| run.courses[method].iterations)),
        }
    }
}

pub(super) fn conduct(protocol: &Protocol) -> Result<Findings> {
    let runs = rates::run(protocol)?;
    let note = format!(
        "The data sets of the elastic-net study, each with the penalties that cross-validation \
         picks for its exact minimiser x*. Runs: {}, from seed {}. A line is fitted to ln ‖xₙ − \
         x*‖ against n over all iterations until ‖w − y‖ < 1e-6, or the first {}. Its slope is \
         ln(rate), and a run counts as linear if R² > 0.95.",
        runs.len(),
        protocol.seed,
        protocol.limit()
    );
    let fits: Vec<Fits> = (0..CONTENDERS.len()).map(|method| Fits::of(&runs, method)).collect();
    let (percent, short) =
        (|share: f64| format!("{:.0}%", 100.0 * share), |value: f64| format!("{value:.3}"));
    let row = |(name, fits): (&&str, &Fits)| {
        vec![
            name.to_string(),
            fits.rate.map_or(MISSED.into(), |rate| spread((rate.mean, rate.deviation), 3)),
            paper::of_method(&paper::RATE, name).map(|rate| spread(rate, 3)).unwrap_or_default(),
            fits.rate.map_or(MISSED.into(), |rate| short(rate.median)),
            fits.r_squared.map_or(MISSED.into(), short),
            paper::of_method(&paper::R_SQUARED, name).map(short).unwrap_or_default(),
            percent(fits.linear),
            paper::of_method(&paper::LINEAR, name).map(percent).unwrap_or_default(),
            mean_count(fits.iterations, runs.len()),
        ]
    };
    let at_penalty =
        |(k, penalty)| (penalty, Summary::of(runs.iter().filter_map(|run| run.by_penalty[k])));
    let grid: Vec<(Penalty, Option<Summary>)> =
        (0usize..).zip(regression::grid()).map(at_penalty).collect();
    let range = |label: &str, of: fn(&Run) -> Option<f64>| {
        let values = || runs.iter().filter_map(of);
        let median = Summary::of(values()).map(|summary| summary.median);
        let figures =
            [values().reduce(f64::min), median, values().reduce(f64::max)].map(scientific);
        [label.to_owned()].into_iter().chain(figures).collect()
    };
    let tables = vec![
        Table::new(
            "Fitted rates",
            "The rate is mean ± standard deviation. Iterations are a mean over the runs that met \
             the stopping rule: [k] if only k did, – if none. dey-sfp is dey with the \
             split-feasibility example's parameters.",
            &[
                "method",
                "rate",
                "paper",
                "median rate",
                "R²",
                "paper",
                "linear",
                "paper",
                "iterations",
            ],
            CONTENDERS.iter().zip(&fits).map(row),
        ),
        by_penalty(&grid, runs.len()),
        Table::new(
            "What the theorem guarantees for ipcmas2",
            "The theorem needs a strongly monotone A and θ below a bound; the runs above have the \
             ridge term in B and θ = 0.5. Here the ridge term is in A, and θ is half the bound.",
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
            "method": CONTENDERS[IPCMAS2],
            "run": number,
            "iterations": covered.iterations,
            "theta_bound": guarantee.theta_bound,
            "guaranteed_rate": guarantee.rate,
            "rate": covered.decay.map(|decay| decay.rate),
        })
    };
    let penalty = |(Penalty { l1, l2 }, rate): &(Penalty, Option<Summary>)| {
        json!({
            "method": CONTENDERS[IPCMAS2],
            "rho1": l1,
            "rho2": l2,
            "rate": rate.map(|rate| rate.mean),
            "fitted": rate.map_or(0, |rate| rate.count),
        })
    };
    let lists = vec![
        ("rows", CONTENDERS.iter().zip(&fits).map(object).collect()),
        ("penalties", grid.iter().map(penalty).collect()),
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

fn by_penalty(grid: &[(Penalty, Option<Summary>)], runs: usize) -> Table {
    let shown = |(_, rate): &(Penalty, Option<Summary>)| match rate {
        None => MISSED.into(),
        Some(Summary { mean, count, .. }) if *count < runs => format!("{mean:.3} [{count}]"),
        Some(Summary { mean, .. }) => format!("{mean:.3}"),
    };
    let columns = L2_GRID.map(|l2| format!("ϱ₂ = {l2}"));
    Table::new(
        "The rate of ipcmas2 at fixed penalties",
        "The paper does not give the penalties behind its rates. These are mean rates at each \
         point of its grid; [k] means that only k runs lasted long enough for a fit, as the \
         others started at the solution.",
        &["ϱ₁"].into_iter().chain(columns.iter().map(String::as_str)).collect::<Vec<_>>(),
        grid.chunks(L2_GRID.len()).map(|row| {
            [row[0].0.l1.to_string()].into_iter().chain(row.iter().map(shown)).collect()
        }),
    )
}

fn object((name, fits): (&&str, &Fits)) -> Value {
    json!({
        "method": name,
        "iterations": fits.iterations.map(|iterations| iterations.mean),
        "reached": fits.iterations.map_or(0, |iterations| iterations.count),
        "rate": fits.rate.map(|rate| rate.mean),
        "rate_deviation": fits.rate.map(|rate| rate.deviation),
        "median_rate": fits.rate.map(|rate| rate.median),
        "r_squared": fits.r_squared,
        "linear": fits.linear,
        "paper_rate": paper::of_method(&paper::RATE, name).map(|rate| rate.0),
        "paper_r_squared": paper::of_method(&paper::R_SQUARED, name),
        "paper_linear": paper::of_method(&paper::LINEAR, name),
    })
}

fn panels(courses: &[Course]) -> Vec<Panel> {
    let Course { errors, records, decay, .. } = &courses[IPCMAS2];
    let line =
        |label: &str, values: &[f64]| Series::new(label, Style::Line, thinned(values, false));
    let fitted = |label: fn(Decay) -> String, value: fn(Decay, f64) -> f64| {
        decay.map(|decay| {
            Series::new(
                label(decay),
                Style::Line,
                [1.0, errors.len() as f64].map(|n| (n, value(decay, n))),
            )
        })
    };
    let panel = |title: &str, y, series: [Option<Series>; 2]| Panel {
        title: format!("ipcmas2, run 1: {title}"),
        x: Axis::linear("iteration"),
        y,
        series: series.into_iter().flatten().collect(),
    };
    let decline = |(name, course): (&&str, &Course)| {
        Series::new(*name, Style::Line, thinned(&course.errors, true))
    };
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
            series: CONTENDERS.iter().zip(courses).map(decline).collect(),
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
