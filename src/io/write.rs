//! Arrays and tables to files.

use std::io::{self, Write};
use std::path::Path;

use ndarray::{ArrayView2, ArrayViewD, Axis};

use super::atomic::write_atomic;
use super::{matrix_market, numpy, picture};
use crate::error::{Error, Result, require};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cell {
    Text(String),
    Number(f64),
    Count(u64),
    Empty,
}

impl Cell {
    /// A class. One that is a number, such as −1, must not be taken for a formula.
    pub(crate) fn label(name: String) -> Self {
        name.parse::<serde_json::Number>()
            .ok()
            .and_then(|n| n.as_f64())
            .map_or(Self::Text(name), Self::Number)
    }
}

#[derive(Clone, Copy)]
enum ArrayFormat {
    Npy,
    Delimited(&'static str),
    MatrixMarket,
    Png,
    Tiff,
}

impl ArrayFormat {
    fn of(path: &Path) -> Result<Self> {
        let extension =
            path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
        match extension.as_deref() {
            Some("npy") => Ok(Self::Npy),
            Some("csv") => Ok(Self::Delimited(",")),
            Some("tsv") => Ok(Self::Delimited("\t")),
            Some("txt") => Ok(Self::Delimited(" ")),
            Some("mtx") => Ok(Self::MatrixMarket),
            Some("png") => Ok(Self::Png),
            Some("tif" | "tiff") => Ok(Self::Tiff),
            None if path == "-" || path.starts_with("/dev") => Ok(Self::Delimited(",")),
            _ => Err(Error::invalid(
                path.display(),
                "the name must end in .npy, .csv, .tsv, .txt, .mtx, .png or .tif",
            )),
        }
    }
}

/// Whether [`write_array`] knows the extension.
pub(crate) fn check_array_path(path: impl AsRef<Path>) -> Result<()> {
    ArrayFormat::of(path.as_ref()).map(drop)
}

/// Whether the extension's format can hold an array of this shape.
pub(crate) fn check_array_shape(path: &Path, shape: &[usize]) -> Result<()> {
    let pages = picture::sides(shape).map(|[pages, ..]| pages);
    let fits = match ArrayFormat::of(path)? {
        ArrayFormat::Npy => true,
        ArrayFormat::Delimited(_) | ArrayFormat::MatrixMarket => shape.len() <= 2,
        ArrayFormat::Png => pages == Some(1),
        ArrayFormat::Tiff => pages.is_some(),
    };
    let others = match pages {
        Some(1) => ".npy, .png or .tif",
        Some(_) => ".npy or .tif",
        None => ".npy",
    };
    require!(fits, path.display(), "an array of the shape {shape:?} needs {others}");
    Ok(())
}

/// Writes an array atomically, as the extension says.
///
/// | Extension | Holds |
/// |---|---|
/// | `.npy` | Any array, in f64 |
/// | `.csv`, `.tsv`, `.txt`, `.mtx` | A vector or a matrix |
/// | `.png` | A picture, in 16 bits, clamped to 0…1. A third axis of length 3 is its colours |
/// | `.tif`, `.tiff` | The same in f32 and not clamped, or a stack of such pictures |
pub fn write_array(path: impl AsRef<Path>, array: ArrayViewD<f64>) -> Result<()> {
    let path = path.as_ref();
    check_array_shape(path, array.shape())?;
    let (format, sides) =
        (ArrayFormat::of(path)?, picture::sides(array.shape()).unwrap_or_default());
    let grid = || {
        let mut grid = array.view();
        while grid.ndim() < 2 {
            grid.insert_axis_inplace(Axis(grid.ndim()));
        }
        grid.into_dimensionality().map_err(io::Error::other)
    };
    write_atomic(path, |out| match format {
        ArrayFormat::Npy => numpy::write_npy(out, array.view()),
        ArrayFormat::Delimited(mark) => write_delimited(out, grid()?, mark),
        ArrayFormat::MatrixMarket => matrix_market::write(out, grid()?),
        ArrayFormat::Png => picture::write_png(out, array.view(), sides),
        ArrayFormat::Tiff => picture::write_tiff(out, array.view(), sides),
    })
}

/// Writes a column of words, to a name that stands for text.
pub(crate) fn write_labels(path: &Path, labels: impl Iterator<Item = String>) -> Result<()> {
    match ArrayFormat::of(path)? {
        ArrayFormat::Delimited(_) => {
            write_csv(path, &[], labels.map(|name| vec![Cell::label(name)]))
        }
        ArrayFormat::Npy | ArrayFormat::MatrixMarket | ArrayFormat::Png | ArrayFormat::Tiff => {
            Err(Error::invalid(
                path.display(),
                "the classes are words; end the name in .csv, or pass --probabilities",
            ))
        }
    }
}

pub(crate) fn write_delimited(
    out: &mut dyn Write,
    array: ArrayView2<f64>,
    delimiter: &str,
) -> io::Result<()> {
    for row in array.rows() {
        for (col, value) in row.iter().enumerate() {
            write!(out, "{}{value:?}", if col == 0 { "" } else { delimiter })?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Numbers get the fewest digits that read back exactly. An empty `header` writes no header line.
pub(crate) fn write_csv(
    path: impl AsRef<Path>,
    header: &[String],
    rows: impl Iterator<Item = Vec<Cell>>,
) -> Result<()> {
    write_atomic(path, |out| {
        let mut writer = csv::Writer::from_writer(out);
        if !header.is_empty() {
            writer.write_record(header.iter().cloned().map(neutralised))?;
        }
        for row in rows {
            writer.write_record(row.into_iter().map(|cell| match cell {
                Cell::Text(text) => neutralised(text),
                Cell::Number(value) => format!("{value:?}"),
                Cell::Count(count) => count.to_string(),
                Cell::Empty => String::new(),
            }))?;
        }
        writer.flush()
    })
}

/// A leading apostrophe makes a spreadsheet show the text instead of running it.
fn neutralised(text: String) -> String {
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::io::read_array;
    use crate::io::tests::strings;

    #[test]
    fn arrays_read_back_exactly() {
        let folder = tempfile::tempdir().unwrap();
        let grid =
            array![[0.0, 1.0 / 3.0], [1.0, 5e-324], [2.0, -1.7e308]].reversed_axes().into_dyn();
        for name in ["a.npy", "a.CSV", "a.tsv", "a.txt", "a.mtx"] {
            for array in [grid.clone(), array![0.1, -2.0, 1e22].into_dyn()] {
                let path = folder.path().join(name);
                write_array(&path, array.view()).unwrap();
                assert_eq!(read_array(&path, false).unwrap(), array, "{name}");
            }
        }
        assert!(check_array_path("a.xlsx").unwrap_err().to_string().contains(".npy"));
    }

    #[test]
    fn pictures_are_clamped_to_sixteen_bits() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.png");
        write_array(&path, array![[-1.0, 0.5, 0.2], [2.0, 0.0, 1.0]].into_dyn().view()).unwrap();
        assert_eq!(
            read_array(&path, false).unwrap(),
            array![[0.0, 32768.0 / 65535.0, 0.2], [1.0, 0.0, 1.0]].into_dyn()
        );
    }

    #[test]
    fn formulas_are_neutralised_and_numbers_are_not() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.csv");
        let row = vec![Cell::Text(" @x".into()), Cell::Number(-1e-9), Cell::Count(3), Cell::Empty];
        write_csv(&path, &strings(&["=1+1", "a,\"b\"", "-c", "d"]), [row].into_iter()).unwrap();
        assert_eq!(
            std::fs::read_to_string(path).unwrap(),
            "'=1+1,\"a,\"\"b\"\"\",'-c,d\n' @x,-1e-9,3,\n"
        );
    }
}
