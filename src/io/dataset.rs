//! What a reader is asked for, and what it hands back.

use std::fmt::Display;
use std::path::Path;

use crate::{Error, Matrix};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Table,
    Libsvm,
    MatrixMarket,
    Npy,
    Npz,
    Png,
}

/// Columns go by name, or by their number in the file, from 1.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    /// Columns to move from the matrix into [`Dataset::taken`].
    pub take: Vec<String>,
    /// Columns that are never parsed.
    pub drop: Vec<String>,
    /// Exactly the matrix's columns, in order. Names are passed over where the file has none.
    pub keep: Option<Vec<String>>,
    /// A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    pub decimal: Option<u8>,
    pub header: Option<bool>,
    /// The index of a LIBSVM file's first column.
    pub index_base: Option<usize>,
    /// A LIBSVM file need not mention its last columns.
    pub min_cols: Option<usize>,
    /// `(rank, ranks)`: the share of a `.npy` file's rows to read.
    pub rows: Option<(usize, usize)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Dataset {
    pub matrix: Matrix<'static>,
    /// Of the matrix's columns. One that the header leaves blank goes by its number.
    pub names: Option<Vec<String>>,
    /// A LIBSVM file's own response.
    pub labels: Option<Vec<f64>>,
    pub taken: Vec<Vec<f64>>,
    pub format: Format,
    /// The base with which a LIBSVM file was read.
    pub index_base: Option<usize>,
    /// What was assumed or left out, to be shown to the user.
    pub notes: Vec<String>,
    pub(super) has_one_axis: bool,
}

impl Dataset {
    pub(super) fn new(format: Format, matrix: Matrix<'static>, taken: Vec<Vec<f64>>) -> Self {
        let notes = Vec::new();
        Self {
            matrix,
            names: None,
            labels: None,
            taken,
            format,
            index_base: None,
            notes,
            has_one_axis: false,
        }
    }
}

/// One reading of one file.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub path: &'a Path,
    pub request: &'a Request,
    pub allows_infinity: bool,
}

impl<'a> Job<'a> {
    pub(super) fn new(path: &'a Path, request: &'a Request) -> Self {
        Self { path, request, allows_infinity: false }
    }

    #[inline]
    pub(super) fn accepts(&self, value: f64) -> bool {
        value.is_finite() || (self.allows_infinity && !value.is_nan())
    }

    pub(super) fn error(&self, cause: impl Display) -> Error {
        Error::input(super::source::shown(self.path), None, None, cause)
    }
}
