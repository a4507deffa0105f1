//! Encodes a new table as the fitted one was.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::cells::{Cells, Spelt};
use super::column::{Encoding, Kind};
use super::levels::{Labels, Level};
use super::predictors::Predictors;
use super::raw::{ColumnPlace, RawColumn};
use super::summary::{Summary, abridged, counted};
use crate::error::Result;
use crate::io::columns::first_few;
use crate::io::dataset::{Dataset, Request};
use crate::io::places::{Role, refuse};
use crate::io::spelling::{Spelling, is_currency};
use crate::linalg::matrix::Matrix;

/// Of one column, more unseen levels than this are counted and not named.
const NAMED_LEVELS: usize = 3;

impl Encoding {
    /// The request that reads a table for [`Self::apply`].
    pub(crate) fn request(&self, given: Request) -> Request {
        let is_category = |k: &usize| matches!(self.columns[*k].kind, Kind::Category { .. });
        Request {
            keep: self.names(),
            allows_text: true,
            wants_text: (0..self.columns.len()).filter(is_category).map(Role::Keep).collect(),
            ..given
        }
    }

    /// The matrix of `data`, which has one column for each that is used. Adds to its notes.
    pub(crate) fn apply(&self, data: &mut Dataset, path: &Path) -> Result<Matrix<'static>> {
        let mut predictors = Predictors::of(data);
        let (mut faults, mut unseen, mut bare) = (Vec::new(), Vec::new(), Vec::new());
        for (k, column) in self.columns.iter().enumerate() {
            let is_plain = matches!(column.kind, Kind::Number { unit: None, .. });
            if is_plain && !data.words.contains_key(&Role::Keep(k)) {
                continue;
            }
            let mut raw = RawColumn::of(data, Role::Keep(k), path);
            let (spelt, place) = (Spelt::of(&mut raw), &raw.place);
            let cells = match &column.kind {
                Kind::Category { levels } => {
                    let labels = spelt.into_labels();
                    unseen.extend(unseen_levels(&labels, levels, place));
                    Cells::Levels(labels)
                }
                Kind::Number { unit, text_is_missing, .. } => {
                    let (numbers, strays) = spelt.numbers(unit.as_deref(), true);
                    if let Some(strays) = strays.filter(|_| !text_is_missing) {
                        let cause = strays.cause(&place.within(), "correct it, or write NA");
                        faults.push(place.fault(strays.row, cause));
                    }
                    let is_bare = |s: &Spelling| matches!(s, Spelling::Number(v) if *v != 0.0);
                    if let Some(unit) = unit.as_ref().filter(|unit| !is_currency(unit))
                        && spelt.spellings.iter().any(is_bare)
                    {
                        bare.push(format!("{} ({unit})", place.title()));
                    }
                    Cells::Numbers(numbers)
                }
            };
            predictors.special.insert(k, cells);
        }
        refuse(faults)?;

        let mut gaps = BTreeMap::new();
        predictors.for_each_missing(|_, k| *gaps.entry(k).or_insert(0) += 1);
        gaps.retain(|&k, _| matches!(self.columns[k].kind, Kind::Number { .. }));
        let title = |k| ColumnPlace::of(data, Role::Keep(k), path).title();
        let imputed =
            gaps.into_iter().map(|(k, count)| format!("{} ({count})", title(k))).collect();
        data.notes.extend(Summary { imputed, ..Summary::default() }.note());
        for (what, entries) in [
            ("levels that are unseen in the fit get 0 in every indicator", unseen),
            ("numbers with no unit are taken to be in that of the fit", bare),
        ] {
            data.notes
                .extend((!entries.is_empty()).then(|| format!("{what}: {}", abridged(&entries))));
        }
        predictors.encode(&self.columns, &Vec::from_iter(0..data.matrix.rows()))
    }
}

impl RawColumn {
    /// For a column that needs a number in every row, as an offset does.
    pub(crate) fn into_numbers(mut self) -> Result<Vec<f64>> {
        let (numbers, _) = Spelt::of(&mut self).numbers(None, true);
        let cause = || format!("the cell{} holds no number; fill it in", self.place.within());
        let gap = numbers.iter().position(|value| value.is_nan());
        refuse(Vec::from_iter(gap.map(|row| self.place.fault(row, cause())))).map(|()| numbers)
    }
}

/// The column's entry in the note, if it has such levels.
fn unseen_levels(labels: &Labels, levels: &[Level], place: &ColumnPlace) -> Option<String> {
    let places = labels.places(levels);
    let rows = labels.codes.iter().filter(|&&code| places[code as usize].is_none()).count();
    let unseen = labels.distinct.iter().zip(&places).filter(|(_, place)| place.is_none());
    let names: BTreeSet<_> =
        unseen.map(|(level, _)| level.clone().unwrap_or("NA".into())).collect();
    let names = first_few(&Vec::from_iter(names), NAMED_LEVELS);
    (rows > 0).then(|| format!("{} ({names}, in {})", place.title(), counted(rows, "row")))
}
