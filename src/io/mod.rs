//! Files to arrays and problems, and back.
//!
//! Formats are told apart by content, any of them may be gzipped, and the path `-` is standard input.

mod atomic;
mod columns;
mod dataset;
mod libsvm;
mod matrix_market;
mod model;
mod number;
mod numpy;
mod picture;
pub(crate) mod problem;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod write;

use std::path::Path;

use ndarray::{Array1, Array2, ArrayD};

pub(crate) use self::atomic::{check_writable, write_atomic};
pub(crate) use self::columns::listed;
pub(crate) use self::dataset::{Dataset, Format, Request};
pub(crate) use self::model::{Origin, read_model_with, write_model_with};
pub use self::model::{read_model, write_model};
pub use self::write::write_array;
pub(crate) use self::write::{Cell, check_array_path, write_csv};
use self::{dataset::Job, source::Source, text::Text};
use crate::linalg::memory::ensure_fits;
use crate::{Matrix, Result};

/// Reads a table, Matrix Market, LIBSVM (without its labels), `.npy`, SciPy `.npz` or PNG file.
///
/// Sparse formats stay sparse, and a dense `f32` array stays `f32`. NaN and infinity are refused.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("prices.csv");
/// std::fs::write(&path, "area;price\n52,5;210\n80;325\n")?;
/// let matrix = resolvent::io::read_matrix(&path)?;
/// assert_eq!(matrix.to_array(), ndarray::array![[52.5, 210.0], [80.0, 325.0]]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix<'static>> {
    Ok(read_dataset(path.as_ref(), &Request::default())?.matrix)
}

/// Reads one row or one column from a file of any format that [`read_matrix`] takes.
///
/// A header and an unnamed index column are left out.
pub fn read_vector(path: impl AsRef<Path>) -> Result<Vec<f64>> {
    vector(&Job::new(path.as_ref(), &Request::default()))
}

/// As [`read_vector`], but ±∞ is allowed.
pub(crate) fn read_bounds(path: impl AsRef<Path>) -> Result<Vec<f64>> {
    vector(&Job { allows_infinity: true, ..Job::new(path.as_ref(), &Request::default()) })
}

/// A signal or a picture. Formats that cannot say which take a lone row or column for a signal.
fn as_array(dataset: &Dataset) -> Result<ArrayD<f64>> {
    let array = dense(&dataset.matrix)?;
    let is_signal = match dataset.format {
        Format::Npy | Format::Npz | Format::Png => dataset.has_one_axis,
        _ => array.nrows() == 1 || array.ncols() == 1,
    };
    Ok(if is_signal { Array1::from_iter(array).into_dyn() } else { array.into_dyn() })
}

#[cfg(test)]
fn read_array(path: impl AsRef<Path>) -> Result<ArrayD<f64>> {
    as_array(&read_dataset(path.as_ref(), &Request::default())?)
}

/// The file's text, unzipped and decoded.
pub(crate) fn read_text(path: impl AsRef<Path>) -> Result<String> {
    Ok(Text::read(Source::open(path.as_ref())?)?.content)
}

pub(crate) fn read_dataset(path: &Path, request: &Request) -> Result<Dataset> {
    read(&Job::new(path, request))
}

fn read(job: &Job) -> Result<Dataset> {
    read_source(Source::open(job.path)?, job)
}

fn read_source(source: Source, job: &Job) -> Result<Dataset> {
    if source.starts_with(numpy::MAGIC) {
        return numpy::read_npy(source, job);
    }
    if job.request.rows.is_some() {
        return Err(job.error("only a .npy file can be shared out by rows; use one file per rank"));
    }
    if source.starts_with(b"PK\x03\x04") || source.starts_with(b"PK\x05\x06") {
        return numpy::read_npz(source, job);
    }
    if source.starts_with(picture::MAGIC) {
        return picture::read(source, job);
    }
    let text = Text::read(source)?;
    let mut dataset = if matrix_market::recognises(&text.content) {
        matrix_market::read(&text, job)?
    } else if libsvm::recognises(&text.content) {
        libsvm::read(&text, job)?
    } else {
        table::read(&text, job)?
    };
    if text.is_windows_1252 {
        dataset.notes.insert(0, "text that is not UTF-8 is read as Windows-1252".into());
    }
    Ok(dataset)
}

fn vector(job: &Job) -> Result<Vec<f64>> {
    let Dataset { matrix, names, format, .. } = read(job)?;
    let (rows, cols) = (matrix.rows(), matrix.cols());
    if rows == 1 || cols == 1 {
        return Ok(dense(&matrix)?.into_raw_vec_and_offset().0);
    }
    let detail = match names {
        Some(names) => format!(" ({}); keep only one", columns::listed(&names)),
        None if format == Format::Table && cols == 2 => {
            "; if it has decimal commas, write points".into()
        }
        None => String::new(),
    };
    Err(job.error(format!(
        "one row or one column is needed, but there are {rows} rows of {cols} columns{detail}"
    )))
}

fn dense(matrix: &Matrix) -> Result<Array2<f64>> {
    let (rows, cols) = (matrix.rows(), matrix.cols());
    ensure_fits(8.0 * rows as f64 * cols as f64, format_args!("a dense array of {rows} × {cols}"))?;
    Ok(matrix.to_array())
}
