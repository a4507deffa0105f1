//! Reads a fit's columns one by one, and collects what is to be noted or refused.
//!
//! Every rank makes the same calls in the same order, whatever faults it has found.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::cells::{Cells, Spelt};
use super::census::Census;
use super::predictors::Predictors;
use super::raw::{ColumnPlace, RawColumn};
use super::reading::{self, Reading, Reason};
use super::summary::{Summary, counted};
use crate::io::dataset::{Dataset, Format};
use crate::io::gather::{gather, on_any_rank};
use crate::io::places::{Declared, Fault, Role};
use crate::io::text::quoted;
use crate::linalg::communicator::Communicator;

/// What becomes of a row with a missing cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Missing {
    #[default]
    Mean,
    Drop,
    Error,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Predictor,
    Response,
    /// Weights and offsets.
    Numbers,
}

/// What has been found so far.
pub(super) struct Findings<'a> {
    comm: &'a Communicator,
    pub summary: Summary,
    pub faults: Vec<Fault>,
    /// The lines of the faults that are cells with no number.
    strays: Vec<Option<usize>>,
    /// Whether the response is a column, which an option can name.
    has_response_column: bool,
}

impl<'a> Findings<'a> {
    pub(super) fn new(
        faults: Vec<Fault>,
        has_response_column: bool,
        comm: &'a Communicator,
    ) -> Self {
        Self { comm, summary: Summary::default(), faults, strays: Vec::new(), has_response_column }
    }

    /// The predictors, and their units. A table that `is_all_numbers` is fitted as it stands.
    pub(super) fn predictors(
        &mut self,
        data: &mut Dataset,
        special: &BTreeSet<Role>,
        is_all_numbers: bool,
        path: &Path,
    ) -> (Predictors, BTreeMap<usize, String>) {
        let mut predictors = Predictors::of(data);
        let mut units = BTreeMap::new();
        if is_all_numbers {
            return (predictors, units);
        }
        let (cols, is_table) =
            (data.matrix.cols(), matches!(data.format, Format::Table | Format::Parquet));
        let mut gaps = BTreeMap::new();
        predictors.for_each_missing(|_, k| *gaps.entry(k).or_insert(0) += 1);
        let all_rows = self.comm.locate(data.matrix.rows())[1];
        let mut all_gaps = BTreeMap::new();
        for (k, count) in gather(self.comm, Vec::from_iter(gaps)).into_iter().flatten() {
            *all_gaps.entry(k).or_insert(0) += count;
        }
        for k in 0..cols {
            let name = data.names.as_ref().map(|names| &names[k]).filter(|_| is_table && cols > 1);
            let may_identify = name.is_some_and(|name| reading::names_identifier(name));
            let is_empty = all_gaps.get(&k) == Some(&all_rows);
            if !(special.contains(&Role::Keep(k)) || may_identify || is_empty) {
                continue;
            }
            let raw = RawColumn::of(data, Role::Keep(k), path);
            let title = raw.place.title();
            let (cells, unit) = self.read_text(raw, Use::Predictor, may_identify);
            if matches!(cells, Cells::LeftOut) {
                // The reader's advice to drop it.
                data.notes.retain(|note| !note.starts_with(&format!("{title} counts the rows")));
            }
            units.extend(unit.map(|unit| (k, unit)));
            predictors.special.insert(k, cells);
        }
        (predictors, units)
    }

    pub(super) fn read(&mut self, raw: RawColumn, purpose: Use) -> (Cells, Option<String>) {
        match on_any_rank(self.comm, raw.words.is_some() || raw.declared.is_some()) {
            true => self.read_text(raw, purpose, false),
            false => (Cells::Numbers(raw.numbers), None),
        }
    }

    /// The cells, and their unit.
    fn read_text(
        &mut self,
        mut raw: RawColumn,
        purpose: Use,
        may_identify: bool,
    ) -> (Cells, Option<String>) {
        let spelt = Spelt::of(&mut raw);
        let census = Census::take(&spelt.words, &spelt.spellings, self.comm);
        let (place, title) = (&raw.place, raw.place.title());
        let numbers = Reading::Numbers { unit: reading::usual_unit(&census) };
        let (reading, odd_cell) = match raw.declared {
            _ if purpose == Use::Numbers => (numbers, None),
            Some(Declared::Numeric) => (numbers, None),
            Some(Declared::Categorical) => (Reading::Levels, None),
            None if may_identify && reading::numbers_identify(&census) => {
                (Reading::LeftOut(Reason::Identifiers), None)
            }
            None => reading::decide(&census),
        };
        let mixed =
            odd_cell.map(|cell| format!("{title} has numbers and text such as {}", quoted(&cell)));
        match reading {
            Reading::Numbers { unit } => {
                let is_declared = raw.declared == Some(Declared::Numeric);
                let (mut numbers, strays) = spelt.numbers(unit.as_deref(), is_declared);
                if let Some(strays) = strays.filter(|_| !is_declared) {
                    let cause = strays.cause(&place.within(), &self.remedy(place, purpose));
                    self.faults.push(place.fault(strays.row, cause));
                    self.strays.push(self.faults.last().and_then(|fault| fault.line));
                    // They have been reported, and must not be again as missing.
                    numbers.fill(0.0);
                }
                self.summary.units.extend(unit.iter().map(|unit| format!("{title} ({unit})")));
                (Cells::Numbers(numbers), unit)
            }
            Reading::Levels => {
                let remedy =
                    format!("is read as categories unless you pass --numeric {}", place.handle());
                self.summary.doubts.extend(mixed.map(|mixed| format!("{mixed}, and {remedy}")));
                (Cells::Levels(spelt.into_labels()), None)
            }
            Reading::LeftOut(reason) if purpose == Use::Response => {
                let cause =
                    format!("the response, {title}, holds {}; name another", reason.words());
                self.faults.push(place.whole_fault(cause));
                (Cells::LeftOut, None)
            }
            Reading::LeftOut(reason) => {
                self.summary.left_out.push(format!("{title} ({})", reason.words()));
                (Cells::LeftOut, None)
            }
        }
    }

    fn remedy(&self, place: &ColumnPlace, purpose: Use) -> String {
        let name = place.handle();
        let as_missing =
            format!("correct it, or pass --numeric {name} to count such cells as missing");
        match purpose {
            Use::Predictor => format!("{as_missing}, --categorical {name} or --drop {name}"),
            Use::Response if !self.has_response_column => "correct it, or write NA".into(),
            Use::Response | Use::Numbers => as_missing,
        }
    }

    /// Adds a hint if several columns have their first stray cell on one line.
    pub(super) fn suspect_row(&mut self, within: &ColumnPlace) {
        if let [line @ Some(_), rest @ ..] = &self.strays[..]
            && !rest.is_empty()
            && rest.iter().all(|other| other == line)
        {
            let cause = "if this row is a second header, units or a remark, put \"# \" before it";
            self.faults.push(Fault { line: *line, ..within.whole_fault(cause.into()) });
        }
    }

    /// Drops or refuses the rows that lack `what`, for which no mean can stand.
    pub(super) fn gaps_in_needed(
        &mut self,
        what: &str,
        place: &ColumnPlace,
        cells: &Cells,
        missing: Missing,
        is_used: &mut [bool],
    ) {
        let rows: Vec<usize> = (0..is_used.len()).filter(|&row| cells.is_missing(row)).collect();
        match missing {
            Missing::Error => self.refuse_gaps(place, rows.first().map(|&row| (row, rows.len()))),
            Missing::Mean | Missing::Drop => self.drop_rows(&rows, is_used, &format!("no {what}")),
        }
    }

    /// Drops the rows in which a predictor is missing, or refuses them, if that was asked for.
    pub(super) fn gaps_in(
        &mut self,
        predictors: &Predictors,
        data: &Dataset,
        missing: Missing,
        is_used: &mut [bool],
        path: &Path,
    ) {
        match missing {
            Missing::Mean => {}
            Missing::Drop => {
                let mut rows = Vec::new();
                predictors.for_each_missing(|row, _| rows.push(row));
                self.drop_rows(&rows, is_used, "a missing cell");
            }
            Missing::Error => {
                let mut gaps = BTreeMap::new();
                predictors.for_each_missing(|row, k| gaps.entry(k).or_insert((row, 0)).1 += 1);
                for (k, gap) in gaps {
                    self.refuse_gaps(&ColumnPlace::of(data, Role::Keep(k), path), Some(gap));
                }
            }
        }
    }

    fn drop_rows(&mut self, rows: &[usize], is_used: &mut [bool], reason: &str) {
        let own = rows.iter().filter(|&&row| std::mem::take(&mut is_used[row])).count();
        let [all] = self.comm.total([own as f64]);
        if all > 0.0 {
            self.summary.dropped.push(format!("{} with {reason}", counted(all as usize, "row")));
        }
    }

    /// `gaps` are the first row with a missing cell, and the count of such rows.
    fn refuse_gaps(&mut self, place: &ColumnPlace, gaps: Option<(usize, usize)>) {
        let Some((row, count)) = gaps else { return };
        let others =
            if count > 1 { format!(" (and {} more below)", count - 1) } else { String::new() };
        let remedy = "fill it in, or pass --missing mean or --missing drop";
        let cause = format!("the value{} is missing{others}; {remedy}", place.within());
        self.faults.push(place.fault(row, cause));
    }
}
