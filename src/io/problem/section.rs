//! One table of a problem file, whose every complaint has a line.

use std::cell::RefCell;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use ndarray::Array2;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};
use crate::io::dataset::{Note, Request};
use crate::linalg::matrix::Matrix;
use crate::operator::values::Values;

/// Any table may set these, for the files that it and the tables inside it name.
const DIALECT_KEYS: [&str; 3] = ["header", "decimal", "delimiter"];

#[derive(Clone, Copy, Default)]
pub(super) struct Dialect {
    pub header: Option<bool>,
    pub decimal: Option<u8>,
    pub delimiter: Option<u8>,
}

/// What reading the files has brought up so far.
#[derive(Default)]
pub(super) struct Record {
    pub notes: RefCell<Vec<Note>>,
    /// Every file but that of `start`, which a solve may replace in order to be resumed.
    pub inputs: RefCell<Vec<PathBuf>>,
}

pub(super) type Item<'t> = Spanned<DeValue<'t>>;

#[derive(Clone, Copy)]
pub(super) struct Section<'t> {
    pub path: &'t Path,
    pub text: &'t str,
    pub table: &'t DeTable<'t>,
    /// The byte at which it opens.
    pub start: usize,
    pub dialect: Dialect,
    pub record: &'t Record,
}

impl<'t> Section<'t> {
    pub(super) fn line(&self, byte: usize) -> usize {
        self.text.as_bytes().iter().take(byte).filter(|&&byte| byte == b'\n').count() + 1
    }

    pub(super) fn error_at(&self, byte: usize, cause: impl Display) -> Error {
        Error::input(self.path, Some(self.line(byte)), None, cause)
    }

    /// At the key, or at the table if it lacks the key.
    pub(super) fn error(&self, key: &str, cause: impl Display) -> Error {
        self.error_at(self.get(key).map_or(self.start, |item| item.span().start), cause)
    }

    /// Gives a complaint about an argument the line of its key.
    pub(super) fn located(&self, error: Error) -> Error {
        match &error {
            Error::Invalid { what, .. } => self.error(what, &error),
            _ => error,
        }
    }

    pub(super) fn get(&self, key: &str) -> Option<&'t Item<'t>> {
        self.table.get(key)
    }

    pub(super) fn allow(&self, keys: &[&str]) -> Result<()> {
        let keys = [keys, &DIALECT_KEYS].concat();
        let Some(key) = self.table.keys().find(|key| !keys.contains(&key.get_ref().as_ref()))
        else {
            return Ok(());
        };
        Err(self.error_at(
            key.span().start,
            format!("unknown key `{}`; the keys here are {}", key.get_ref(), keys.join(", ")),
        ))
    }

    pub(super) fn need<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Self, &str) -> Result<Option<T>>,
    ) -> Result<T> {
        read(self, key)?.ok_or_else(|| self.error(key, format!("`{key}` is missing")))
    }

    pub(super) fn mistyped(&self, key: &str, item: &Item, wanted: &str) -> Error {
        let found: String = self
            .text
            .get(item.span())
            .and_then(|text| text.lines().next())
            .unwrap_or_default()
            .chars()
            .take(40)
            .collect();
        self.error_at(item.span().start, format!("`{key}` needs {wanted}, not `{found}`"))
    }

    pub(super) fn as_number(&self, key: &str, item: &Item) -> Result<f64> {
        let number = match item.get_ref() {
            DeValue::Integer(whole) => {
                i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole as f64)
            }
            DeValue::Float(float) => {
                float.as_str().parse().ok().filter(|float: &f64| !float.is_nan())
            }
            _ => None,
        };
        number.ok_or_else(|| self.mistyped(key, item, "a number"))
    }

    fn as_numbers(&self, key: &str, item: &Item) -> Result<Vec<f64>> {
        let items = item
            .get_ref()
            .as_array()
            .ok_or_else(|| self.mistyped(key, item, "an array of numbers"))?;
        items.iter().map(|item| self.as_number(key, item)).collect()
    }

    fn as_count(&self, key: &str, item: &Item) -> Result<usize> {
        let count = self
            .as_number(key, item)
            .ok()
            .filter(|count| count.fract() == 0.0 && (1.0..1e15).contains(count));
        count
            .map(|count| count as usize)
            .ok_or_else(|| self.mistyped(key, item, "a whole number from 1"))
    }

    pub(super) fn number(&self, key: &str) -> Result<Option<f64>> {
        self.get(key).map(|item| self.as_number(key, item)).transpose()
    }

    pub(super) fn count(&self, key: &str) -> Result<Option<usize>> {
        self.get(key).map(|item| self.as_count(key, item)).transpose()
    }

    pub(super) fn word(&self, key: &str) -> Result<Option<String>> {
        let word = |item: &Item| {
            item.get_ref()
                .as_str()
                .map(str::to_owned)
                .ok_or_else(|| self.mistyped(key, item, "a string"))
        };
        self.get(key).map(word).transpose()
    }

    pub(super) fn flag(&self, key: &str) -> Result<Option<bool>> {
        let flag = |item: &Item| {
            item.get_ref().as_bool().ok_or_else(|| self.mistyped(key, item, "true or false"))
        };
        self.get(key).map(flag).transpose()
    }

    /// One to four lengths.
    pub(super) fn shape(&self, key: &str) -> Result<Option<Vec<usize>>> {
        let shape = |item: &Item| match item.get_ref().as_array() {
            Some(lengths) if (1..=4).contains(&lengths.len()) => {
                lengths.iter().map(|length| self.as_count(key, length)).collect()
            }
            Some(_) => {
                Err(self.mistyped(key, item, "one to four lengths, such as [rows, columns]"))
            }
            None => Ok(vec![self.as_count(key, item)?]),
        };
        self.get(key).map(shape).transpose()
    }

    /// A number, an array, or a file that holds a vector.
    pub(super) fn values(&self, key: &str) -> Result<Option<Values>> {
        let Some(item) = self.get(key) else { return Ok(None) };
        match item.get_ref() {
            _ if self.names_file(key) => Ok(self.vector(key)?.map(Values::from)),
            DeValue::Array(_) => Ok(Some(self.as_numbers(key, item)?.into())),
            _ => Ok(Some(self.as_number(key, item)?.into())),
        }
    }

    fn has_rows(&self, key: &str) -> bool {
        self.get(key)
            .and_then(|item| item.get_ref().as_array()?.first())
            .is_some_and(|first| first.get_ref().is_array())
    }

    /// An array of rows, or a file.
    pub(super) fn matrix(&self, key: &str) -> Result<Option<Matrix<'static>>> {
        let Some(item) = self.get(key).filter(|_| !self.names_file(key)) else {
            return Ok(self.dataset_as(key, Request::default())?.map(|dataset| dataset.matrix));
        };
        let rows = item.get_ref().as_array().filter(|_| self.has_rows(key));
        let rows = rows.ok_or_else(|| {
            self.mistyped(key, item, "a file name, or rows such as [[1, 2], [3, 4]]")
        })?;
        let numbers =
            rows.iter().map(|row| self.as_numbers(key, row)).collect::<Result<Vec<_>>>()?;
        if let Some(i) = numbers.iter().position(|row| row.len() != numbers[0].len()) {
            let cause = format!(
                "row {} of `{key}` has {} entries, and the first has {}",
                i + 1,
                numbers[i].len(),
                numbers[0].len()
            );
            return Err(self.error_at(rows[i].span().start, cause));
        }
        Ok(Some(
            Array2::from_shape_fn((numbers.len(), numbers[0].len()), |(i, j)| numbers[i][j]).into(),
        ))
    }

    /// A table, or each of an array of tables.
    pub(super) fn sections(&self, key: &str) -> Result<Option<Vec<Self>>> {
        let section = |item: &'t Item<'t>| {
            let table =
                item.get_ref().as_table().ok_or_else(|| self.mistyped(key, item, "a table"))?;
            Self { table, start: item.span().start, ..*self }.with_own_dialect()
        };
        let each = |item: &'t Item<'t>| match item.get_ref().as_array() {
            Some(items) if !items.is_empty() => items.iter().map(section).collect(),
            _ => Ok(vec![section(item)?]),
        };
        self.get(key).map(each).transpose()
    }

    pub(super) fn section(&self, key: &str) -> Result<Option<Self>> {
        match self.sections(key)?.as_deref() {
            None => Ok(None),
            Some(&[only]) => Ok(Some(only)),
            Some(_) => {
                Err(self.error(key, format!("there can be only one `{key}`; write [{key}]")))
            }
        }
    }
}
