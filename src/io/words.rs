//! A column of text, with each distinct cell held once.

use std::borrow::Cow;
use std::collections::HashMap;

#[derive(Clone, Debug, Default)]
pub(crate) struct Words {
    /// In the order in which they first occur.
    pub distinct: Vec<String>,
    /// For each row, its cell's place in `distinct`.
    pub codes: Vec<u32>,
}

impl Words {
    /// NaN becomes an empty cell.
    pub(super) fn of_numbers(values: &[f64], spell: impl Fn(f64) -> String) -> Self {
        let (mut words, mut known) = (Self::default(), HashMap::new());
        for &value in values {
            let value = if value.is_nan() { f64::NAN } else { value + 0.0 };
            words.codes.push(*known.entry(value.to_bits()).or_insert_with(|| {
                words.distinct.push(if value.is_nan() { String::new() } else { spell(value) });
                words.distinct.len() as u32 - 1
            }));
        }
        words
    }

    pub(crate) fn cell(&self, row: usize) -> &str {
        &self.distinct[self.codes[row] as usize]
    }

    /// The rows that hold each distinct cell.
    pub(super) fn counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.distinct.len()];
        self.codes.iter().for_each(|&code| counts[code as usize] += 1);
        counts
    }
}

#[derive(Default)]
pub(super) struct WordsBuilder<'a> {
    known: HashMap<Cow<'a, str>, u32>,
    codes: Vec<u32>,
}

impl<'a> WordsBuilder<'a> {
    /// What a distinct cell takes beyond its text: its entry here, and a `String` in the end.
    pub(super) const BYTES_A_WORD: usize = 96;

    /// Whether the cell is new.
    pub(super) fn push(&mut self, cell: Cow<'a, str>) -> bool {
        let next = self.known.len() as u32;
        let code = *self.known.entry(cell).or_insert(next);
        self.codes.push(code);
        code == next
    }

    /// Adds empty cells until there are `rows`.
    pub(super) fn pad_to(&mut self, rows: usize) {
        while self.codes.len() < rows {
            self.push("".into());
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.codes.is_empty()
    }

    pub(super) fn finish(self) -> Words {
        let mut distinct = vec![String::new(); self.known.len()];
        self.known.into_iter().for_each(|(cell, code)| distinct[code as usize] = cell.into_owned());
        Words { distinct, codes: self.codes }
    }
}
