//! `resolvent solve`

use std::path::{Path, PathBuf};
use std::time::Instant;

use ndarray::{Array1, ArrayViewD};
use serde::Serialize;
use serde_json::{Value, json};

use super::ending::Ending;
use super::options::{MethodOptions, OutputOptions, RunOptions};
use super::progress::Bar;
use super::{output, plot};
use crate::error::Result;
use crate::io;
use crate::io::problem::{Posed, ProblemFile};
use crate::model::feasibility::Nearest;
use crate::model::game::Equilibrium;
use crate::model::qp::{Optimum, Qp};
use crate::solver::inclusion::Solution;
use crate::solver::report::{Finisher, Report, Status};
use crate::solver::settings::Settings;

/// The entries of a vector that a summary shows.
const SHOWN: usize = 10;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// An MPS or QPS file, or a TOML file of kind inclusion, qp, lcp, game, feasibility or tv
    problem: PathBuf,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    output: OutputOptions,
}

pub(super) struct Answer {
    x: Array1<f64>,
    shape: Vec<usize>,
    /// What this kind of problem adds to the JSON report, and to the summary.
    fields: Value,
    summary: String,
    /// What the tolerance bounds.
    pub measure: &'static str,
    pub report: Report,
}

fn glimpse(name: &str, values: &Array1<f64>) -> String {
    let shown: Vec<String> =
        values.iter().take(SHOWN).map(|&value| output::number(value)).collect();
    let more = if values.len() > SHOWN {
        format!(", … {} in all; see --out", values.len())
    } else {
        String::new()
    };
    format!("{name} = [{}{more}]", shown.join(", "))
}

/// The first entries that are not 0, by name.
fn named_glimpse(title: &str, names: &[String], values: &Array1<f64>) -> String {
    let nonzero: Vec<_> = names.iter().zip(values).filter(|(_, value)| **value != 0.0).collect();
    let shown = &nonzero[..nonzero.len().min(SHOWN)];
    let width = shown.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let mut text = format!("{title}: {} of {} are not 0", nonzero.len(), names.len());
    for (name, value) in shown {
        text += &format!("\n  {:width$} = {}", output::printable(name), output::number(**value));
    }
    if nonzero.len() > SHOWN { text + "\n  … see --json for all" } else { text }
}

impl Answer {
    fn of_programme(problem: &Qp, optimum: Optimum) -> Self {
        let Optimum { x, y, reduced_costs, objective, report } = optimum;
        let mut fields = json!({
            "objective": objective,
            "y": y.to_vec(),
            "reduced_costs": reduced_costs.to_vec(),
        });
        if let Some((columns, rows)) = problem.names() {
            (fields["column_names"], fields["row_names"]) = (json!(columns), json!(rows));
        }
        let show = |title: &str, of_rows: bool, values: &Array1<f64>| match problem.names() {
            Some((columns, rows)) => {
                named_glimpse(title, if of_rows { rows } else { columns }, values)
            }
            None => glimpse(title, values),
        };
        let summary = match &report.certificate {
            Some(ray) if report.status == Status::Infeasible => show("certificate", true, ray),
            Some(ray) => [show("x", false, &x), show("certificate", false, ray)].join("\n"),
            None => {
                let objective = format!("objective = {}", output::number(objective));
                [objective, show("x", false, &x), show("y", true, &y)].join("\n")
            }
        };
        Self { fields, summary, ..Self::of(Solution { x, report }) }
    }

    fn of(Solution { x, report }: Solution) -> Self {
        Self {
            shape: vec![x.len()],
            fields: json!({}),
            summary: glimpse("x", &x),
            measure: "residual",
            x,
            report,
        }
    }

    pub(super) fn to(file: &ProblemFile, settings: &Settings) -> Result<Self> {
        let answer = || {
            Ok(match &file.problem {
                Posed::Inclusion(problem) => Self::of(problem.solve(settings)?),
                Posed::Lcp(problem) => Self::of(problem.solve(settings)?),
                Posed::Qp(problem) => Self::of_programme(problem, problem.solve(settings)?),
                Posed::Tv(problem, shape) => Self {
                    shape: shape.clone(),
                    fields: json!({ "shape": shape }),
                    ..Self::of(problem.solve(settings)?)
                },
                Posed::Game(problem) => {
                    let Equilibrium { row, column, value, report } = problem.solve(settings)?;
                    Self {
                        fields: json!({
                            "row": row.to_vec(),
                            "column": column.to_vec(),
                            "value": value,
                        }),
                        summary: format!(
                            "value = {}\n{}\n{}",
                            output::number(value),
                            glimpse("row", &row),
                            glimpse("column", &column)
                        ),
                        measure: "exploitability",
                        ..Self::of(Solution { x: row.into_iter().chain(column).collect(), report })
                    }
                }
                Posed::Feasibility(problem) => {
                    let found = problem.solve(settings)?;
                    let (feasible, Nearest { x, distance, report, .. }) =
                        (found.is_feasible(), found);
                    let verdict = feasible.map_or("undecided".into(), |known| known.to_string());
                    Self {
                        fields: json!({ "feasible": feasible, "distance": distance }),
                        summary: format!(
                            "feasible = {verdict}\ndistance = {}\n{}",
                            output::number(distance),
                            glimpse("x", &x)
                        ),
                        measure: "relative distance",
                        ..Self::of(Solution { x, report })
                    }
                }
            })
        };
        answer().map_err(|error| file.located(error))
    }
}

#[derive(Serialize)]
struct Json<'j> {
    #[serde(flatten)]
    report: Value,
    #[serde(flatten)]
    fields: &'j Value,
    finished_by: String,
    x: &'j [f64],
    #[serde(skip_serializing_if = "Option::is_none")]
    certificate: Option<&'j [f64]>,
}

fn finish_line(report: &Report) -> String {
    match report.finished_by {
        Finisher::Iteration => String::new(),
        Finisher::Presolve => "\nfinished by the presolve".into(),
        Finisher::InteriorPoint => format!(
            "\nfinished by the interior-point method, with {} factorisations on the CPU",
            report.counters.factorizations
        ),
    }
}

/// Reads a problem and its files, if the outputs spare them all. The seconds that it took come too.
pub(super) fn read_problem(path: &Path, wanted: &OutputOptions) -> Result<(ProblemFile, f64)> {
    wanted.check(&[path])?;
    let (started, mut notes) = (Instant::now(), Vec::new());
    let file = ProblemFile::read(path, &mut notes);
    let seconds = started.elapsed().as_secs_f64();
    output::tell_reader_notes(&notes);
    let file = file?;
    wanted.check(&file.inputs.iter().map(PathBuf::as_path).collect::<Vec<_>>())?;
    Ok((file, seconds))
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    let wanted = &arguments.output;
    let settings =
        arguments.run.settings(arguments.method.method()?)?.history(wanted.wants_history());
    wanted.out.iter().try_for_each(io::check_array_path)?;
    let (file, read_seconds) = read_problem(&arguments.problem, wanted)?;
    if let (Some(out), Posed::Tv(_, shape)) = (&wanted.out, &file.problem) {
        io::check_array_shape(out, shape)?;
    }
    let Answer { x, shape, fields, summary, measure, report } =
        Bar::new().watching(settings, |settings| Answer::to(&file, settings))?;

    // A programme's summary has its certificate already.
    let proof = report.certificate.as_ref().filter(|_| report.status == Status::Stalled);
    let proof = proof.map(|ray| format!("\n{}", glimpse("certificate", ray)));
    let summary = summary + &proof.unwrap_or_default();
    let x = x.into_raw_vec_and_offset().0;
    // The report is printed even if a file cannot be written, so that the answer is not lost.
    let shaped = ArrayViewD::from_shape(shape, &x)
        .map_err(|cause| crate::error::Error::invalid("shape", cause))?;
    let written = [
        wanted.out.as_ref().map(|path| io::write_array(path, shaped)),
        wanted.history.as_ref().map(|path| output::write_history(path, &[&report])),
        wanted.plot.as_ref().map(|path| plot::write(path, &[plot::errors(&[&report], measure)])),
    ];
    match wanted.json {
        true => output::print_json(&Json {
            report: output::report_fields(&report, read_seconds),
            fields: &fields,
            finished_by: report.finished_by.to_string(),
            x: &x,
            certificate: report.certificate.as_ref().and_then(|ray| ray.as_slice()),
        })?,
        false => output::print(format_args!(
            "{summary}\n\n{}{}",
            output::report_lines(&report, measure, read_seconds),
            finish_line(&report)
        ))?,
    }
    let ending = output::conclude(&report, measure);
    written.into_iter().flatten().collect::<Result<()>>().map(|()| ending)
}
