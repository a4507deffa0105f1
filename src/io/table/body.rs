//! The rows of data, parsed in parallel into their final place.

use std::ops::Range;

use super::cursor::{Cursor, Field};
use super::header::Layout;
use super::totals::{self, LastRow};
use crate::error::{Error, Result};
use crate::io::advice::Choice;
use crate::io::columns::Selection;
use crate::io::dataset::Job;
use crate::io::number::{self, Decimal};
use crate::io::places::Role;
use crate::io::spelling::is_missing;
use crate::io::text::{Text, quoted};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::{Runs, evenly, with_threads};
use crate::linalg::storage::Storage;

pub(super) struct Body<'a> {
    pub text: &'a Text<'a>,
    pub layout: &'a Layout,
    pub selection: &'a Selection,
    pub job: &'a Job<'a>,
}

/// What parsing found beside plain numbers.
#[derive(Default)]
pub(super) struct Irregular {
    /// The first row that has a thousands separator.
    grouped: Option<usize>,
    /// Whether some cell holds no number.
    pub has_gaps: bool,
    /// For each column, whether such a cell is more than a mark of a missing value.
    /// Empty if none is.
    pub have_text: Vec<bool>,
}

impl Irregular {
    fn followed_by(mut self, later: Self) -> Self {
        self.have_text.resize(self.have_text.len().max(later.have_text.len()), false);
        self.have_text.iter_mut().zip(later.have_text).for_each(|(own, later)| *own |= later);
        let has_gaps = self.has_gaps || later.has_gaps;
        Self { grouped: self.grouped.or(later.grouped), has_gaps, ..self }
    }
}

impl Body<'_> {
    pub(super) fn cursor(&self, start: usize) -> Cursor<'_> {
        Cursor::new(&self.text.content, start, self.layout.delimiter)
    }

    pub(super) fn has_table_width(&self, start: usize) -> bool {
        let mut cursor = self.cursor(start);
        cursor.nth(self.layout.width - 1).is_some() && cursor.all(|field| field.text.is_empty())
    }

    /// The cells of one column, as text.
    pub(super) fn texts(&self, starts: &[usize], col: usize) -> Vec<String> {
        let cell = |&start: &usize| self.cursor(start).nth(col).map(|f| f.unescaped().into());
        starts.iter().map(|start| cell(start).unwrap_or_default()).collect()
    }

    /// The matrix and the taken columns.
    pub(super) fn parse(
        &self,
        starts: &[usize],
        decimal: Decimal,
        notes: &mut Vec<String>,
    ) -> Result<(Matrix<'static>, Vec<Vec<f64>>, Irregular)> {
        let (rows, kept, taken) = (starts.len(), self.selection.kept, self.selection.taken);
        let bytes = self.text.content.len();
        let (mut values, mut aside) = (vec![0.0; rows * kept], vec![0.0; rows * taken]);
        let parse_part = |part: Range<usize>, (values, aside): (Runs<f64>, Runs<f64>), ()| {
            let mut found = Irregular::default();
            for (row, &start) in starts[part].iter().enumerate() {
                let (values, aside) =
                    (&mut values.0[row * kept..][..kept], &mut aside.0[row * taken..][..taken]);
                self.parse_row(start, decimal, values, aside, &mut found)?;
            }
            Ok(found)
        };
        let output = (Runs(&mut values, kept), Runs(&mut aside, taken));
        let earliest = |left: Result<Irregular>, right: Result<_>| Ok(left?.followed_by(right?));
        let found = with_threads(None, bytes, || {
            evenly(rows, bytes / rows).reduce(output, (), parse_part, earliest)
        })??;
        if let Some(start) = found.grouped {
            notes.push(format!(
                "numbers have thousands separators, from line {}",
                self.text.line_at(start)
            ));
        }
        self.check_totals(starts, &LastRow::of([(&values, kept), (&aside, taken)]), notes)?;
        let columns =
            (0..taken).map(|k| aside[k..].iter().step_by(taken).copied().collect()).collect();
        Ok((Matrix::new(Storage::F64(values.into()), (rows, kept), false), columns, found))
    }

    /// A row of sums is refused if a label says what it is. Without one it may be data.
    fn check_totals(
        &self,
        starts: &[usize],
        last: &LastRow,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        const REMEDY: &str = "remove it, or put \"# \" before it";
        let Some((&start, above)) = starts.split_last() else { return Ok(()) };
        // "Average" may be a level like any other.
        let labels_means = |(col, field): (usize, Field)| {
            let is_alike =
                |&other: &usize| self.cursor(other).nth(col).is_some_and(|f| f.text == field.text);
            totals::labels_means(field.text) && !above.iter().any(is_alike)
        };
        let label =
            last.has_a_sum().then(|| self.cursor(start).position(|f| totals::is_label(f.text)));
        if let Some(col) = label.flatten() {
            let cause = format!("this row totals the others; {REMEDY}");
            return Err(self.text.error(start, Some(col + 1), cause));
        }
        let doubt = if last.looks_like_totals() {
            "holds the sums of the rows above"
        } else if self.cursor(start).enumerate().any(labels_means) {
            "is labelled as a mean"
        } else {
            return Ok(());
        };
        let line = self.text.line_at(start);
        notes.push(format!("the last row, on line {line}, {doubt}; if it is not data, {REMEDY}"));
        Ok(())
    }

    #[inline]
    fn parse_row(
        &self,
        start: usize,
        decimal: Decimal,
        kept: &mut [f64],
        taken: &mut [f64],
        found: &mut Irregular,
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
            let cell_start = cursor.at;
            let bare = match decimal {
                Decimal::Point => cursor.bare_number().map(|(value, _)| value),
                Decimal::Comma => cursor.bare_comma_number(),
            };
            *slot = match bare {
                Some(value) => value,
                None => cursor.next().and_then(|field| number::parse(field.text, decimal)).map_or(
                    f64::NAN,
                    |number| {
                        found.grouped = found.grouped.or(number.is_grouped.then_some(start));
                        number.value
                    },
                ),
            };
            if !slot.is_finite() {
                if self.job.request.allows_text {
                    *slot = f64::NAN;
                    self.note_gap(cell_start, col, found);
                } else if !self.job.accepts(*slot) {
                    return Err(self.bad_cell(start, col, decimal));
                }
            }
        }
        if cursor.all(|field| field.text.is_empty()) { Ok(()) } else { Err(self.ragged(start)) }
    }

    #[cold]
    fn note_gap(&self, cell_start: usize, col: usize, found: &mut Irregular) {
        found.has_gaps = true;
        let is_text = || self.cursor(cell_start).next().is_some_and(|cell| !is_missing(cell.text));
        if found.have_text.get(col) != Some(&true) && is_text() {
            found.have_text.resize(self.layout.width, false);
            found.have_text[col] = true;
        }
    }

    #[cold]
    pub(super) fn ragged(&self, start: usize) -> Error {
        let (cells, width) = (self.cursor(start).count(), self.layout.width);
        let request = self.job.request;
        let remedy = match self.layout.delimiter {
            b',' if cells == 2 && width == 1 => format!(
                "quote text that holds a comma, and write decimal points{}",
                request.or_choose(Choice::DecimalComma, "for decimal commas")
            ),
            b',' if cells > width => "quote any cell that holds a comma".into(),
            _ => format!(
                "correct it, or put \"# \" before it if it is not data{}",
                request.or_choose(Choice::Delimiter, "if the cells are cut wrongly")
            ),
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
            && self.job.request.can_drop();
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
                "{shown}{place} is not a number, nor is the rest of the row; \
                 if it is a second header, units or a remark, put \"# \" before it"
            )
        } else if number::marks_missing(cell) {
            format!("{shown}{place} is a missing value; fill it in or remove the row{or_drop}")
        } else if is_number(decimal) {
            format!("{shown}{place} is not finite; replace it or remove the row{or_drop}")
        } else if is_number(Decimal::Point) || is_number(Decimal::Comma) {
            let mark = if decimal == Decimal::Point { "points" } else { "commas" };
            let remedy = match self.job.request.decimal {
                Some(_) => "correct it, or the decimal mark that was given",
                None => "write every number with the same mark",
            };
            format!("{shown}{place} does not fit a table with decimal {mark}; {remedy}")
        } else {
            format!("{shown}{place} is not a number; write it as one, such as -1234.5{or_drop}")
        };
        self.text.error(offset, Some(col + 1), cause)
    }
}
