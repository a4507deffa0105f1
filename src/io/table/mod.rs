//! Tables of delimited text.

mod body;
mod cursor;
mod header;
mod sample;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use self::{body::Body, header::Search, sample::Sample};
use super::columns::{Role, Selection};
use super::dataset::{Dataset, Format, Job};
use super::number::Decimal;
use super::text::{Text, next_line, quoted};
use crate::error::require;
use crate::{Error, Result};

pub(super) fn read(text: &Text, job: &Job) -> Result<Dataset> {
    let (content, request) = (&text.content, job.request);
    let decimal = match request.decimal {
        None => None,
        Some(b'.') => Some(Decimal::Point),
        Some(b',') => Some(Decimal::Comma),
        Some(_) => return Err(Error::invalid("decimal", "must be a point or a comma")),
    };
    require!(
        request.delimiter.is_none_or(can_delimit),
        "delimiter",
        "must be a space, a tab, or punctuation other than . + - # and the double quote"
    );
    let declared = declared_delimiter(content);
    let from = if declared.is_some() { next_line(content, 0) } else { 0 };
    let sample = match request.delimiter.or(declared) {
        Some(delimiter) => Sample::new(content, from, delimiter),
        None => Sample::detect(content, from, decimal),
    };
    if sample.rows.is_empty() {
        return Err(job.error("the file is empty, or holds only comments"));
    }

    let mut notes = Vec::new();
    let layout = Search { text, from, sample: &sample, request }.layout(&mut notes)?;
    let selection = Selection::new(job, layout.width, layout.names.as_deref(), layout.has_index())?;
    if layout.has_index() && selection.role(0) == Role::Skip {
        notes.push("the first column has no name, so it is left out as an index".into());
    }
    let body = Body { text, layout: &layout, selection: &selection, job };
    let starts = body.find_rows(&mut notes)?;
    if starts.is_empty() {
        return Err(job.error("there is a header, but no rows of data"));
    }
    let detected = decimal.map_or_else(|| body.detect_decimal(&starts), Ok)?;
    if decimal.is_none() && detected == Decimal::Comma {
        notes.push("commas in numbers are read as decimal commas".into());
    }
    let (matrix, taken) = body.parse(&starts, detected, &mut notes)?;

    let names = layout.names.as_ref().map(|names| selection.kept_names(names));
    let mut seen = HashSet::new();
    if let Some(repeated) = names.iter().flatten().find(|&name| !seen.insert(name)) {
        notes.push(format!(
            "several columns are named {}, so they cannot be matched by name",
            quoted(repeated)
        ));
    }
    Ok(Dataset { names, notes, ..Dataset::new(Format::Table, matrix, taken) })
}

fn can_delimit(byte: u8) -> bool {
    byte == b' ' || byte == b'\t' || (byte.is_ascii_punctuation() && !b".+-#\"".contains(&byte))
}

/// Excel takes the delimiter from a first line such as `sep=;`.
fn declared_delimiter(content: &str) -> Option<u8> {
    match content.lines().next()?.trim_matches(['"', '\r']).as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', mark, padding @ ..] => {
            (can_delimit(*mark) && padding.iter().all(|byte| byte == mark)).then_some(*mark)
        }
        _ => None,
    }
}
