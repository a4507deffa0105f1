//! The tables and profiles of Example 1.

use serde_json::{Value, json};

use super::findings::{Findings, MISSED, Table, mean_count, scientific};
use crate::cli::plot::{Axis, Panel, Series, Style};
use crate::error::Result;
use crate::study::inclusion::{self, CONTENDERS, Cell, PAPER_TOLERANCES, Size, TOLERANCES, Trials};
use crate::study::paper::{self, Cost};
use crate::study::{METHODS, Protocol};

type Placement = fn(&Size) -> &Trials;
const PRINTED: Placement = |size| &size.printed;
const MOVED: Placement = |size| &size.moved;

pub(super) fn conduct(protocol: &Protocol, sizes: &[usize]) -> Result<Findings> {
    let (sizes, runs) = (inclusion::run(protocol, sizes)?, protocol.runs);
    let mut notes = vec![format!(
        "A is the upper-triangular matrix of ones and B = WᵀW, with W uniform on (1, 100). \
         Instances of each size: {runs}, from seed {}. The paper's methods stop at ‖w − y‖ < tol. \
         For auto, tol bounds the relative residual, which is another test; compare the true \
         errors.",
        protocol.seed
    )];
    let mut limits: Vec<String> = sizes
        .chunk_by(|a, b| a.limit == b.limit)
        .map(|alike| {
            let names: Vec<String> = alike.iter().map(|size| size.size.to_string()).collect();
            format!("{} iterations at N = {}", alike[0].limit, names.join(", "))
        })
        .collect();
    limits.push(format!("{MISSED} means that every instance hit it, and [k] that only k did not"));
    notes.push(format!("The limit (--max-iter) is {}.", limits.join("; ")));

    let count = |cell: &Cell| mean_count(cell.iterations, runs);
    let error = |cell: &Cell| scientific(Some(cell.error));
    let median = |cell: &Cell| scientific(cell.seconds.map(|seconds| seconds.median));
    let beside = [
        "N", "tol", "dey", "paper", "sicip", "paper", "ipcmas2", "paper", "dipcm", "paper", "auto",
    ];
    let with_errors = [
        "N", "tol", "dey", "error", "sicip", "error", "ipcmas2", "error", "dipcm", "error", "auto",
        "error",
    ];
    let tables = vec![
        Table::new(
            "Iterations",
            "Means over the instances that met the tolerance.",
            &beside,
            beside_paper(&sizes, count, |(iterations, _)| iterations.to_string()),
        ),
        Table::new(
            "Seconds",
            "Medians over the same instances. The paper's are of Julia on a Core i9-9900K. Only \
             auto's include its set-up.",
            &beside,
            beside_paper(&sizes, median, |(_, seconds)| scientific(Some(seconds))),
        ),
        Table::new(
            "True error",
            "The mean of ‖y − x*‖ where each run stopped, at the tolerance or at the limit. Here \
             x* = 0, and the start is about √(N/3) from it.",
            &[&["N", "tol"], &CONTENDERS[..]].concat(),
            by_tolerance(&sizes, PRINTED, |_, _, _, cell| {
                vec![cell.map(error).unwrap_or_default()]
            }),
        ),
        Table::new(
            "With the solution moved away from 0",
            "Iterations and true error after translating the problem and its starting points by a \
             random x* in [0, 1]ᴺ. The anchor of dey and dipcm stays at 0.",
            &with_errors,
            by_tolerance(&sizes, MOVED, |_, _, _, cell| {
                vec![cell.map(count).unwrap_or_default(), cell.map(error).unwrap_or_default()]
            }),
        ),
    ];
    let panels = vec![
        profile("Performance profile: iterations", &sizes, |iterations, _| iterations as f64),
        profile("Performance profile: time", &sizes, |_, seconds| seconds),
    ];
    let lists = vec![("rows", objects(&sizes, true)), ("moved", objects(&sizes, false))];
    Ok(Findings { title: "Example 1", notes, tables, lists, panels })
}

/// A row for each size and tolerance. `columns(size, contender, tolerance, cell)` fills it.
fn by_tolerance(
    sizes: &[Size],
    placement: Placement,
    columns: impl Fn(usize, &str, usize, Option<&Cell>) -> Vec<String>,
) -> Vec<Vec<String>> {
    let row = |size: &Size, tolerance: usize| {
        let mut row = vec![size.size.to_string(), format!("{:e}", TOLERANCES[tolerance])];
        for (contender, name) in CONTENDERS.iter().enumerate() {
            row.extend(columns(
                size.size,
                name,
                tolerance,
                placement(size).cell(contender, tolerance).as_ref(),
            ));
        }
        row
    };
    sizes
        .iter()
        .flat_map(|size| (0..TOLERANCES.len()).map(move |tolerance| row(size, tolerance)))
        .collect()
}

fn beside_paper(
    sizes: &[Size],
    ours: impl Fn(&Cell) -> String,
    theirs: fn(Cost) -> String,
) -> Vec<Vec<String>> {
    by_tolerance(sizes, PRINTED, |size, name, tolerance, cell| {
        let reached = paper::inclusion(size, name).filter(|_| tolerance < PAPER_TOLERANCES);
        let printed =
            reached.map(|reached| reached.get(tolerance).copied().map_or(MISSED.into(), theirs));
        let ours = cell.map(&ours).unwrap_or_default();
        if METHODS.contains(&name) { vec![ours, printed.unwrap_or_default()] } else { vec![ours] }
    })
}

fn objects(sizes: &[Size], as_printed: bool) -> Vec<Value> {
    let mut objects = Vec::new();
    for Size { size, limit, printed, moved } in sizes {
        for (contender, name) in CONTENDERS.iter().enumerate() {
            for (tolerance, tol) in TOLERANCES.iter().enumerate() {
                let trials = if as_printed { printed } else { moved };
                let Some(cell) = trials.cell(contender, tolerance) else { continue };
                let mut object = json!({
                    "method": name,
                    "size": size,
                    "tol": tol,
                    "iterations": cell.iterations.map(|iterations| iterations.mean),
                    "reached": cell.iterations.map_or(0, |iterations| iterations.count),
                    "max_iter": limit,
                    "error": cell.error,
                });
                if as_printed {
                    let theirs =
                        paper::inclusion(*size, name).and_then(|reached| reached.get(tolerance));
                    object["seconds"] = json!(cell.seconds.map(|seconds| seconds.median));
                    object["paper_iterations"] = json!(theirs.map(|cost| cost.0));
                    object["paper_seconds"] = json!(theirs.map(|cost| cost.1));
                }
                objects.push(object);
            }
        }
    }
    objects
}

fn profile(title: &str, sizes: &[Size], cost: fn(u64, f64) -> f64) -> Panel {
    let curves = METHODS.iter().zip(inclusion::profile(sizes, cost));
    Panel {
        title: title.into(),
        x: Axis::log("τ, the cost over the best method's"),
        y: Axis::linear("share of problems solved within τ"),
        series: curves.map(|(name, corners)| Series::new(*name, Style::Steps, corners)).collect(),
    }
}
