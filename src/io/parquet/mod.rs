//! Parquet files. Only the columns that are used are decoded.

mod pages;
mod values;

use std::fmt::Display;

use bytes::Bytes;
use parquet::basic::Compression as Codec;
use parquet::column::reader::get_column_reader;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use self::pages::Pages;
use self::values::Value;
use super::columns::{Selection, listed};
use super::dataset::{Dataset, Format, Job};
use super::guard::guarded;
use super::number::{self, Decimal};
use super::places::Role;
use super::source::Source;
use super::text::quoted;
use super::words::{Words, WordsBuilder};
use crate::error::{Error, Result};
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::linalg::storage::Storage;

pub(super) const MAGIC: &[u8] = b"PAR1\x15";

fn damaged(job: &Job, cause: impl Display) -> Error {
    job.error(format!("this cannot be read as Parquet ({cause}); copy or write it again"))
}

pub(super) fn read(source: Source, job: &Job) -> Result<Dataset> {
    let bytes = Bytes::from(source.into_bytes()?);
    guarded(job, || {
        let about = ParquetMetaDataReader::new().parse_and_finish(&bytes);
        let about = about.map_err(|cause| damaged(job, cause))?;
        let counts = about.row_groups().iter().map(|group| i128::from(group.num_rows()));
        let rows = about.file_metadata().num_rows();
        if counts.clone().any(|count| count < 0) || counts.sum::<i128>() != rows.into() {
            return Err(damaged(job, "its counts of rows disagree"));
        }
        if rows == 0 {
            return Err(job.error("there are no rows of data"));
        }
        File { bytes: &bytes, about, rows: rows as usize, job }.dataset()
    })
}

struct File<'a> {
    bytes: &'a Bytes,
    about: ParquetMetaData,
    rows: usize,
    job: &'a Job<'a>,
}

impl File<'_> {
    fn dataset(&self) -> Result<Dataset> {
        let (schema, job, rows) = (self.about.file_metadata().schema_descr(), self.job, self.rows);
        let fields = schema.root_schema().get_fields();
        let names: Vec<String> = fields.iter().map(|field| field.name().trim().into()).collect();
        // The stored column of each field, unless it is a list, a map or a struct.
        let mut leaves = vec![None; fields.len()];
        for (leaf, column) in schema.columns().iter().enumerate() {
            let field = schema.get_column_root_idx(leaf);
            leaves[field] =
                (fields[field].is_primitive() && column.max_rep_level() == 0).then_some(leaf);
        }
        let is_index = |col: usize| names[col].starts_with("__index_level_");
        let spare: Vec<usize> =
            (0..names.len()).filter(|&col| leaves[col].is_none() || is_index(col)).collect();
        let selection = Selection::new(job, names.len(), Some(&names), &spare)?;
        let (kept, taken) = (selection.kept, selection.taken);
        ensure_fits(
            8.0 * rows as f64 * (kept + taken + 1) as f64,
            format_args!("{}: a table of {rows} × {}", job.path.display(), kept + taken),
        )?;

        let (mut values, mut taken) = (vec![0.0; rows * kept], vec![Vec::new(); taken]);
        let mut words = std::collections::BTreeMap::new();
        for (col, name) in names.iter().enumerate() {
            let role = selection.role(col);
            let numbers = match role {
                Role::Keep(k) => &mut values[k * rows..][..rows],
                Role::Take(k) => {
                    taken[k] = vec![0.0; rows];
                    &mut taken[k]
                }
                Role::Skip => continue,
            };
            let leaf = leaves[col].ok_or_else(|| {
                job.error(format!("{} holds lists or records; flatten it", quoted(name)))
            })?;
            words.extend(self.column(leaf, name, numbers)?.map(|found| (role, found)));
        }
        let matrix = Matrix::new(Storage::F64(values.into()), (rows, kept), true);
        let mut dataset = Dataset::new(Format::Parquet, matrix, taken);
        (dataset.names, dataset.words) = (Some(selection.kept_names(&names)), words);
        dataset.places = selection.places(Some(&names));
        for (what, of_index) in [("pandas' index is", true), ("lists and records are", false)] {
            let is_gone =
                |&&col: &&usize| is_index(col) == of_index && selection.role(col) == Role::Skip;
            let gone: Vec<_> = spare.iter().filter(is_gone).map(|&k| names[k].clone()).collect();
            if !gone.is_empty() {
                dataset.notes.push(format!("{what} left out: {}", listed(&gone)));
            }
        }
        selection.check_values(&mut dataset, 0, job)?;
        Ok(dataset)
    }

    /// Fills in the column's numbers, and returns its text if it has any.
    fn column(&self, leaf: usize, name: &str, numbers: &mut [f64]) -> Result<Option<Words>> {
        let (job, descriptor) = (self.job, self.about.file_metadata().schema_descr().column(leaf));
        let (mut row, mut words) = (0, WordsBuilder::default());
        let mut stray = None;
        for group in self.about.row_groups() {
            let (chunk, end) = (group.column(leaf), row + group.num_rows() as usize);
            if matches!(chunk.compression(), Codec::BROTLI(_) | Codec::LZO) {
                let cause =
                    "it is compressed with Brotli or LZO; write it with Snappy or Zstandard";
                return Err(job.error(cause));
            }
            // The pages, and as much again for the text that is kept from them.
            let size = 2.0 * chunk.uncompressed_size() as f64;
            ensure_fits(size, format_args!("{}: the column {}", job.path.display(), quoted(name)))?;
            let rows = end - row;
            let mut sink = |value: Value| {
                let Some(slot) = numbers[..end].get_mut(row) else { return };
                *slot = match value {
                    Value::Null => f64::NAN,
                    Value::Number(value) => value,
                    Value::Text(text) => {
                        words.pad_to(row);
                        words.push(text.to_owned().into());
                        let value = number::parse(text, Decimal::Point).map(|number| number.value);
                        if value.is_none() && stray.is_none() {
                            stray = Some((row + 1, quoted(text)));
                        }
                        value.unwrap_or(f64::NAN)
                    }
                };
                row += 1;
            };
            let pages = Pages::new(self.bytes, chunk, rows).map_err(|e| damaged(job, e))?;
            let reader = get_column_reader(descriptor.clone(), Box::new(pages));
            values::read(reader, &descriptor, rows, &mut sink).map_err(|e| damaged(job, e))?;
            if row != end {
                return Err(damaged(job, "a column ends too soon"));
            }
        }
        if let Some((row, text)) = stray.filter(|_| !job.request.allows_text) {
            let name = quoted(name);
            return Err(job.error(format!("row {row}: {text} in column {name} is not a number")));
        }
        Ok((!words.is_empty() && job.request.allows_text).then(|| {
            words.pad_to(row);
            words.finish()
        }))
    }
}
