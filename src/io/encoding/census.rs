//! Counts of the kinds of cell in a column. They add up over shards.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::{Deserialize, Serialize};

use crate::io::gather::gather;
use crate::io::spelling::Spelling;
use crate::io::words::Words;
use crate::linalg::communicator::Communicator;

/// Text with more endings than this after its digits is codes or addresses, and not amounts.
pub(super) const MOST_UNITS: usize = 5;
/// Distinct cells are counted exactly up to this many, and beyond it to about 2%.
const SKETCH: usize = 1 << 12;

/// Cells of one kind.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub cells: usize,
    /// The least hashes of the distinct cells: a "k minimum values" sketch.
    least: BTreeSet<u64>,
    /// The first in sorted order, so that it does not depend on the shards.
    pub example: Option<String>,
}

impl Tally {
    fn add(&mut self, text: &str, cells: usize) {
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        self.cells += cells;
        self.insert(hasher.finish());
        self.suggest(text);
    }

    fn insert(&mut self, hash: u64) {
        if self.least.len() < SKETCH {
            self.least.insert(hash);
        } else if Some(&hash) < self.least.last() && self.least.insert(hash) {
            self.least.pop_last();
        }
    }

    fn suggest(&mut self, text: &str) {
        if self.example.as_deref().is_none_or(|example| text < example) {
            self.example = Some(text.into());
        }
    }

    fn merge(&mut self, other: &Self) {
        self.cells += other.cells;
        other.least.iter().for_each(|&hash| self.insert(hash));
        other.example.iter().for_each(|text| self.suggest(text));
    }

    pub(super) fn joined(parts: &[&Self]) -> Self {
        let mut all = Self::default();
        parts.iter().for_each(|part| all.merge(part));
        all
    }

    pub(super) fn distinct(&self) -> usize {
        match self.least.last() {
            // Among n uniform hashes, the k-th least lies near k/n of their range.
            Some(&last) if self.least.len() == SKETCH => {
                (((SKETCH - 1) as f64 * u64::MAX as f64 / last as f64) as usize).min(self.cells)
            }
            _ => self.least.len(),
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Census {
    pub rows: usize,
    pub vague: usize,
    pub numbers: Tally,
    /// Of `numbers`, those that are 0, and those that are not whole.
    pub zeros: usize,
    pub fractions: usize,
    pub amounts: Tally,
    /// The amounts in each unit, until there are too many units to matter.
    pub units: BTreeMap<String, usize>,
    pub misfits: Tally,
    pub dates: Tally,
    pub words: Tally,
    /// Of `words`, those like `C85`: a letter, and later a digit.
    pub codes: Tally,
    /// In all the cells of `words`.
    pub spaces: usize,
}

impl Census {
    /// Every rank calls this at the same point. `spellings` are those of the distinct cells.
    pub(super) fn take(words: &Words, spellings: &[Spelling], comm: &Communicator) -> Self {
        let mut own = Self { rows: words.codes.len(), ..Self::default() };
        for ((text, spelling), cells) in words.distinct.iter().zip(spellings).zip(words.counts()) {
            if cells > 0 {
                own.add(text, spelling, cells);
            }
        }
        gather(comm, own).into_iter().reduce(Self::merged).unwrap_or_default()
    }

    fn add(&mut self, text: &str, spelling: &Spelling, cells: usize) {
        match spelling {
            Spelling::Missing => {}
            Spelling::Vague => self.vague += cells,
            Spelling::Number(value) => {
                self.numbers.add(text, cells);
                self.zeros += if *value == 0.0 { cells } else { 0 };
                self.fractions += if value.fract() == 0.0 { 0 } else { cells };
            }
            Spelling::Amount(_, unit) => {
                self.amounts.add(text, cells);
                self.add_unit(unit, cells);
            }
            Spelling::Misfit => self.misfits.add(text, cells),
            Spelling::Date => self.dates.add(text, cells),
            Spelling::Word => {
                self.words.add(text, cells);
                self.spaces += cells * text.matches(' ').count();
                if text.starts_with(char::is_alphabetic) && text.contains(char::is_numeric) {
                    self.codes.add(text, cells);
                }
            }
        }
    }

    fn add_unit(&mut self, unit: &str, cells: usize) {
        if let Some(count) = self.units.get_mut(unit) {
            *count += cells;
        } else if self.units.len() <= MOST_UNITS {
            self.units.insert(unit.into(), cells);
        }
    }

    fn merged(mut self, other: Self) -> Self {
        self.rows += other.rows;
        self.vague += other.vague;
        self.zeros += other.zeros;
        self.fractions += other.fractions;
        self.spaces += other.spaces;
        other.units.iter().for_each(|(unit, &cells)| self.add_unit(unit, cells));
        self.numbers.merge(&other.numbers);
        self.amounts.merge(&other.amounts);
        self.misfits.merge(&other.misfits);
        self.dates.merge(&other.dates);
        self.words.merge(&other.words);
        self.codes.merge(&other.codes);
        self
    }

    /// The cells that hold a value.
    pub(super) fn filled(&self) -> Tally {
        Tally::joined(&[&self.numbers, &self.amounts, &self.misfits, &self.dates, &self.words])
    }
}
