//! What a reader is asked for, and what it hands back.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;

use super::number::Decimal;
use super::places::{Fault, Places, Role};
use super::source::shown;
use super::words::Words;
use crate::error::Error;
use crate::linalg::matrix::Matrix;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Table,
    Libsvm,
    MatrixMarket,
    Npy,
    Npz,
    Parquet,
    Picture,
}

/// What to make of an array or a picture that is more than a matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Layers {
    /// Colours become grey, and a third axis is refused.
    #[default]
    Matrix,
    /// Colours become grey, and further axes are kept in [`Dataset::shape`].
    Axes,
    /// The same, where the user could have asked for colour.
    Grey,
    /// A picture's channels are one more axis.
    Colour,
}

/// The means by which the user can overrule what is detected in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Controls {
    /// The program's flags.
    #[default]
    Flags,
    /// `--decimal` alone, for a file that goes with the data.
    DecimalFlag,
    /// The keys of a problem file.
    Keys,
    /// The file itself must change.
    Nothing,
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
    /// Where the matrix's columns lie if their names cannot say, for files of several widths.
    pub positions: Vec<Positions>,
    /// Columns whose reading the user has declared.
    pub categorical: Vec<String>,
    pub numeric: Vec<String>,
    /// Whether a cell may be missing or hold text. It is then NaN, with its text in
    /// [`Dataset::words`].
    pub allows_text: bool,
    /// Columns whose text is wanted even if it is all numbers.
    pub wants_text: Vec<Role>,
    /// Whether rows with too few or too many cells go to [`Dataset::faults`], and end nothing.
    pub defers_faults: bool,
    /// Of a workbook.
    pub sheet: Option<String>,
    /// A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    pub decimal: Option<u8>,
    /// The mark that another shard of the same table has proved. It replaces detection.
    pub shared_decimal: Option<Decimal>,
    pub header: Option<bool>,
    /// The index of a LIBSVM file's first column.
    pub index_base: Option<usize>,
    /// A LIBSVM file need not mention its last columns.
    pub min_cols: Option<usize>,
    /// `(rank, ranks)`: the share of a `.npy` file's rows to read.
    pub rows: Option<(usize, usize)>,
    pub allows_infinity: bool,
    pub wants_row_labels: bool,
    pub layers: Layers,
    pub controls: Controls,
}

/// In a file of `width` columns, the matrix's are `kept`, counted from 0.
#[derive(Clone, Debug)]
pub(crate) struct Positions {
    pub width: usize,
    pub kept: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Dataset {
    pub matrix: Matrix<'static>,
    /// Of the matrix's columns. One that the header leaves blank goes by its number.
    pub names: Option<Vec<String>>,
    /// The response that a LIBSVM file or an `.npz` archive carries.
    pub labels: Option<Vec<f64>>,
    pub taken: Vec<Vec<f64>>,
    /// The text of each column that has more than numbers and plain marks of a missing value.
    pub words: BTreeMap<Role, Words>,
    /// Whether the matrix may hold NaN.
    pub(super) has_gaps: bool,
    pub places: Places,
    /// Rows that could not be read, and are not in the matrix.
    pub faults: Vec<Fault>,
    pub format: Format,
    /// The base with which a LIBSVM file was read.
    pub index_base: Option<usize>,
    /// What was assumed or left out, to be shown to the user.
    pub notes: Vec<String>,
    /// The mark with which a table was read.
    pub decimal: Option<Decimal>,
    /// Whether it is a table with a point among its rows.
    pub(super) has_points: bool,
    /// Whether it is a table with commas between its columns.
    pub(super) has_comma_delimiter: bool,
    /// The text of a table's index column, if it was asked for.
    pub(super) row_labels: Option<Vec<String>>,
    pub(super) has_one_axis: bool,
    /// That of an array of over two axes, whose first axis is the matrix's rows.
    pub(super) shape: Option<Vec<usize>>,
}

impl Dataset {
    pub(super) fn new(format: Format, matrix: Matrix<'static>, taken: Vec<Vec<f64>>) -> Self {
        let notes = Vec::new();
        Self {
            matrix,
            names: None,
            labels: None,
            taken,
            words: BTreeMap::new(),
            has_gaps: false,
            places: Places::default(),
            faults: Vec::new(),
            format,
            index_base: None,
            notes,
            decimal: None,
            has_points: false,
            has_comma_delimiter: false,
            row_labels: None,
            has_one_axis: false,
            shape: None,
        }
    }

    /// Whether it could have been read if decimal commas had been asked for.
    pub(crate) fn allows_decimal_comma(&self) -> bool {
        self.decimal == Some(Decimal::Comma) || !(self.has_points || self.has_comma_delimiter)
    }

    /// The notes, for a caller that has no use for the file's own response.
    pub(super) fn take_notes_without_labels(&mut self) -> Vec<String> {
        let mut notes = std::mem::take(&mut self.notes);
        notes.extend(self.labels.as_ref().map(|_| match self.format {
            Format::Libsvm => "the label that begins each LIBSVM row is left out".into(),
            _ => "the matrix is read, and the vector beside it is left out".into(),
        }));
        notes
    }
}

/// What a reader assumed or left out, and in which file.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Note {
    pub file: String,
    pub text: String,
}

impl Note {
    pub(crate) fn each(path: &Path, texts: Vec<String>) -> impl Iterator<Item = Self> + use<> {
        let file = shown(path).display().to_string();
        texts.into_iter().map(move |text| Self { file: file.clone(), text })
    }
}

/// One reading of one file.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub path: &'a Path,
    pub request: &'a Request,
}

impl<'a> Job<'a> {
    pub(super) fn new(path: &'a Path, request: &'a Request) -> Self {
        Self { path, request }
    }

    #[inline]
    pub(super) fn accepts(&self, value: f64) -> bool {
        let Request { allows_text, allows_infinity, .. } = *self.request;
        value.is_finite() || if value.is_nan() { allows_text } else { allows_infinity }
    }

    pub(super) fn error(&self, cause: impl Display) -> Error {
        Error::input(shown(self.path), None, None, cause)
    }
}
