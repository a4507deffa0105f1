//! What a study found, as Markdown, JSON, CSV and a figure.

use std::path::Path;

use serde_json::{Value, json};

use crate::cli::plot::{self, Panel};
use crate::cli::{options, output};
use crate::error::{Error, Result};
use crate::io::{Cell, write_atomic, write_csv};
use crate::study::statistics::Summary;

/// A limit was hit.
pub(super) const MISSED: &str = "–";

pub(super) struct Findings {
    pub title: &'static str,
    /// What was run, in paragraphs.
    pub notes: Vec<String>,
    pub tables: Vec<Table>,
    /// The figures unrounded, as lists of objects with the same keys. The list `rows` is the
    /// paper's table.
    pub lists: Vec<(&'static str, Vec<Value>)>,
    pub panels: Vec<Panel>,
}

pub(super) struct Table {
    title: &'static str,
    caption: String,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(super) fn new(
        title: &'static str,
        caption: impl Into<String>,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        Self {
            title,
            caption: caption.into(),
            rows: output::header(header).into_iter().chain(rows).collect(),
        }
    }
}

/// Finds out before a long study that its results could not be kept.
pub(super) fn prepare(folder: &Path, name: &str) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|cause| {
        Error::invalid("--out", format!("cannot make the folder {}: {cause}", folder.display()))
    })?;
    ["md", "csv", "svg"]
        .iter()
        .try_for_each(|kind| options::check_output(&folder.join(format!("{name}.{kind}")), &[]))
}

impl Findings {
    pub(super) fn markdown(&self) -> String {
        let mut parts = vec![format!("# {}", self.title)];
        parts.extend(self.notes.iter().map(|note| wrapped(note)));
        for Table { title, caption, rows } in &self.tables {
            parts.extend([format!("## {title}"), wrapped(caption), output::table(rows)]);
        }
        parts.join("\n\n")
    }

    pub(super) fn json(&self, name: &str, seed: u64) -> Value {
        let mut whole = json!({ "study": name, "seed": seed, "notes": self.notes });
        self.lists.iter().for_each(|(key, list)| whole[key] = json!(list));
        whole
    }

    pub(super) fn write(&self, folder: &Path, name: &str) -> Result<()> {
        write_atomic(folder.join(format!("{name}.md")), |out| {
            writeln!(out, "{}", self.markdown())
        })?;
        for (key, list) in &self.lists {
            let file =
                if *key == "rows" { format!("{name}.csv") } else { format!("{name}-{key}.csv") };
            let objects = || list.iter().filter_map(Value::as_object);
            let header: Vec<String> =
                objects().take(1).flat_map(|first| first.keys().cloned()).collect();
            write_csv(
                folder.join(file),
                &header,
                objects().map(|row| row.values().map(cell).collect()),
            )?;
        }
        plot::write(&folder.join(format!("{name}.svg")), &self.panels)
    }
}

fn cell(value: &Value) -> Cell {
    let text = || value.as_str().map(|text| Cell::Text(text.into()));
    value
        .as_u64()
        .map(Cell::Count)
        .or(value.as_f64().map(Cell::Number))
        .or_else(text)
        .unwrap_or(Cell::Empty)
}

fn wrapped(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < 100 => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines.join("\n")
}

/// A mean count, with the number of runs behind it if some hit the limit.
pub(super) fn mean_count(summary: Option<Summary>, runs: usize) -> String {
    match summary {
        None => MISSED.into(),
        Some(Summary { mean, count, .. }) if count < runs => format!("{mean:.0} [{count}]"),
        Some(Summary { mean, .. }) => format!("{mean:.0}"),
    }
}

pub(super) fn spread((mean, deviation): (f64, f64), digits: usize) -> String {
    format!("{mean:.digits$} ± {deviation:.digits$}")
}

pub(super) fn scientific(value: Option<f64>) -> String {
    value.map_or(MISSED.into(), |value| format!("{value:.1e}"))
}

/// At most about 150 of the points (n, valueₙ), spaced to suit a linear or a logarithmic n.
pub(super) fn thinned(values: &[f64], is_log: bool) -> Vec<(f64, f64)> {
    let last = values.len() as f64;
    let at = |share: f64| if is_log { last.powf(share) } else { 1.0 + (last - 1.0) * share };
    let mut places: Vec<usize> =
        (0..=150).map(|k| at(f64::from(k) / 150.0).round() as usize).collect();
    places.dedup();
    places.into_iter().filter_map(|n| Some((n as f64, *values.get(n.checked_sub(1)?)?))).collect()
}
