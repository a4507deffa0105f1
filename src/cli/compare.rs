//! `resolvent compare`

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use serde_json::json;

use super::ending::Ending;
use super::options::{OutputOptions, RunOptions, assignment};
use super::progress::{Bar, is_interrupted};
use super::solve::{Answer, read_problem};
use super::{output, plot};
use crate::error::{Error, Result, require};
use crate::io::{Cell, write_csv};
use crate::method::Method;
use crate::solver::report::Report;

const DEFAULT_MAX_ITER: u64 = 10_000;
const COLUMNS: [&str; 6] =
    ["method", "status", "iterations", "b_evaluations", "residual", "seconds"];

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A problem file, as for `solve`
    problem: PathBuf,
    /// The methods to run [default: all that apply]
    #[arg(long, alias = "method", value_name = "A,B", value_delimiter = ',', ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Method::NAMES))]
    methods: Vec<String>,
    /// A parameter, for each method that has it; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    output: OutputOptions,
}

impl Arguments {
    fn methods(&self) -> Result<Vec<Method>> {
        let names = if self.methods.is_empty() {
            Method::NAMES.to_vec()
        } else {
            self.methods.iter().map(String::as_str).collect()
        };
        let mut methods = names.into_iter().map(Method::named).collect::<Result<Vec<_>>>()?;
        for (name, value) in &self.set {
            let changed = methods
                .iter_mut()
                .filter_map(|method| {
                    method.clone().with(name, *value).ok().map(|with| *method = with)
                })
                .count();
            require!(changed > 0, "--set", "none of these methods has a parameter `{name}`");
        }
        Ok(methods)
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    let wanted = &arguments.output;
    let all = arguments
        .methods()?
        .into_iter()
        .map(|method| arguments.run.settings(method))
        .collect::<Result<Vec<_>>>()?;
    let (file, read_seconds) = read_problem(&arguments.problem, wanted)?;
    let (mut reports, mut measure) = (Vec::new(), "residual");
    for settings in all.into_iter().take_while(|_| !is_interrupted()) {
        let settings =
            settings.history(true).max_iter(arguments.run.max_iter.unwrap_or(DEFAULT_MAX_ITER));
        match Bar::new().watching(settings, |settings| Answer::to(&file, settings)) {
            Err(Error::Invalid { what, cause })
                if what == "method" && arguments.methods.is_empty() =>
            {
                output::tell("note", cause)
            }
            answer => {
                let answer = answer?;
                answer.report.notes.iter().for_each(|note| {
                    output::tell("note", format_args!("{}: {note}", answer.report.method))
                });
                measure = answer.measure;
                reports.push(answer.report);
            }
        }
    }
    let reports: Vec<&Report> = reports.iter().collect();
    if wanted.json {
        let rows: Vec<_> =
            reports.iter().map(|report| output::report_fields(report, read_seconds)).collect();
        output::print_json(&json!({ "rows": rows, "notes": output::reader_notes() }))?;
    } else {
        let mut rows = output::header(&COLUMNS);
        for Report { method, status, iterations, counters, residual, seconds, .. } in &reports {
            let counts = [iterations, &counters.b_evaluations].map(u64::to_string);
            rows.push(
                [
                    [method.clone(), status.to_string()],
                    counts,
                    [format!("{residual:.1e}"), format!("{seconds:.4}")],
                ]
                .concat(),
            );
        }
        output::print(output::table(&rows))?;
    }
    if let Some(path) = &wanted.out {
        let row =
            |Report { method, status, iterations, counters, residual, seconds, .. }: &&Report| {
                let (names, counts) = (
                    [method.clone(), status.to_string()].map(Cell::Text),
                    [*iterations, counters.b_evaluations].map(Cell::Count),
                );
                [names, counts, [*residual, *seconds].map(Cell::Number)]
                    .into_iter()
                    .flatten()
                    .collect()
            };
        write_csv(path, &COLUMNS.map(String::from), reports.iter().map(row))?;
    }
    wanted.history.iter().try_for_each(|path| output::write_history(path, &reports))?;
    match &wanted.plot {
        Some(path) => plot::write(path, &[plot::errors(&reports, measure)])?,
        None if !wanted.json => {
            output::tell("note", "--plot FILE.svg draws the error against the evaluations of B")
        }
        None => {}
    }
    Ok(if is_interrupted() { Ending::Short } else { Ending::Done })
}
