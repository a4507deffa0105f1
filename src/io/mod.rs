//! Files to arrays and problems, and back.
//!
//! Formats are told apart by content, and any of them may be compressed.
//! The path `-` is standard input.

// Much of what the readers learn serves only the program. A build with it finds what is dead.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod advice;
mod archive;
mod atomic;
mod columns;
mod compression;
mod data_file;
mod dataset;
mod date;
pub(crate) mod encoding;
mod gather;
mod guard;
mod identity;
mod libsvm;
mod matrix_market;
mod model;
mod mps;
mod number;
mod numpy;
mod parquet;
mod picture;
mod places;
pub(crate) mod problem;
mod source;
mod spelling;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod vector;
mod words;
mod workbook;
mod write;

use std::path::Path;

use ndarray::{Array1, ArrayD, Order};

pub(crate) use self::atomic::{check_writable, standard_output, write_atomic};
pub(crate) use self::columns::listed;
pub(crate) use self::data_file::DataFile;
use self::dataset::Layers;
pub(crate) use self::dataset::{Controls, Dataset, Format, Note, Request};
pub(crate) use self::gather::gather;
pub(crate) use self::guard::silence_guarded_panics;
pub(crate) use self::identity::{would_collide, would_overwrite};
pub(crate) use self::model::{Classes, Origin, PerPredictor, read_model_with, write_model_with};
pub use self::model::{read_glm_model, read_model, write_glm_model, write_model};
pub use self::mps::read_mps;
pub(crate) use self::number::Decimal;
pub(crate) use self::places::Role;
pub(crate) use self::table::delimiter_named;
pub(crate) use self::text::read_text;
pub(crate) use self::vector::Vector;
use self::vector::dense;
pub use self::write::write_array;
pub(crate) use self::write::{
    Cell, check_array_path, check_array_shape, write_csv, write_delimited, write_labels,
};
use crate::error::Result;
use crate::linalg::matrix::Matrix;

/// Reads a table, workbook, Parquet, Matrix Market, LIBSVM (without its labels), `.npy`, `.npz` or
/// picture file (PNG, JPEG or TIFF, as grey) of numbers.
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
    read_matrix_with_notes(path).map(|(matrix, _)| matrix)
}

/// As [`read_matrix`], with a note for each thing that was assumed or left out.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("payoff.csv");
/// std::fs::write(&path, ",left,right\nup,3,-1\ndown,-2,1\n")?;
/// let (matrix, notes) = resolvent::io::read_matrix_with_notes(&path)?;
/// assert_eq!(matrix.cols(), 2);
/// assert_eq!(notes, ["the first column has no name, so it is left out as an index"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_matrix_with_notes(path: impl AsRef<Path>) -> Result<(Matrix<'static>, Vec<String>)> {
    let mut dataset = read_dataset(path.as_ref(), &without_options())?;
    let notes = dataset.take_notes_without_labels();
    Ok((dataset.matrix, notes))
}

/// Reads one row or one column from a file of any format that [`read_matrix`] takes.
///
/// A header and an unnamed index column are left out.
pub fn read_vector(path: impl AsRef<Path>) -> Result<Vec<f64>> {
    Ok(Vector::read(path.as_ref(), &without_options())?.values)
}

fn without_options() -> Request {
    Request { controls: Controls::Nothing, ..Request::default() }
}

/// With the axes that it has. Formats that cannot say take a lone row or column for a signal.
fn as_array(dataset: &Dataset) -> Result<ArrayD<f64>> {
    let array = dense(&dataset.matrix)?;
    if let Some(shape) = &dataset.shape {
        // The columns run through the later axes in the file's own order.
        let order = if dataset.matrix.by_column { Order::F } else { Order::C };
        let shaped = array.into_shape_clone((&shape[..], order));
        return Ok(shaped.expect("a reader records the shape of the numbers that it read"));
    }
    let is_signal = match dataset.format {
        Format::Npy | Format::Npz | Format::Picture => dataset.has_one_axis,
        _ => array.nrows() == 1 || array.ncols() == 1,
    };
    Ok(if is_signal { Array1::from_iter(array).into_dyn() } else { array.into_dyn() })
}

/// Reads a file of any format that [`read_matrix`] takes, with the axes that it has.
///
/// A `.npy` array may have any number, and a TIFF stack has three. A picture's levels run from 0 to
/// 1. It is grey, unless `colour` asks for its channels as a last axis.
pub fn read_array(path: impl AsRef<Path>, colour: bool) -> Result<ArrayD<f64>> {
    let layers = if colour { Layers::Colour } else { Layers::Axes };
    as_array(&read_dataset(path.as_ref(), &Request { layers, ..without_options() })?)
}

pub(crate) fn read_dataset(path: &Path, request: &Request) -> Result<Dataset> {
    DataFile::new(path).read(request)
}
