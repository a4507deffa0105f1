//! The levels of a category: their names, their order, and which one a cell has.

use std::collections::{BTreeSet, HashMap};

use unicode_normalization::UnicodeNormalization;

use crate::io::columns::folded;
use crate::io::gather::gather;
use crate::io::spelling::Spelling;
use crate::io::words::Words;
use crate::linalg::communicator::Communicator;

/// `None` is the level of the missing cells.
pub(super) type Level = Option<String>;

/// The level of each row, by name.
pub(super) struct Labels {
    pub distinct: Vec<Level>,
    pub codes: Vec<u32>,
}

/// A number is named by its value, so that 4, 4.0 and 4,0 are one level.
/// Digits that a number would not keep, as in the postcode 02134, stay as they are.
fn name(text: String, spelling: &Spelling) -> Level {
    /// Every whole number of this many digits is exact in f64.
    const EXACT_DIGITS: usize = 15;
    let is_code = text.bytes().all(|byte| byte.is_ascii_digit())
        && (text.starts_with('0') || text.len() > EXACT_DIGITS);
    match spelling {
        Spelling::Missing => None,
        Spelling::Number(value) if !is_code => Some((value + 0.0).to_string()),
        _ if text.is_ascii() => Some(text),
        // macOS writes an accent apart from its letter.
        _ => Some(text.nfc().collect()),
    }
}

fn value(name: &str) -> Option<f64> {
    name.parse().ok().filter(|value: &f64| value.is_finite())
}

/// What two spellings of one level share: a number's value, or a word without its letter case.
fn loose(name: &str) -> String {
    value(name).map_or_else(|| folded(name), |value| value.to_string())
}

/// Two levels that differ only in letter case, width or a final point, and so may be meant as one.
pub(super) fn look_alike(levels: &[Level]) -> Option<[&str; 2]> {
    let mut seen = HashMap::new();
    // Codes of one letter often differ by case alone.
    levels.iter().flatten().filter(|name| name.chars().nth(1).is_some()).find_map(|name| {
        let plain: String = name.trim_end_matches('.').nfkc().collect();
        seen.insert(folded(&plain), &name[..]).map(|earlier| [earlier, name])
    })
}

impl Labels {
    pub(super) fn new(words: Words, spellings: &[Spelling]) -> Self {
        let distinct = words.distinct.into_iter().zip(spellings).map(|(t, s)| name(t, s)).collect();
        Self { distinct, codes: words.codes }
    }

    pub(super) fn is_missing(&self, row: usize) -> bool {
        self.distinct[self.codes[row] as usize].is_none()
    }

    /// The levels of these rows on all ranks. Numbers are sorted by value, other names by their
    /// code points, and the missing level is last.
    pub(super) fn levels(&self, rows: &[usize], comm: &Communicator) -> Vec<Level> {
        let mut occurs = vec![false; self.distinct.len()];
        rows.iter().for_each(|&row| occurs[self.codes[row] as usize] = true);
        let own = self.distinct.iter().zip(occurs).filter(|pair| pair.1).map(|pair| pair.0.clone());
        let all: BTreeSet<Level> =
            gather(comm, Vec::from_iter(own)).into_iter().flatten().collect();
        let has_missing = all.contains(&None);
        let mut names: Vec<String> = all.into_iter().flatten().collect();
        // Excel and R write TRUE, and Python writes True.
        for truth in ["true", "false"] {
            let mut is_first = true;
            names.retain(|n| !n.eq_ignore_ascii_case(truth) || std::mem::take(&mut is_first));
        }
        if names.iter().all(|name| value(name).is_some()) {
            names.sort_by(|a, b| value(a).unwrap_or(0.0).total_cmp(&value(b).unwrap_or(0.0)));
        } else if names.iter().all(|name| ["true", "false"].contains(&&*name.to_lowercase())) {
            names.sort_by_key(|name| name.to_lowercase());
        }
        names.into_iter().map(Some).chain(has_missing.then_some(None)).collect()
    }

    /// For each distinct cell, its place among `levels`: by name, or else by the only loose match.
    pub(super) fn places(&self, levels: &[Level]) -> Vec<Option<usize>> {
        let exact: HashMap<&Level, usize> = levels.iter().zip(0..).collect();
        let mut alike = HashMap::new();
        for (k, name) in levels.iter().enumerate().filter_map(|(k, l)| Some((k, l.as_ref()?))) {
            alike.entry(loose(name)).and_modify(|only| *only = None).or_insert(Some(k));
        }
        let place = |level: &Level| match exact.get(level) {
            Some(&k) => Some(k),
            None => *alike.get(&loose(level.as_ref()?))?,
        };
        self.distinct.iter().map(place).collect()
    }
}
