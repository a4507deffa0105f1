//! The rows of data: found in one quick pass, then parsed in parallel into their final place.

use std::ops::Range;

use memchr::{memchr, memchr2};

use super::cursor::{Cursor, is_empty_row, looks_like_comment, may_leave_quote_open};
use super::header::Layout;
use crate::io::columns::{Role, Selection};
use crate::io::dataset::Job;
use crate::io::number::{self, Decimal};
use crate::io::text::{Text, next_line, quoted};
use crate::linalg::matrix::Storage;
use crate::linalg::memory::ensure_fits;
use crate::linalg::parallel::{Runs, evenly, with_threads};
use crate::{Error, Matrix, Result};

pub(super) struct Body<'a> {
    pub text: &'a Text<'a>,
    pub layout: &'a Layout,
    pub selection: &'a Selection,
    pub job: &'a Job<'a>,
}

/// Lines of one kind that the user should hear of.
#[derive(Default)]
struct Tally {
    count: usize,
    first: usize,
}

impl Tally {
    fn add(&mut self, offset: usize) {
        if self.count == 0 {
            self.first = offset;
        }
        self.count += 1;
    }
}

impl Body<'_> {
    fn cursor(&self, start: usize) -> Cursor<'_> {
        Cursor::new(&self.text.content, start, self.layout.delimiter)
    }

    /// Where each row begins.
    pub(super) fn find_rows(&self, notes: &mut Vec<String>) -> Result<Vec<usize>> {
        let (content, mut at, mut starts) = (&self.text.content, self.layout.body, Vec::new());
        let [mut empty, mut comments, mut spanning] = <[Tally; 3]>::default();
        let (mut inner_empty, mut inner_comments) = (0, 0);
        while at < content.len() {
            let line = &content[at..next_line(content, at)];
            let mut end = at + line.len();
            let is_empty = is_empty_row(line, self.layout.delimiter);
            if is_empty || self.is_comment(at, line) {
                if !starts.is_empty() {
                    if is_empty { &mut empty } else { &mut comments }.add(at);
                }
            } else {
                if may_leave_quote_open(line, self.layout.delimiter) {
                    let mut cursor = self.cursor(at);
                    cursor.by_ref().for_each(drop);
                    if std::mem::replace(&mut end, cursor.at) < end {
                        spanning.add(at);
                    }
                }
                // Caught here, this keeps the matrix in proportion to the file.
                if end - at + 1 < self.layout.width {
                    return Err(self.ragged(at));
                }
                starts.push(at);
                (inner_empty, inner_comments) = (empty.count, comments.count);
            }
            at = end;
        }
        for (count, first, what) in [
            (inner_empty, empty.first, "empty rows skipped among the data"),
            (inner_comments, comments.first, "comments skipped among the data"),
            (spanning.count, spanning.first, "rows with a line break inside quotes"),
        ] {
            if count > 0 {
                notes.push(format!("{what}: {count}, from line {}", self.text.line_at(first)));
            }
        }
        Ok(starts)
    }

    fn has_table_width(&self, start: usize) -> bool {
        let mut cursor = self.cursor(start);
        cursor.nth(self.layout.width - 1).is_some() && cursor.all(|field| field.text.is_empty())
    }

    /// A row may begin with `#` too, as in `#N/A,2` or `#17,2`.
    fn is_comment(&self, start: usize, line: &str) -> bool {
        let is_cell = || {
            let after = line.trim_start().strip_prefix('#').unwrap_or_default();
            after.starts_with(|c: char| !c.is_whitespace()) && self.has_table_width(start)
        };
        looks_like_comment(line) && !is_cell()
    }

    /// The first number that can be read only one way settles the decimal mark for the file.
    pub(super) fn detect_decimal(&self, starts: &[usize]) -> Result<Decimal> {
        let (bytes, delimiter) =
            (&self.text.content.as_bytes()[self.layout.body..], self.layout.delimiter);
        let may_differ = match delimiter {
            b',' => memchr(b'"', bytes),
            b';' => memchr2(b',', b'.', bytes),
            _ => memchr(b',', bytes),
        };
        if may_differ.is_none() {
            return Ok(Decimal::Point);
        }
        let mut doubt = None;
        for &start in starts {
            for (col, field) in self.cursor(start).take(self.layout.width).enumerate() {
                if self.selection.role(col) == Role::Skip || !field.text.contains(['.', ',']) {
                    continue;
                }
                match [Decimal::Point, Decimal::Comma]
                    .map(|decimal| number::parse(field.text, decimal))
                {
                    [Some(_), None] => return Ok(Decimal::Point),
                    [None, Some(_)] => return Ok(Decimal::Comma),
                    [Some(point), Some(comma)] if point.is_grouped || delimiter == b';' => {
                        doubt.get_or_insert((start, col, field.text, point.value, comma.value));
                    }
                    _ => {}
                }
            }
        }
        let Some((start, col, cell, point, comma)) = doubt else { return Ok(Decimal::Point) };
        let cause = format!(
            "{} is ambiguous; pass --decimal . to read {point}, or --decimal , to read {comma}",
            quoted(cell)
        );
        Err(self.text.error(start, Some(col + 1), cause))
    }

    /// The matrix and the taken columns.
    pub(super) fn parse(
        &self,
        starts: &[usize],
        decimal: Decimal,
        notes: &mut Vec<String>,
    ) -> Result<(Matrix<'static>, Vec<Vec<f64>>)> {
        let (rows, kept, taken) = (starts.len(), self.selection.kept, self.selection.taken);
        let (bytes, width) = (self.text.content.len(), self.layout.width);
        let needed = bytes as f64 + 8.0 * rows as f64 * (kept + 2 * taken + 1) as f64;
        ensure_fits(needed, format_args!("a table of {rows} × {width}"))?;
        let (mut values, mut aside) = (vec![0.0; rows * kept], vec![0.0; rows * taken]);
        let parse_part = |part: Range<usize>, (values, aside): (Runs<f64>, Runs<f64>), ()| {
            let mut grouped = None;
            for (row, &start) in starts[part].iter().enumerate() {
                let (values, aside) =
                    (&mut values.0[row * kept..][..kept], &mut aside.0[row * taken..][..taken]);
                self.parse_row(start, decimal, values, aside, &mut grouped)?;
            }
            Ok(grouped)
        };
        let output = (Runs(&mut values, kept), Runs(&mut aside, taken));
        let earliest = |left: Result<Option<usize>>, right: Result<_>| Ok(left?.or(right?));
        let grouped = with_threads(None, bytes, || {
            evenly(rows, bytes / rows).reduce(output, (), parse_part, earliest)
        })??;
        if let Some(start) = grouped {
            notes.push(format!(
                "numbers have thousands separators, from line {}",
                self.text.line_at(start)
            ));
        }
        self.refuse_totals(starts[rows - 1], [(&values, kept), (&aside, taken)])?;
        let columns =
            (0..taken).map(|k| aside[k..].iter().step_by(taken).copied().collect()).collect();
        Ok((Matrix::new(Storage::F64(values.into()), (rows, kept), false), columns))
    }

    /// A spreadsheet's last row may add up the others, with its label in a column that is never parsed.
    /// Each of `blocks` is rows of numbers, with their length.
    fn refuse_totals(&self, last: usize, blocks: [(&[f64], usize); 2]) -> Result<()> {
        const LABELS: [&str; 7] =
            ["total", "totals", "grand total", "sum", "summe", "gesamt", "all"];
        let is_label = |cell: &str| {
            LABELS.iter().any(|label| cell.trim_end_matches(':').eq_ignore_ascii_case(label))
        };
        let has_sum = |&(values, width): &(&[f64], usize)| {
            let (above, totals) = values.split_at(values.len() - width);
            let sum = |col: usize| above.iter().skip(col).step_by(width).sum::<f64>();
            (0..).zip(totals).any(|(col, total)| (sum(col) - total).abs() < 1e-3 * total.abs())
        };
        match self.cursor(last).position(|field| is_label(field.text)) {
            Some(col) if blocks.iter().any(has_sum) => Err(self.text.error(
                last,
                Some(col + 1),
                "this row totals the others; remove it, or put \"# \" before it",
            )),
            _ => Ok(()),
        }
    }

    #[inline]
    fn parse_row(
        &self,
        start: usize,
        decimal: Decimal,
        kept: &mut [f64],
        taken: &mut [f64],
        grouped: &mut Option<usize>,
    ) -> Result<()> {
        let mut cursor = self.cursor(start);
        for col in 0..self.layout.width {
            if cursor.has_ended {
                return Err(self.ragged(start));
            }
            let slot = match self.selection.role(col) {
                Role::Keep(k) => &mut kept[k],
                Role::Take(k) => &mut taken[k],
                Role::Skip => {
                    cursor.next();
                    continue;
                }
            };
            let bare = match decimal {
                Decimal::Point => cursor.bare_number().map(|(value, _)| value),
                Decimal::Comma => cursor.bare_comma_number(),
            };
            *slot = match bare {
                Some(value) => value,
                None => cursor.next().and_then(|field| number::parse(field.text, decimal)).map_or(
                    f64::NAN,
                    |number| {
                        *grouped = grouped.or(number.is_grouped.then_some(start));
                        number.value
                    },
                ),
            };
            if !self.job.accepts(*slot) {
                return Err(self.bad_cell(start, col, decimal));
            }
        }
        if cursor.all(|field| field.text.is_empty()) { Ok(()) } else { Err(self.ragged(start)) }
    }

    #[cold]
    fn ragged(&self, start: usize) -> Error {
        let (cells, width) = (self.cursor(start).count(), self.layout.width);
        let remedy = match self.layout.delimiter {
            b',' if cells > width => {
                "quote text that holds a comma, or pass --decimal , for decimal commas"
            }
            _ => "correct it, put \"# \" before it if it is not data, or pass --delimiter",
        };
        let noun = if cells == 1 { "cell" } else { "cells" };
        let cause = format!("this row has {cells} {noun} where the table has {width}; {remedy}");
        self.text.error(start, Some(cells.min(width) + 1), cause)
    }

    #[cold]
    fn bad_cell(&self, start: usize, col: usize, decimal: Decimal) -> Error {
        if !self.has_table_width(start) {
            return self.ragged(start);
        }
        let mut cursor = self.cursor(start);
        cursor.by_ref().take(col).for_each(drop);
        let (offset, cell) = (cursor.at, cursor.next().map_or("", |field| field.text));
        let name =
            self.layout.names.as_ref().map(|names| &names[col]).filter(|name| !name.is_empty());
        let place = name.map(|name| format!(" in column {}", quoted(name))).unwrap_or_default();
        let is_shell_word =
            |name: &&String| name.chars().all(|c| c.is_alphanumeric() || "_.".contains(c));
        let handle = name.filter(is_shell_word).cloned().unwrap_or_else(|| (col + 1).to_string());
        let is_optional = matches!(self.selection.role(col), Role::Keep(_))
            && self.selection.kept > 1
            && self.job.request.keep.is_none();
        let or_drop = if is_optional {
            format!(", or leave the column out with --drop {handle}")
        } else {
            String::new()
        };
        let is_number = |decimal| number::parse(cell, decimal).is_some();
        let has_no_numbers =
            self.cursor(start).all(|field| number::parse(field.text, decimal).is_none());
        let shown = quoted(cell);
        let cause = if cell.is_empty() {
            format!("the cell{place} is empty; fill it in or remove the row{or_drop}")
        } else if self.layout.width > 1 && has_no_numbers {
            format!(
                "{shown}{place} is not a number, nor is the rest of the row; if it is a second header, units or a remark, put \"# \" before it"
            )
        } else if number::marks_missing(cell) {
            format!("{shown}{place} is a missing value; fill it in or remove the row{or_drop}")
        } else if is_number(decimal) {
            format!("{shown}{place} is not finite; replace it or remove the row{or_drop}")
        } else if is_number(Decimal::Point) || is_number(Decimal::Comma) {
            let mark = if decimal == Decimal::Point { "points" } else { "commas" };
            format!(
                "{shown}{place} does not fit a table with decimal {mark}; correct it, or pass --decimal"
            )
        } else {
            format!("{shown}{place} is not a number; write it as one, such as -1234.5{or_drop}")
        };
        self.text.error(offset, Some(col + 1), cause)
    }
}
