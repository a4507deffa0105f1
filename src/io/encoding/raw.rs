//! One column as its file gave it.

use std::path::{Path, PathBuf};

use crate::io::dataset::Dataset;
use crate::io::gather::on_any_rank;
use crate::io::number::Decimal;
use crate::io::places::{Declared, Fault, Role, RowPlaces};
use crate::io::text::quoted;
use crate::io::vector::Vector;
use crate::io::words::Words;
use crate::linalg::communicator::Communicator;

pub(crate) struct RawColumn {
    /// NaN where a cell holds no number.
    pub(super) numbers: Vec<f64>,
    pub(super) words: Option<Words>,
    pub(super) declared: Option<Declared>,
    pub(super) decimal: Decimal,
    pub(super) place: ColumnPlace,
}

#[derive(Clone)]
pub(super) struct ColumnPlace {
    path: PathBuf,
    pub name: Option<String>,
    /// In the file, from 0.
    pub col: usize,
    rows: RowPlaces,
}

impl RawColumn {
    /// Takes the column's text, and a taken vector's numbers, out of the dataset.
    pub(crate) fn of(data: &mut Dataset, role: Role, path: &Path) -> Self {
        let numbers = match role {
            Role::Keep(k) => (0..data.matrix.rows()).map(|row| data.matrix.get(row, k)).collect(),
            Role::Take(k) => std::mem::take(&mut data.taken[k]),
            Role::Skip => Vec::new(),
        };
        let declared = data.places.declared.iter().find(|(other, _)| *other == role);
        Self {
            numbers,
            words: data.words.remove(&role),
            declared: declared.map(|&(_, declared)| declared),
            decimal: data.decimal.unwrap_or(Decimal::Point),
            place: ColumnPlace::of(data, role, path),
        }
    }

    /// Numbers that have a file to themselves.
    pub(crate) fn alone(numbers: Vec<f64>, path: &Path) -> Self {
        let place =
            ColumnPlace { path: path.to_owned(), name: None, col: 0, rows: RowPlaces::default() };
        Self { numbers, words: None, declared: None, decimal: Decimal::Point, place }
    }

    /// The same, for a file that may hold text.
    pub(crate) fn of_vector(vector: Vector, path: &Path) -> Self {
        let mut column = Self::alone(vector.values, path);
        column.place.rows = vector.rows;
        Self { words: vector.words, decimal: vector.decimal.unwrap_or(Decimal::Point), ..column }
    }

    /// Whether it is numbers from 0 to 1, with some between. Every rank calls this together.
    pub(crate) fn holds_shares(&self, comm: &Communicator) -> bool {
        let has_others = self.declared == Some(Declared::Categorical)
            || self.numbers.iter().any(|&y| !y.is_nan() && !(0.0..=1.0).contains(&y));
        let has_shares = self.numbers.iter().any(|&y| 0.0 < y && y < 1.0);
        !on_any_rank(comm, has_others) && on_any_rank(comm, has_shares)
    }

    /// The rows that one rank holds.
    pub(crate) fn share(mut self, first: usize, rows: usize) -> Self {
        if rows < self.numbers.len() {
            self.numbers = self.numbers[first..][..rows].to_vec();
            self.words
                .iter_mut()
                .for_each(|words| words.codes = words.codes[first..][..rows].into());
            self.place.rows.skipped += first;
        }
        self
    }

    /// The column's text. That of a column of numbers is made up, with the table's decimal mark.
    pub(super) fn take_words(&mut self) -> Words {
        let spell = |value| self.decimal.spell(value);
        self.words.take().unwrap_or_else(|| Words::of_numbers(&self.numbers, spell))
    }
}

impl ColumnPlace {
    pub(super) fn of(data: &Dataset, role: Role, path: &Path) -> Self {
        let name = match role {
            Role::Keep(k) => data.names.as_ref().map(|names| names[k].clone()),
            Role::Take(k) => data.places.taken[k].1.clone(),
            Role::Skip => None,
        };
        let (col, rows) = (data.places.column_of(role), data.places.rows.clone());
        Self { path: path.to_owned(), name, col, rows }
    }

    /// The column as a note names it.
    pub(super) fn title(&self) -> String {
        self.name.as_deref().map_or_else(|| format!("column {}", self.col + 1), quoted)
    }

    /// To follow a cell in a message that gives the column's number already.
    pub(super) fn within(&self) -> String {
        self.name.as_deref().map(|name| format!(" in column {}", quoted(name))).unwrap_or_default()
    }

    /// The column as an option takes it, with no need of quotes.
    pub(super) fn handle(&self) -> String {
        let is_word = |name: &String| name.chars().all(|c| c.is_alphanumeric() || "_.".contains(c));
        self.name.clone().filter(is_word).unwrap_or_else(|| (self.col + 1).to_string())
    }

    pub(super) fn fault(&self, row: usize, cause: String) -> Fault {
        self.rows.fault(&self.path, row, self.col, cause)
    }

    /// A fault of the column as a whole.
    pub(super) fn whole_fault(&self, cause: String) -> Fault {
        Fault { line: None, column: None, cause, ..self.fault(0, String::new()) }
    }
}
