//! The tables and figure of the sensitivity study.

use serde_json::json;

use super::findings::{Findings, MISSED, Table, mean_count, spread};
use crate::cli::plot::{Axis, Panel, Series, Style};
use crate::error::Result;
use crate::study::sensitivity::{self, BETAS, Cell, SIZE, Sensitivity, THETAS, TOLERANCE};
use crate::study::{Protocol, paper};

pub(super) fn conduct(protocol: &Protocol) -> Result<Findings> {
    let (Sensitivity { grid, sweep, lipschitz }, runs) =
        (sensitivity::run(protocol)?, protocol.runs);
    let note = format!(
        "dipcm on Example 1 at N = {SIZE}, with W uniform on (0, 1), which gives L ≈ {:.0}. \
         Instances: {runs}, from seed {}. A run stops at ‖w − y‖ < {TOLERANCE:e} or after {} \
         iterations; {MISSED} means that every instance hit that limit, and [k] that only k did \
         not.",
        lipschitz.iter().sum::<f64>() / runs as f64,
        protocol.seed,
        protocol.limit()
    );
    let shown = |cell: &Cell| match cell.iterations {
        Some(ours) if ours.count == runs => spread((ours.mean, ours.deviation), 0),
        partial => mean_count(partial, runs),
    };
    let grid_row = |(cells, theirs): (&[Cell], [(f64, f64); 4])| {
        let pairs =
            cells.iter().zip(theirs).flat_map(|(cell, theirs)| [shown(cell), spread(theirs, 0)]);
        [format!("{:.2}", cells[0].beta)].into_iter().chain(pairs).collect()
    };
    let columns = THETAS.map(|theta| format!("θ = {theta}"));
    let header: Vec<&str> =
        ["β"].into_iter().chain(columns.iter().flat_map(|name| [name, "paper"])).collect();
    let sweep_row = |(cell, theirs): (&Cell, f64)| {
        vec![cell.scale.to_string(), shown(cell), theirs.to_string()]
    };
    let tables = vec![
        Table::new(
            "The caps on β and θ",
            "Iterations, as mean ± standard deviation.",
            &header,
            grid.chunks(THETAS.len()).zip(paper::SENSITIVITY).map(grid_row),
        ),
        Table::new(
            "The scale of ε",
            "Iterations with εₙ and ε′ₙ multiplied by a factor, at the caps β = 0.3 and θ = 0.9.",
            &["factor", "iterations", "paper"],
            sweep.iter().zip(paper::SWEEP).map(sweep_row),
        ),
    ];
    let theirs = paper::SENSITIVITY.as_flattened().iter().map(|cell| cell.0).chain(paper::SWEEP);
    let object = |(k, (cell, theirs)): (usize, (&Cell, f64))| {
        json!({
            "method": "dipcm",
            "table": if k < grid.len() { "grid" } else { "sweep" },
            "beta": cell.beta,
            "theta": cell.theta,
            "epsilon_scale": cell.scale,
            "iterations": cell.iterations.map(|iterations| iterations.mean),
            "deviation": cell.iterations.map(|iterations| iterations.deviation),
            "reached": cell.iterations.map_or(0, |iterations| iterations.count),
            "paper_iterations": theirs,
        })
    };
    let lists =
        vec![("rows", grid.iter().chain(&sweep).zip(theirs).enumerate().map(object).collect())];
    Ok(Findings {
        title: "Sensitivity of DIPCM",
        notes: vec![note],
        tables,
        lists,
        panels: panels(&grid, &sweep),
    })
}

fn panels(grid: &[Cell], sweep: &[Cell]) -> Vec<Panel> {
    let mean = |cell: &Cell| cell.iterations.map_or(f64::NAN, |iterations| iterations.mean);
    let column = |(k, theta): (usize, &f64)| {
        let ours = grid.iter().skip(k).step_by(THETAS.len()).map(|cell| (cell.beta, mean(cell)));
        let theirs = BETAS.into_iter().zip(paper::SENSITIVITY.map(|row| row[k].0));
        [
            Series::new(format!("cap on θ: {theta}"), Style::Line, ours),
            Series::new("paper", Style::Rings, theirs),
        ]
    };
    vec![
        Panel {
            title: "dipcm: the caps".into(),
            x: Axis::linear("cap on β"),
            y: Axis::linear("mean iterations"),
            series: THETAS.iter().enumerate().flat_map(column).collect(),
        },
        Panel {
            title: "dipcm: the scale of ε".into(),
            x: Axis::log("factor on ε and ε′"),
            y: Axis::log("mean iterations"),
            series: vec![
                Series::new("here", Style::Line, sweep.iter().map(|cell| (cell.scale, mean(cell)))),
                Series::new(
                    "paper",
                    Style::Rings,
                    sweep.iter().map(|cell| cell.scale).zip(paper::SWEEP),
                ),
            ],
        },
    ]
}
