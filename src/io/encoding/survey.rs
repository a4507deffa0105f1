//! The first half of encoding a table for a fit: how each column is read, and which rows are used.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::cells::{Cells, Spelt};
use super::census::Census;
use super::predictors::Predictors;
use super::raw::{ColumnPlace, RawColumn};
use super::reading::{self, Reading, Reason};
use super::summary::{Summary, counted};
use crate::error::Result;
use crate::io::dataset::{Dataset, Format};
use crate::io::gather::{gather, on_any_rank};
use crate::io::places::{Declared, Fault, Role, refuse};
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

/// What a fit has read. Each column has a cell for each row of `data`.
pub(crate) struct Parts {
    pub data: Dataset,
    pub response: RawColumn,
    /// Which of the data's columns that was, from 0.
    pub response_column: Option<usize>,
    pub weights: Option<RawColumn>,
    pub offset: Option<RawColumn>,
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Predictor,
    Response,
    /// Weights and offsets.
    Numbers,
}

pub(crate) struct Survey<'a> {
    pub(super) path: &'a Path,
    pub(super) comm: &'a Communicator,
    /// Its names and places. The cells are in the fields below.
    pub(super) data: Dataset,
    pub(super) predictors: Predictors,
    /// The unit of each predictor that has one.
    pub(super) units: BTreeMap<usize, String>,
    pub(super) response: Cells,
    pub(super) response_place: ColumnPlace,
    pub(super) response_column: Option<usize>,
    pub(super) weights: Option<Vec<f64>>,
    pub(super) offset: Option<Vec<f64>>,
    /// Those that are fitted.
    pub(super) rows: Vec<usize>,
    /// Whether every predictor on every rank is a number as it stands.
    pub(super) is_plain: bool,
    pub(super) summary: Summary,
}

/// What has been found so far.
struct Findings<'a> {
    comm: &'a Communicator,
    summary: Summary,
    faults: Vec<Fault>,
    /// Of the faults, those that are cells with no number.
    strays: Vec<Option<usize>>,
    /// Whether the columns that are not predictors can be named in options.
    has_response_column: bool,
}

impl<'a> Survey<'a> {
    /// Every rank calls this at the same point, and then they must agree on its error.
    pub(crate) fn new(
        parts: Parts,
        missing: Missing,
        wants_classes: bool,
        path: &'a Path,
        comm: &'a Communicator,
    ) -> Result<Self> {
        let Parts { mut data, mut response, response_column, weights, offset } = parts;
        let mut found = Findings {
            comm,
            summary: Summary::default(),
            faults: std::mem::take(&mut data.faults),
            strays: Vec::new(),
            has_response_column: response_column.is_some(),
        };
        let has_gaps = on_any_rank(comm, data.has_gaps);
        let declared = data.places.declared.iter().map(|(role, _)| role);
        let own: Vec<Role> = data.words.keys().chain(declared).copied().collect();
        let special: BTreeSet<Role> = gather(comm, own).into_iter().flatten().collect();
        let is_plain = !has_gaps && !special.iter().any(|role| matches!(role, Role::Keep(_)));

        let has_odd_response =
            response.words.is_some() || response.numbers.iter().any(|v| v.is_nan());
        let is_all_numbers = is_plain && !on_any_rank(comm, has_odd_response);
        let (predictors, units) = found.predictors(&mut data, &special, is_all_numbers, path);
        let is_plain = is_plain && predictors.special.is_empty();
        if wants_classes && response.declared.is_none() {
            response.declared = Some(Declared::Categorical);
        }
        let response_place = response.place.clone();
        let response = found.read(response, Use::Response).0;
        let [weights, offset] = [weights, offset]
            .map(|raw| raw.map(|raw| (raw.place.clone(), found.read(raw, Use::Numbers).0)));
        if let [first, rest @ ..] = &found.strays[..]
            && !rest.is_empty()
            && first.is_some()
            && rest.iter().all(|line| line == first)
        {
            let cause = "if this row is a second header, units or a remark, put \"# \" before it";
            found.faults.push(Fault { line: *first, ..response_place.whole_fault(cause.into()) });
        }

        let needed = [("response", Some((&response_place, &response)))]
            .into_iter()
            .chain([("weight", &weights), ("offset", &offset)].map(|(what, column)| {
                (what, column.as_ref().map(|(place, cells)| (place, cells)))
            }));
        let mut is_used = vec![true; data.matrix.rows()];
        for (what, (place, cells)) in needed.filter_map(|(what, column)| Some((what, column?))) {
            let gaps: Vec<usize> =
                (0..is_used.len()).filter(|&row| cells.is_missing(row)).collect();
            match missing {
                Missing::Error => {
                    found.refuse_gaps(place, gaps.first().map(|&row| (row, gaps.len())))
                }
                Missing::Mean | Missing::Drop => {
                    found.drop_rows(&gaps, &mut is_used, &format!("no {what}"))
                }
            }
        }
        found.gaps_in(&predictors, &data, missing, &mut is_used, path);
        refuse(found.faults)?;

        let numbers = |column: Option<(ColumnPlace, Cells)>| match column?.1 {
            Cells::Numbers(numbers) => Some(numbers),
            Cells::Levels(_) | Cells::LeftOut => None,
        };
        Ok(Self {
            path,
            comm,
            rows: (0..is_used.len()).filter(|&row| is_used[row]).collect(),
            data,
            predictors,
            units,
            response,
            response_place,
            response_column,
            weights: numbers(weights),
            offset: numbers(offset),
            is_plain,
            summary: found.summary,
        })
    }
}

impl Findings<'_> {
    /// The predictors, and their units. A table that `is_all_numbers` is fitted as it stands.
    fn predictors(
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

    fn read(&mut self, raw: RawColumn, purpose: Use) -> (Cells, Option<String>) {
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

    /// Drops the rows in which a predictor is missing, or refuses them, if that was asked for.
    fn gaps_in(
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
