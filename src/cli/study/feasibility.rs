//! The tables and figure of the split-feasibility study.

use serde_json::{Value, json};

use super::findings::{Findings, MISSED, Table, scientific, thinned};
use crate::cli::plot::{Axis, Panel, Series, Style};
use crate::error::Result;
use crate::study::feasibility::{self, Reading, Run, TOLERANCE};
use crate::study::paper::{self, Cost};
use crate::study::{METHODS, Protocol};

const BESIDE: [&str; 9] =
    ["instance", "dey", "paper", "sicip", "paper", "ipcmas2", "paper", "dipcm", "paper"];
/// The place of the instance that the paper does not have.
const ADDED: usize = paper::FEASIBILITY.len();

pub(super) fn conduct(protocol: &Protocol) -> Result<Findings> {
    let samples = feasibility::run(protocol, Reading::Samples)?;
    let integral = feasibility::run(protocol, Reading::Integral)?;
    let active: u64 = samples[..ADDED].iter().flatten().map(|run| run.active).sum();
    let notes = vec![
        format!(
            "Find x in L²[0, 1] with ⟨3t², x⟩ = 0 (the set C) and ⟨t/3, x⟩ ≥ −1 (the set Q), by \
             Simpson's rule on 101 samples. The count of iterations is the first n at which E = \
             ½‖x − P_C(x)‖² + ½‖x − P_Q(x)‖² is below {TOLERANCE:e} for x = xₙ, which is n − 1 \
             steps from the start x₁. {MISSED} means no n up to {}.",
            protocol.limit()
        ),
        format!(
            "Steps at which B was not 0, over the paper's eight instances and four methods: \
             {active}."
        ),
    ];
    let count =
        |run: &Run| run.iterations.map_or(MISSED.into(), |iterations| iterations.to_string());
    let beside =
        |runs: &[Vec<Run>], pair: &dyn Fn(&Run, Cost) -> [String; 2]| -> Vec<Vec<String>> {
            let row = |(k, theirs): (usize, [Cost; 4])| {
                let pairs = runs[k].iter().zip(theirs).flat_map(|(run, theirs)| pair(run, theirs));
                [(k + 1).to_string()].into_iter().chain(pairs).collect()
            };
            paper::FEASIBILITY.into_iter().enumerate().map(row).collect()
        };
    let counts = |run: &Run, theirs: Cost| [count(run), theirs.0.to_string()];
    let times = |run: &Run, theirs: Cost| {
        [run.iterations.and(Some(run.seconds)), Some(theirs.1)].map(scientific)
    };
    let added = |(k, name): (usize, &&str)| {
        let (run, other) = (&samples[ADDED][k], &integral[ADDED][k]);
        vec![
            name.to_string(),
            count(run),
            run.active.to_string(),
            scientific(run.values.last().copied()),
            count(other),
        ]
    };
    let tables = vec![
        Table::new(
            "Iterations, with the norm of the samples",
            "E takes the plain Euclidean norm of the 101 samples. The projections are those of L².",
            &BESIDE,
            beside(&samples, &counts),
        ),
        Table::new(
            "Iterations, with the norm of L²",
            "E takes the norm that the paper's text gives.",
            &BESIDE,
            beside(&integral, &counts),
        ),
        Table::new(
            "Seconds",
            "Of the runs in the first table, the test of E included.",
            &BESIDE,
            beside(&samples, &times),
        ),
        Table::new(
            "An instance in which Q is active",
            "Instance 9 starts from x₀ = x₁ = 500t² − 400t, which is in C and outside Q. The last \
             column takes the norm of L², and the others that of the samples.",
            &["method", "iterations", "steps with B ≠ 0", "last E", "iterations, L²"],
            METHODS.iter().enumerate().map(added),
        ),
    ];
    let lists = vec![
        ("rows", objects(&samples, 0..ADDED)),
        ("active", objects(&samples, ADDED..ADDED + 1)),
        ("l2", objects(&integral, 0..ADDED + 1)),
    ];
    let panels =
        vec![panel("Instance 1", &samples[0]), panel("Instance 9: Q is active", &samples[ADDED])];
    Ok(Findings { title: "Split feasibility", notes, tables, lists, panels })
}

fn objects(runs: &[Vec<Run>], instances: std::ops::Range<usize>) -> Vec<Value> {
    let object = |instance: usize, method: usize| {
        let (run, theirs) =
            (&runs[instance][method], paper::FEASIBILITY.get(instance).map(|row| row[method]));
        json!({
            "method": METHODS[method],
            "instance": instance + 1,
            "iterations": run.iterations,
            "active_steps": run.active,
            "stopping_value": run.values.last(),
            "seconds": run.seconds,
            "paper_iterations": theirs.map(|cost| cost.0),
            "paper_seconds": theirs.map(|cost| cost.1),
        })
    };
    instances
        .flat_map(|instance| (0..METHODS.len()).map(move |method| object(instance, method)))
        .collect()
}

fn panel(title: &str, runs: &[Run]) -> Panel {
    // A run that lands in both sets has E = 0 but for rounding, which would take up the whole axis.
    let floor = TOLERANCE / 100.0;
    let line = |(name, run): (&&str, &Run)| {
        Series::new(
            *name,
            Style::Line,
            thinned(&run.values, true).into_iter().map(|(n, value)| (n, value.max(floor))),
        )
    };
    let longest = runs.iter().map(|run| run.values.len()).max().unwrap_or(1) as f64;
    let tolerance = Series::new("tolerance", Style::Line, [(1.0, TOLERANCE), (longest, TOLERANCE)]);
    Panel {
        title: title.into(),
        x: Axis::log("iteration"),
        y: Axis::log(&format!("stopping value E, cut off at {floor:e}")),
        series: METHODS.iter().zip(runs).map(line).chain([tolerance]).collect(),
    }
}
