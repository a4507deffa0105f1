//! One row or one column of numbers, or of labels where text is allowed.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use ndarray::Array2;

use super::advice::Choice;
use super::columns::{folded, listed};
use super::data_file::DataFile;
use super::dataset::{Dataset, Format, Job, Request};
use super::number::{self, Decimal};
use super::places::{Role, RowPlaces};
use super::words::{Words, WordsBuilder};
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;

pub(crate) struct Vector {
    /// NaN where there is text, or nothing.
    pub values: Vec<f64>,
    pub(super) words: Option<Words>,
    pub(super) rows: RowPlaces,
    /// One for each value: the header of a row, or the row labels of a column.
    names: Option<Vec<String>>,
    pub notes: Vec<String>,
    /// The decimal mark, if the file needs one and not the other.
    pub decimal: Option<Decimal>,
    /// Whether a table's first line was read as data.
    is_headless: bool,
}

impl Vector {
    pub(crate) fn read(path: &Path, request: &Request) -> Result<Self> {
        Self::of(DataFile::new(path).read(request)?, &Job::new(path, request))
    }

    fn of(dataset: Dataset, job: &Job) -> Result<Self> {
        let Dataset { matrix, names, row_labels, format, notes, mut words, places, .. } = dataset;
        let decimal = dataset.decimal.filter(|&mark| mark == Decimal::Comma || dataset.has_points);
        let (rows, cols) = (matrix.rows(), matrix.cols());
        let is_headless = format == Format::Table && names.is_none();
        let vector = |values, words, rows, names| {
            Ok(Self { values, words, rows, names, notes, decimal, is_headless })
        };
        if cols == 1 {
            let values = dense(&matrix)?.into_raw_vec_and_offset().0;
            return vector(values, words.remove(&Role::Keep(0)), places.rows, row_labels);
        }
        if rows == 1 {
            let values = dense(&matrix)?.into_raw_vec_and_offset().0;
            let words = (!words.is_empty()).then(|| row_of_words(&values, &words, decimal));
            return vector(values, words, RowPlaces::default(), names);
        }
        if let Some(labels) = words.remove(&Role::Keep(0))
            && cols == 2
            && job.request.wants_row_labels
        {
            let values = (0..rows).map(|row| matrix.get(row, 1)).collect();
            let labels = (0..rows).map(|row| labels.cell(row).into()).collect();
            return vector(values, words.remove(&Role::Keep(1)), places.rows, Some(labels));
        }
        let detail = match names {
            Some(names) => format!(" ({}); keep only one", listed(&names)),
            None if is_headless && cols == 2 && job.request.decimal != Some(b',') => {
                let how = job.request.how_to(Choice::DecimalComma).unwrap_or("write points");
                format!("; if it has decimal commas, {how}")
            }
            None => String::new(),
        };
        Err(job.error(format!(
            "one row or one column is needed, but there are {rows} rows of {cols} columns{detail}"
        )))
    }

    /// Reads a file that goes with a table, and whose options are that table's.
    ///
    /// Such a file may come from another program, so each option is tried with and without.
    /// The first reading that `fits` is taken. If none does, it is the first of all.
    pub(crate) fn read_beside(
        path: &Path,
        options: &Request,
        fits: impl Fn(&Self) -> bool,
    ) -> Result<Self> {
        let mut readings = Vec::new();
        for decimal in [options.decimal, None] {
            for delimiter in [None, options.delimiter] {
                for header in [None, options.header] {
                    if !readings.contains(&(decimal, delimiter, header)) {
                        readings.push((decimal, delimiter, header));
                    }
                }
            }
        }
        let mut file = DataFile::new(path);
        let read = |file: &mut DataFile, (decimal, delimiter, header)| {
            let request = Request { decimal, delimiter, header, ..options.clone() };
            Self::of(file.read(&request)?, &Job::new(path, &request))
        };
        let first = read(&mut file, readings[0]);
        let is_numbers = |vector: &Self| vector.words.is_none() && fits(vector);
        if first.as_ref().is_ok_and(is_numbers) || !file.is_table() {
            return first;
        }
        let mut others = readings[1..].iter().filter_map(|&other| read(&mut file, other).ok());
        if let Some(found) = others.find(is_numbers) {
            return Ok(found);
        }
        let is_settled = |first: &Self| first.words.is_none() || fits(first);
        if !options.allows_text || first.as_ref().is_ok_and(is_settled) {
            return first;
        }
        // Only their count tells labels from their header, or shows that they hold spaces.
        let guesses = [None, Some(b'\t')].into_iter().flat_map(|delimiter| {
            [None, Some(false), Some(true)].map(|header| (options.decimal, delimiter, header))
        });
        let mut others = guesses.filter_map(|guess| read(&mut file, guess).ok());
        others.find(|vector| vector.is_labels() && fits(vector)).map_or(first, Ok)
    }

    /// Whether most cells are text, and none is a row of several cells that was not cut.
    fn is_labels(&self) -> bool {
        let texts = self.values.iter().filter(|value| value.is_nan()).count();
        let is_cut = |words: &Words| !words.distinct.iter().any(|w| w.contains([',', ';', '|']));
        2 * texts > self.values.len() && self.words.as_ref().is_some_and(is_cut)
    }

    /// Replaces each label, a word or a number, with a whole number of its own.
    /// The error is a cause.
    pub(crate) fn number_labels(&mut self) -> Result<(), String> {
        let words = self.words.take();
        let words = words.unwrap_or_else(|| Words::of_numbers(&self.values, |v| v.to_string()));
        if let Some(k) = (0..self.values.len()).find(|&k| words.cell(k).is_empty()) {
            return Err(format!("label {} is missing", k + 1));
        }
        self.values = words.codes.into_iter().map(f64::from).collect();
        Ok(())
    }

    pub(crate) fn names(&self) -> Option<&[String]> {
        self.names.as_deref()
    }

    /// A remedy, if a header that was read as a number explains why the length is not `wanted`.
    pub(crate) fn header_hint(&self, wanted: usize) -> &'static str {
        let may_be_header = self.is_headless && self.values.len() == wanted + 1;
        if may_be_header { "; if the first is a header, remove it or make it a word" } else { "" }
    }

    /// Puts the values in the order of `columns`, if the file names those, and says whether it
    /// does. The error is a cause.
    pub(crate) fn align(&mut self, columns: Option<&[String]>) -> Result<bool, String> {
        let Some(names) = self.names.take() else { return Ok(false) };
        if Some(&names[..]) == columns {
            return Ok(true);
        }
        let columns = columns.unwrap_or_default();
        let (mut exact, mut loose) = (HashMap::new(), HashMap::new());
        for (k, name) in names.iter().enumerate() {
            exact.entry(name).or_insert_with(Vec::new).push(k);
            loose.entry(folded(name)).or_insert_with(Vec::new).push(k);
        }
        let (mut places, mut missing, mut matches_word) = (Vec::new(), Vec::new(), false);
        for column in columns {
            let found = exact.get(column).or_else(|| loose.get(&folded(column)));
            matches_word |= found.is_some() && number::plain(column).is_none();
            match found.map(Vec::as_slice) {
                Some(&[place]) => places.push(place),
                _ => missing.push(column.clone()),
            }
        }
        // Row numbers may match some names by chance, so only words or a full match count.
        if columns.is_empty() || (!missing.is_empty() && !matches_word) {
            let note = "its names are not those of the data's columns, so it is read in order";
            self.notes.push(note.into());
            return Ok(false);
        }
        if !missing.is_empty() {
            missing.dedup();
            let missing = listed(&missing);
            return Err(format!("it is matched by name, and needs one entry for {missing}"));
        }
        let mut is_used = vec![false; names.len()];
        places.iter().for_each(|&place| is_used[place] = true);
        let spare: Vec<String> = names
            .iter()
            .zip(is_used)
            .filter(|(_, is_used)| !is_used)
            .map(|s| s.0.clone())
            .collect();
        if !spare.is_empty() {
            self.notes.push(format!("these are not fitted, so are ignored: {}", listed(&spare)));
        }
        self.values = places.into_iter().map(|place| self.values[place]).collect();
        Ok(true)
    }
}

/// The cells of a table of one row.
fn row_of_words(values: &[f64], columns: &BTreeMap<Role, Words>, mark: Option<Decimal>) -> Words {
    let mut row = WordsBuilder::default();
    for (k, &value) in values.iter().enumerate() {
        row.push(match columns.get(&Role::Keep(k)) {
            Some(words) => words.cell(0).into(),
            None if value.is_nan() => "".into(),
            None => mark.unwrap_or(Decimal::Point).spell(value).into(),
        });
    }
    row.finish()
}

pub(super) fn dense(matrix: &Matrix) -> Result<Array2<f64>> {
    let (rows, cols) = (matrix.rows(), matrix.cols());
    ensure_fits(8.0 * rows as f64 * cols as f64, format_args!("a dense array of {rows} × {cols}"))?;
    Ok(matrix.to_array())
}
