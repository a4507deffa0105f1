//! A column's cells, once it is known whether they are numbers or levels.

use super::levels::Labels;
use super::raw::RawColumn;
use crate::io::number::{self, Decimal};
use crate::io::spelling::{Spelling, is_currency};
use crate::io::text::quoted;
use crate::io::words::Words;

pub(super) enum Cells {
    /// NaN where one is missing.
    Numbers(Vec<f64>),
    Levels(Labels),
    LeftOut,
}

impl Cells {
    pub(super) fn is_missing(&self, row: usize) -> bool {
        match self {
            Self::Numbers(numbers) => numbers[row].is_nan(),
            Self::Levels(labels) => labels.is_missing(row),
            Self::LeftOut => false,
        }
    }
}

/// A column's text, and what each distinct cell stands for.
pub(super) struct Spelt {
    pub words: Words,
    pub spellings: Vec<Spelling>,
    decimal: Decimal,
}

/// The cells that keep a column from being read as numbers.
pub(super) struct Strays {
    /// The first of them.
    pub row: usize,
    pub cell: String,
    pub complaint: String,
    /// How many more there are.
    pub others: usize,
}

impl Spelt {
    pub(super) fn of(raw: &mut RawColumn) -> Self {
        let (words, decimal) = (raw.take_words(), raw.decimal);
        let spellings = words.distinct.iter().map(|text| Spelling::of(text, decimal)).collect();
        Self { words, spellings, decimal }
    }

    pub(super) fn into_labels(self) -> Labels {
        Labels::new(self.words, &self.spellings)
    }

    /// The numbers in `unit`, with NaN for missing cells and for strays.
    /// With `allows_bare`, a number with no unit is taken to be in it.
    pub(super) fn numbers(
        &self,
        unit: Option<&str>,
        allows_bare: bool,
    ) -> (Vec<f64>, Option<Strays>) {
        let allows_bare = allows_bare || unit.is_none_or(is_currency);
        let value = |spelling: &Spelling| match spelling {
            Spelling::Missing | Spelling::Vague => Some(f64::NAN),
            Spelling::Number(value) => (allows_bare || *value == 0.0).then_some(*value),
            Spelling::Amount(value, own) => (Some(&own[..]) == unit).then_some(*value),
            Spelling::Misfit | Spelling::Date | Spelling::Word => None,
        };
        let values: Vec<Option<f64>> = self.spellings.iter().map(value).collect();
        let cells = || self.words.codes.iter().map(|&code| values[code as usize]);
        let strays = cells().position(|value| value.is_none()).map(|row| Strays {
            row,
            cell: quoted(self.words.cell(row)),
            complaint: self.complaint(row, unit),
            others: cells().filter(Option::is_none).count() - 1,
        });
        (cells().map(|value| value.unwrap_or(f64::NAN)).collect(), strays)
    }

    fn complaint(&self, row: usize, unit: Option<&str>) -> String {
        let (text, code) = (self.words.cell(row), self.words.codes[row] as usize);
        let parses = |mark| number::parse(text, mark).is_some();
        match (&self.spellings[code], unit) {
            (Spelling::Number(_) | Spelling::Amount(..), Some(unit)) => {
                format!("is not in {}, the unit of the column", quoted(unit))
            }
            (Spelling::Amount(..), None) => "is not a plain number, as the column's are".into(),
            _ if parses(self.decimal) => "is not finite".into(),
            _ if Decimal::BOTH.into_iter().any(parses) => {
                let mark = if self.decimal == Decimal::Point { "points" } else { "commas" };
                format!("does not fit a table with decimal {mark}")
            }
            _ => "is not a number".into(),
        }
    }
}

impl Strays {
    /// `within` names the column.
    pub(super) fn cause(&self, within: &str, remedy: &str) -> String {
        let Self { cell, complaint, others, .. } = self;
        let others =
            if *others == 0 { String::new() } else { format!(" (and {others} more below)") };
        format!("{cell}{within} {complaint}{others}; {remedy}")
    }
}
