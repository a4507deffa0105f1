//! What goes to standard output and standard error.

use std::fmt::Display;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::OnceLock;

use serde::Serialize;
use serde_json::{Serializer, Value, json};

use super::ending::Ending;
use super::zeros::QuickZeros;
use crate::error::{DeviceError, Error, Result};
use crate::io::{Cell, Note, standard_output, write_csv};
use crate::solver::report::{Report, Sample, Status};

/// A line on standard error. If nobody is listening there, that is no reason to fail.
pub(super) fn tell(kind: &str, message: impl Display) {
    drop(writeln!(std::io::stderr(), "{kind}: {}", printable(&message.to_string())));
}

pub(super) fn tell_notes(notes: &[String]) {
    notes.iter().for_each(|note| tell("note", note));
}

/// What the readers noted. A run reads its files once, before anything is reported.
static READER_NOTES: OnceLock<Vec<String>> = OnceLock::new();

/// Tells what the readers noted, and keeps it for the JSON report.
/// A note that holds for several files is told once.
pub(super) fn tell_reader_notes(notes: &[Note]) {
    /// More files than this are counted, and not named.
    const NAMED: usize = 3;
    let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
    for Note { file, text } in notes {
        match groups.iter_mut().find(|(known, _)| known == text) {
            Some((_, files)) if files.contains(&file.as_str()) => {}
            Some((_, files)) => files.push(file),
            None => groups.push((text, vec![file])),
        }
    }
    let line = |(text, files): &(&str, Vec<&str>)| match files.len() {
        ..=NAMED => format!("{}: {text}", files.join(", ")),
        count => format!("{} and {} more files: {text}", files[0], count - 1),
    };
    tell_notes(READER_NOTES.get_or_init(|| groups.iter().map(line).collect()));
}

pub(super) fn reader_notes() -> &'static [String] {
    READER_NOTES.get().map_or(&[], Vec::as_slice)
}

/// Text from a file, with nothing in it that a terminal or an SVG reader would act on.
pub(super) fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c })
        .collect()
}

pub(super) fn print_with(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(standard_output());
    let outcome = write(&mut out).and_then(|()| out.flush());
    outcome.map_err(|source| Error::Output { path: "standard output".into(), source })
}

pub(super) fn print(text: impl Display) -> Result<()> {
    print_with(|out| writeln!(out, "{text}"))
}

pub(super) fn print_json(value: &impl Serialize) -> Result<()> {
    print_with(|out| {
        // A buffer of a known type spares each number a dynamic call.
        let mut out = BufWriter::new(out);
        value.serialize(&mut Serializer::with_formatter(&mut out, QuickZeros))?;
        writeln!(out)?;
        out.flush()
    })
}

/// The fields of every JSON report.
pub(super) fn report_fields(report: &Report, read_seconds: f64) -> Value {
    let counters = report.counters;
    json!({
        "status": report.status.to_string(),
        "method": report.method,
        "device": report.device,
        "precision": report.precision.to_string(),
        "iterations": report.iterations,
        "residual": report.residual,
        "tol": report.tol,
        "seconds": { "read": read_seconds, "solve": report.seconds },
        "counters": {
            "b_evaluations": counters.b_evaluations,
            "host_b_evaluations": counters.host_b_evaluations,
            "dispatches": counters.dispatches,
            "readbacks": counters.readbacks,
            "matrix_bytes_uploaded": counters.matrix_bytes_uploaded,
            "factorizations": counters.factorizations,
        },
        "notes": ([reader_notes(), &report.notes].concat()),
    })
}

/// The last lines of a summary. `measure` names what the tolerance bounds.
pub(super) fn report_lines(report: &Report, measure: &str, read_seconds: f64) -> String {
    let Report { status, method, device, precision, iterations, residual, tol, seconds, .. } =
        report;
    format!(
        "{status}: {measure} {residual:.1e} (tolerance {tol:e}) \
         after {iterations} iterations of {method}\n\
         {device}, {precision}: {} to read, {} to solve",
        duration(read_seconds),
        duration(*seconds)
    )
}

/// Tells the notes, and why a solve stopped short.
pub(super) fn conclude(report: &Report, measure: &str) -> Ending {
    tell_notes(&report.notes);
    let why = match report.status {
        Status::Solved => return Ending::Done,
        Status::IterationLimit => "the iterations ran out (see --max-iter)",
        Status::TimeLimit => "the time ran out (see --time-limit)",
        Status::Interrupted => "interrupted",
        Status::Stalled if report.certificate.is_some() => "there is no solution",
        Status::Stalled => "progress stopped, and it is undecided whether a solution exists",
        Status::Diverged => "the iterates diverged, and it is undecided whether a solution exists",
        Status::Infeasible | Status::Unbounded => {
            tell("warning", format_args!("not solved: the programme is {}", report.status));
            return Ending::Short;
        }
        Status::NotMonotone => "B is not monotone, so these methods need not converge",
    };
    tell(
        "warning",
        format_args!(
            "not solved: the {measure} reached is {:.2e}, and the tolerance is {:e}: {why}",
            report.residual, report.tol
        ),
    );
    Ending::Short
}

pub(super) fn write_history(path: &Path, reports: &[&Report]) -> Result<()> {
    let row = |report: &Report,
               &Sample { iterations, b_evaluations, seconds, residual }: &Sample| {
        vec![
            Cell::Count(iterations),
            Cell::Count(b_evaluations),
            Cell::Number(seconds),
            Cell::Number(residual),
            Cell::Text(report.method.clone()),
        ]
    };
    let rows =
        reports.iter().flat_map(|report| report.history.iter().map(|sample| row(report, sample)));
    write_csv(
        path,
        &["iteration", "b_evaluations", "seconds", "residual", "method"].map(String::from),
        rows,
    )
}

pub(super) fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}

/// Seven significant digits, without an exponent where that is easier to read.
pub(super) fn number(value: f64) -> String {
    if value != 0.0 && !(1e-4..1e7).contains(&value.abs()) {
        return format!("{value:.6e}");
    }
    format!("{value:.6e}").parse().unwrap_or(value + 0.0).to_string()
}

/// A Markdown table, padded so that it also reads well in a terminal.
/// The first row is the header, and columns of numbers are set to the right.
pub(super) fn table(rows: &[Vec<String>]) -> String {
    let cells: Vec<Vec<String>> = rows
        .iter()
        .map(|row| row.iter().map(|cell| printable(cell).replace('|', "\\|")).collect())
        .collect();
    let column = |k: usize| cells.iter().filter_map(move |row| row.get(k));
    let layout = |k: usize| {
        let is_numeric = column(k).skip(1).all(|cell| !cell.starts_with(char::is_alphabetic));
        (column(k).map(|cell| cell.chars().count()).fold(3, usize::max), is_numeric)
    };
    let layouts: Vec<(usize, bool)> = (0..cells[0].len()).map(layout).collect();
    let line = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let pad = |(cell, &(width, is_numeric)): (&String, &(usize, bool))| {
        if is_numeric { format!("{cell:>width$}") } else { format!("{cell:width$}") }
    };
    let mut lines: Vec<String> =
        cells.iter().map(|row| line(row.iter().zip(&layouts).map(pad).collect())).collect();
    lines.insert(
        1,
        line(
            layouts
                .iter()
                .map(|&(width, is_numeric)| {
                    "-".repeat(width - 1) + if is_numeric { ":" } else { "-" }
                })
                .collect(),
        ),
    );
    lines.join("\n")
}

pub(super) fn header(names: &[&str]) -> Vec<Vec<String>> {
    vec![names.iter().map(|name| name.to_string()).collect()]
}

pub(super) fn exit_status(ended: Result<Ending>) -> u8 {
    ended.map_or_else(|error| complain("", &error), |ending| ending as u8)
}

/// Prints an error, and returns its exit status.
pub(super) fn complain(prefix: &str, error: &Error) -> u8 {
    // A refusal with several causes has a line for each.
    error.to_string().lines().for_each(|line| tell("error", format_args!("{prefix}{line}")));
    match error {
        Error::Device(DeviceError::Unavailable(_) | DeviceError::Unsupported(_)) => 2,
        Error::Device(_) | Error::Output { .. } => 1,
        _ => 2,
    }
}
