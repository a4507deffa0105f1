//! Decides from a column's census how it is read. These are pure functions.

use super::census::{Census, MOST_UNITS, Tally};
use crate::io::spelling::is_currency;

/// Up to this many distinct cells can be levels, however seldom each occurs.
pub(super) const FEW_LEVELS: usize = 20;
/// Text among numbers is a level, and no slip, if it fills this many cells, and one in
/// `LEVEL_RARITY` of all.
const RECURRING: usize = 5;
const LEVEL_RARITY: usize = 50;
/// Numbers among this many distinct codes such as `C85` are codes too. Fewer will do if they fill
/// one cell in that many.
const MANY_CODES: usize = 10;
/// Cells that average this many spaces are sentences.
const SENTENCE_SPACES: usize = 5;
/// With fewer rows, cells all differ by chance.
const FEWEST_IDENTIFIERS: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Reading {
    /// Cells that are not numbers in this unit are faults.
    Numbers {
        unit: Option<String>,
    },
    Levels,
    LeftOut(Reason),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reason {
    Empty,
    Dates,
    Identifiers,
    FreeText,
}

impl Reason {
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::Empty => "no values",
            Self::Dates => "dates or times",
            Self::Identifiers => "identifiers",
            Self::FreeText => "free text",
        }
    }
}

/// The reading, and a cell that is no number if the column is mostly numbers and not read so.
pub(super) fn decide(census: &Census) -> (Reading, Option<String>) {
    let filled = census.filled();
    if filled.cells == 0 {
        let reading =
            if census.vague > 0 { Reading::Levels } else { Reading::LeftOut(Reason::Empty) };
        return (reading, None);
    }
    if 2 * census.dates.cells > filled.cells {
        return (Reading::LeftOut(Reason::Dates), None);
    }
    let Census { numbers, amounts, misfits, dates, words, codes, .. } = census;
    let none = &Tally::default();
    let (amounts, coded) =
        if census.units.len() > MOST_UNITS { (none, amounts) } else { (amounts, none) };
    let numeric = Tally::joined(&[numbers, amounts, misfits]);
    let text = Tally::joined(&[words, dates, coded]);
    let is_mostly_numbers =
        2 * numeric.cells >= filled.cells || numeric.distinct() > FEW_LEVELS.max(text.distinct());
    if !is_mostly_numbers {
        return (of_text(census, &filled), None);
    }

    let unit = usual_unit(census);
    let has_one_unit = census.units.len() == usize::from(unit.is_some())
        && unit.as_deref().is_none_or(|unit| is_currency(unit) || numbers.cells == census.zeros);
    let odd = Tally::joined(&[&text, misfits, if has_one_unit { none } else { amounts }]);
    let are_levels = filled.distinct() <= FEW_LEVELS
        && odd.cells >= RECURRING.max(2 * odd.distinct()).max(filled.cells / LEVEL_RARITY);
    let codes = Tally::joined(&[codes, coded]);
    let are_codes = codes.distinct() >= 3
        && 2 * codes.distinct() > text.distinct()
        && (codes.distinct() >= MANY_CODES || MANY_CODES * codes.cells >= filled.cells);
    let are_names = text.distinct() > FEW_LEVELS && 4 * text.cells >= filled.cells;
    match are_levels || are_codes || are_names {
        true => (of_text(census, &filled), odd.example),
        false => (Reading::Numbers { unit }, None),
    }
}

/// The unit of most of the numbers. A currency needs no majority, since it changes no value.
pub(super) fn usual_unit(census: &Census) -> Option<String> {
    let (unit, &cells) = census.units.iter().max_by_key(|(_, cells)| **cells)?;
    let is_usual = is_currency(unit) || cells >= census.numbers.cells - census.zeros;
    (is_usual && census.units.len() <= MOST_UNITS).then(|| unit.clone())
}

/// A level that occurs less than twice on average can predict no held-out row.
fn of_text(census: &Census, filled: &Tally) -> Reading {
    let distinct = filled.distinct();
    let is_many = distinct > FEW_LEVELS;
    let are_sentences = census.spaces >= SENTENCE_SPACES * filled.cells;
    let hardly_recur = (is_many && 2 * distinct > filled.cells)
        || (distinct == census.rows && distinct >= FEWEST_IDENTIFIERS);
    if are_sentences && (hardly_recur || (is_many && 10 * distinct > filled.cells)) {
        Reading::LeftOut(Reason::FreeText)
    } else if hardly_recur {
        Reading::LeftOut(Reason::Identifiers)
    } else {
        Reading::Levels
    }
}

/// Whether a column of numbers only tells the rows apart: they are whole, and nine in ten differ.
pub(super) fn numbers_identify(census: &Census) -> bool {
    let distinct = census.numbers.distinct();
    census.fractions == 0 && distinct >= FEWEST_IDENTIFIERS && 10 * distinct >= 9 * census.rows
}

/// `id`, `user_id`, `PassengerId`, and the names that R, pandas and Spark give to row numbers.
pub(super) fn names_identifier(name: &str) -> bool {
    const NAMES: [&str; 9] =
        ["id", "index", "level0", "rowname", "rownames", "rownumber", "rowid", "c0", "serialno"];
    let letters: String = name.chars().filter(|c| c.is_alphanumeric()).collect();
    let before = |ending: &str| name.strip_suffix(ending)?.chars().next_back();
    NAMES.contains(&letters.to_lowercase().as_str())
        || ["Id", "ID"].into_iter().filter_map(before).any(|c| !c.is_uppercase())
        || before("id").is_some_and(|c| !c.is_alphanumeric())
}
