//! Tables of delimited text.

mod body;
mod cursor;
mod decimal;
mod header;
mod index;
mod rows;
mod sample;
#[cfg(test)]
mod tests;
mod totals;
mod words;

use std::collections::HashSet;

use self::header::{Layout, Search};
use self::{body::Body, decimal::Evidence, sample::Sample};
use super::columns::Selection;
use super::dataset::{Dataset, Format, Job};
use super::number::Decimal;
use super::places::{Fault, Role};
use super::text::{Text, next_line, quoted};
use crate::error::{Error, Result, require};

pub(super) fn read(text: &Text, job: &Job) -> Result<Dataset> {
    let mut notes = Vec::new();
    let (layout, selection) = survey(text, job, &mut notes)?;
    let body = Body { text, layout: &layout, selection: &selection, job };
    let mut all_notes = notes.clone();
    let starts = body.find_rows(false, &mut all_notes);
    match starts.and_then(|starts| read_rows(&body, &starts, all_notes)) {
        Err(Error::Input { .. }) if job.request.defers_faults => read_around_ragged(&body, notes),
        outcome => outcome,
    }
}

/// Reads the rows that have the table's width, so that their faults are told with the others'.
fn read_around_ragged(body: &Body, mut notes: Vec<String>) -> Result<Dataset> {
    /// More ragged rows than this are counted, and not named.
    const NAMED: usize = 5;
    let starts = body.find_rows(true, &mut notes)?.into_iter();
    let (sound, ragged): (Vec<_>, Vec<_>) = starts.partition(|&start| body.has_table_width(start));
    let errors = ragged.iter().take(NAMED).map(|&start| body.ragged(start));
    let mut faults: Vec<Fault> = errors.filter_map(Fault::of).collect();
    if let Some(last) = faults.last_mut().filter(|_| ragged.len() > NAMED) {
        last.cause += &format!(" (and {} more such rows below)", ragged.len() - NAMED);
    }
    // If most rows are ragged, the columns of the rest mean little.
    match (ragged.len() <= sound.len()).then(|| read_rows(body, &sound, notes)) {
        Some(Ok(dataset)) => Ok(Dataset { faults, ..dataset }),
        Some(Err(error)) if faults.is_empty() => Err(error),
        other => {
            faults.extend(other.and_then(Result::err).and_then(Fault::of));
            Err(Fault::joined(faults).unwrap_or_else(|| body.job.error("no row can be read")))
        }
    }
}

fn read_rows(body: &Body, starts: &[usize], mut notes: Vec<String>) -> Result<Dataset> {
    let &Body { text, layout, selection, job } = body;
    let request = job.request;
    if starts.is_empty() {
        return Err(job.error("there is a header, but no rows of data"));
    }
    let known = given_decimal(job)?.or(request.shared_decimal);
    let decimal = known.map_or_else(|| body.detect_decimal(starts), Ok)?;
    if request.decimal.is_none() && decimal == Decimal::Comma {
        notes.push("commas in numbers are read as decimal commas".into());
    }
    let (matrix, taken, found) = body.parse(starts, decimal, &mut notes)?;
    let words = body.words(starts, &found.have_text)?;
    let mut places = selection.places(layout.names.as_deref());
    if found.has_gaps || !words.is_empty() {
        places.rows.lines = body.lines(starts);
    }

    let label_column = layout.index.last().filter(|_| request.wants_row_labels);
    let row_labels = label_column.map(|&col| body.texts(starts, col));
    let names = layout.names.as_ref().map(|names| selection.kept_names(names));
    let mut seen = HashSet::new();
    if let Some(repeated) = names.iter().flatten().find(|&name| !seen.insert(name)) {
        notes.push(format!(
            "several columns are named {}, so they cannot be matched by name",
            quoted(repeated)
        ));
    }
    Ok(Dataset {
        names,
        notes,
        row_labels,
        words,
        places,
        has_gaps: found.has_gaps,
        decimal: Some(decimal),
        has_points: text.content[layout.body..].contains('.'),
        has_comma_delimiter: layout.delimiter == b',' && layout.width > 1,
        ..Dataset::new(Format::Table, matrix, taken)
    })
}

/// The decimal mark, if a number in the table can be read only one way.
pub(super) fn proven_decimal(text: &Text, job: &Job) -> Option<Decimal> {
    let (layout, selection) = survey(text, job, &mut Vec::new()).ok()?;
    let body = Body { text, layout: &layout, selection: &selection, job };
    match body.decimal_evidence(&body.find_rows(false, &mut Vec::new()).ok()?) {
        Evidence::Proof(decimal) => Some(decimal),
        Evidence::Doubt(_) | Evidence::Nothing => None,
    }
}

/// What the first rows show: the table's layout, and the part that each column plays.
fn survey(text: &Text, job: &Job, notes: &mut Vec<String>) -> Result<(Layout, Selection)> {
    let (sample, request) = (sample(text, job)?, job.request);
    let layout = Search { text, sample: &sample, request }.layout(notes)?;
    let selection = Selection::new(job, layout.width, layout.names.as_deref(), &layout.index)?;
    // With no header to count them, a column that lost its values looks like trailing delimiters.
    if layout.names.is_none() && sample.cells > layout.width {
        notes.push(format!("the empty cells after column {} are left out", layout.width));
    }
    let is_left_out = |&col: &usize| selection.role(col) == Role::Skip;
    let left_out: Vec<usize> = layout.index.iter().copied().filter(is_left_out).collect();
    // Row labels that were asked for are not lost.
    notes.extend(index::left_out(&left_out).filter(|_| !request.wants_row_labels));
    if request.can_drop() && selection.kept > 1 {
        let rows = sample.rows_from(layout.body);
        let names = layout.names.iter().flatten().enumerate();
        let kept = names.filter(|&(col, _)| matches!(selection.role(col), Role::Keep(_)));
        notes.extend(kept.filter_map(|(col, name)| index::suspected(col, name, &rows)));
    }
    Ok((layout, selection))
}

/// The first rows, cut at the delimiter that was given, declared or detected.
fn sample<'a>(text: &'a Text, job: &Job) -> Result<Sample<'a>> {
    let (content, request) = (&text.content, job.request);
    let decimal = given_decimal(job)?;
    require!(
        request.delimiter.is_none_or(can_delimit),
        "delimiter",
        "must be a space, a tab, or punctuation other than . + - # and the double quote"
    );
    let declared = declared_delimiter(content);
    let from = if declared.is_some() { next_line(content, 0) } else { 0 };
    Sample::ensure_room(text, from)?;
    let sample = match request.delimiter.or(declared) {
        Some(delimiter) => Sample::new(content, from, delimiter),
        None => Sample::detect(content, from, decimal),
    };
    if sample.rows.is_empty() {
        return Err(job.error("the file is empty, or holds only comments"));
    }
    Ok(sample)
}

fn given_decimal(job: &Job) -> Result<Option<Decimal>> {
    match job.request.decimal {
        None => Ok(None),
        Some(b'.') => Ok(Some(Decimal::Point)),
        Some(b',') => Ok(Some(Decimal::Comma)),
        Some(_) => Err(Error::invalid("decimal", "must be a point or a comma")),
    }
}

/// The delimiter that a user means by `tab`, `space` or the character itself.
pub(crate) fn delimiter_named(name: &str) -> Option<u8> {
    match name.as_bytes() {
        b"tab" | b"\\t" => Some(b'\t'),
        b"space" => Some(b' '),
        &[byte] => can_delimit(byte).then_some(byte),
        _ => None,
    }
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
