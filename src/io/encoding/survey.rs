//! The first half of encoding a table for a fit: how each column is read, and which rows are used.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::cells::Cells;
use super::findings::{Findings, Missing, Use};
use super::predictors::Predictors;
use super::raw::{ColumnPlace, RawColumn};
use super::summary::Summary;
use crate::error::Result;
use crate::io::dataset::Dataset;
use crate::io::gather::{gather, on_any_rank};
use crate::io::places::{Declared, Role, refuse};
use crate::linalg::communicator::Communicator;

/// What a fit has read. Each column has a cell for each row of `data`.
pub(crate) struct Parts {
    pub data: Dataset,
    pub response: RawColumn,
    /// Which of the data's columns that was, from 0.
    pub response_column: Option<usize>,
    pub weights: Option<RawColumn>,
    pub offset: Option<RawColumn>,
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
        let faults = std::mem::take(&mut data.faults);
        let mut found = Findings::new(faults, response_column.is_some(), comm);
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
        found.suspect_row(&response_place);

        let mut is_used = vec![true; data.matrix.rows()];
        found.gaps_in_needed("response", &response_place, &response, missing, &mut is_used);
        for (what, column) in [("weight", &weights), ("offset", &offset)] {
            if let Some((place, cells)) = column {
                found.gaps_in_needed(what, place, cells, missing, &mut is_used);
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
