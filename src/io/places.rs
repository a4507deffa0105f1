//! Where a dataset's cells stood in their file, and refusals that name several of them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::source::shown;
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Role {
    /// Becomes this column of the matrix.
    Keep(usize),
    /// Becomes this one of the taken vectors.
    Take(usize),
    Skip,
}

/// How the user said that a column is to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Declared {
    Categorical,
    Numeric,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Places {
    /// The columns of the file.
    pub width: usize,
    /// The file's column, from 0, of each of the matrix's. Empty if those are the same.
    pub kept: Vec<usize>,
    /// The file's column and the name of each taken vector.
    pub taken: Vec<(usize, Option<String>)>,
    pub declared: Vec<(Role, Declared)>,
    pub rows: RowPlaces,
}

impl Places {
    pub(crate) fn column_of(&self, role: Role) -> usize {
        match role {
            Role::Keep(k) => self.kept.get(k).copied().unwrap_or(k),
            Role::Take(k) => self.taken[k].0,
            Role::Skip => 0,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RowPlaces {
    /// The line of each row of a text file. Empty for other files, and if no cell is in doubt.
    pub lines: Arc<[usize]>,
    /// The rows of the file above the first that was read.
    pub skipped: usize,
}

/// One cause of a refusal.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub path: PathBuf,
    pub line: Option<usize>,
    pub column: Option<usize>,
    pub cause: String,
}

impl RowPlaces {
    /// `row` and `col` count from 0.
    pub(super) fn fault(&self, path: &Path, row: usize, col: usize, cause: String) -> Fault {
        let path = shown(path).to_owned();
        match self.lines.get(self.skipped + row) {
            Some(&line) => Fault { path, line: Some(line), column: Some(col + 1), cause },
            None => {
                let cause = format!("row {}, column {}: {cause}", self.skipped + row + 1, col + 1);
                Fault { path, line: None, column: None, cause }
            }
        }
    }
}

impl Fault {
    /// If it is the fault of a file's content.
    pub(super) fn of(error: Error) -> Option<Self> {
        match error {
            Error::Input { path, line, column, cause } => Some(Self { path, line, column, cause }),
            _ => None,
        }
    }

    fn into_error(self) -> Error {
        Error::input(&self.path, self.line, self.column, self.cause)
    }

    /// One error, with a line for each fault.
    pub(super) fn joined(faults: Vec<Self>) -> Option<Error> {
        /// More than fill a screen are only counted.
        const MOST_LISTED: usize = 20;
        let unlisted = faults.len().saturating_sub(MOST_LISTED);
        let mut faults = faults.into_iter().take(MOST_LISTED);
        let mut first = faults.next()?;
        faults.for_each(|fault| first.cause += &format!("\n{}", fault.into_error()));
        if unlisted > 0 {
            first.cause += &format!("\nand {unlisted} more");
        }
        Some(first.into_error())
    }
}

pub(super) fn refuse(faults: Vec<Fault>) -> Result<()> {
    Fault::joined(faults).map_or(Ok(()), Err)
}
