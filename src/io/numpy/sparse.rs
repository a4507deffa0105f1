//! The layouts in which `scipy.sparse.save_npz` keeps a matrix.

use ndarray::{Array2, Array3, ShapeBuilder};

use super::array::{Array, Header};
use crate::error::{Error, Result};
use crate::io::archive::Zip;
use crate::io::columns::TRIPLET_BYTES;
use crate::io::dataset::Job;
use crate::io::source::shown;
use crate::io::text::quoted;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;

/// No side of a sparse matrix reaches this.
const SIDE_LIMIT: usize = 1 << 31;

pub(super) fn read(zip: &mut Zip, job: &Job) -> Result<Matrix<'static>> {
    let matrix = Archive { zip, job }.matrix();
    matrix.map_err(|e| if matches!(e, Error::Invalid { .. }) { job.error(e) } else { e })
}

struct Archive<'a, 'z> {
    zip: &'a mut Zip<'z>,
    job: &'a Job<'a>,
}

impl Archive<'_, '_> {
    /// Anything but a whole number below `limit` is refused.
    fn indices<T>(
        &mut self,
        name: &str,
        limit: usize,
        convert: impl Fn(usize) -> T,
    ) -> Result<Vec<T>> {
        let stray = std::cell::Cell::new(None);
        let indices = Array::open(self.zip.member(name)?)?.into_vec(|value| {
            let index = value as usize;
            if index as f64 != value || index >= limit {
                stray.set(Some(value));
            }
            convert(index)
        })?;
        match stray.get() {
            Some(value) => Err(self
                .job
                .error(format!("{name} holds {value}, outside 0 to {}", limit.max(1) - 1))),
            None => Ok(indices),
        }
    }

    /// The three letters are stored as bytes or as UTF-32.
    fn layout(&mut self) -> Result<String> {
        const LONGEST_LAYOUT: u64 = 1 << 10;
        let mut source = self.zip.member("format.npy")?;
        Header::read(&mut source)?;
        if source.at_most.is_some_and(|bytes| bytes > LONGEST_LAYOUT) {
            return Err(source.error("format.npy does not name a format; save the matrix again"));
        }
        Ok(source.into_bytes()?.into_iter().filter(|&byte| byte != 0).map(char::from).collect())
    }

    fn matrix(&mut self) -> Result<Matrix<'static>> {
        let (job, layout) = (self.job, self.layout()?);
        if !["csr", "csc", "coo", "bsr", "dia"].contains(&&*layout) {
            let layout = quoted(&layout);
            return Err(job.error(format!(
                "the sparse format {layout} is not read; convert it with .tocsr() and save it again"
            )));
        }
        let [rows, cols] = self.indices("shape.npy", SIDE_LIMIT, |side| side)?[..] else {
            return Err(
                job.error("the sparse array must have two axes; reshape it and save it again")
            );
        };
        let data = Array::open(self.zip.member("data.npy")?)?;
        // A value and an index for each entry, or two indices and a triplet.
        let per_entry = if layout.starts_with("cs") { 12.0 } else { 16.0 + TRIPLET_BYTES };
        ensure_fits(
            per_entry * data.length as f64,
            format_args!("{}: a matrix of {} entries", shown(job.path).display(), data.length),
        )?;
        let (shape, by_column) = (data.header.shape.clone(), data.header.by_column);
        let values = data.into_vec(|value| value)?;
        let misshapen = || job.error(format!("data.npy has the shape {shape:?}; save it again"));
        match (&*layout, &shape[..]) {
            ("coo", _) => self.coordinates((rows, cols), values),
            ("csr", _) => {
                let (offsets, indices) = self.compressed(values.len(), cols)?;
                Matrix::csr((rows, cols), offsets, indices, values)
            }
            ("csc", _) => {
                let (offsets, indices) = self.compressed(values.len(), rows)?;
                Matrix::csc((rows, cols), offsets, indices, values)
            }
            ("bsr", &[count, height, width]) if height > 0 && width > 0 => {
                let shape = (count, height, width).set_f(by_column);
                let blocks = Array3::from_shape_vec(shape, values).map_err(|_| misshapen())?;
                self.blocks((rows, cols), &blocks)
            }
            ("dia", &[count, length]) => {
                let shape = (count, length).set_f(by_column);
                let diagonals = Array2::from_shape_vec(shape, values).map_err(|_| misshapen())?;
                self.diagonals((rows, cols), &diagonals)
            }
            _ => Err(misshapen()),
        }
    }

    /// The offsets into `entries`, and the indices below `side`.
    fn compressed(&mut self, entries: usize, side: usize) -> Result<(Vec<usize>, Vec<u32>)> {
        let offsets = self.indices("indptr.npy", entries + 1, |offset| offset)?;
        Ok((offsets, self.indices("indices.npy", side, |k| k as u32)?))
    }

    fn coordinates(&mut self, shape: (usize, usize), values: Vec<f64>) -> Result<Matrix<'static>> {
        let i = self.indices("row.npy", shape.0, |i| i as u32)?;
        let j = self.indices("col.npy", shape.1, |j| j as u32)?;
        if i.len() != values.len() || j.len() != values.len() {
            return Err(self.job.error("row.npy, col.npy and data.npy differ in length"));
        }
        let places = i.into_iter().zip(j);
        Matrix::from_triplets(shape, places.zip(values).map(|((i, j), v)| (i as _, j as _, v)))
    }

    /// Compressed rows, whose entries are blocks.
    fn blocks(&mut self, shape: (usize, usize), blocks: &Array3<f64>) -> Result<Matrix<'static>> {
        let (count, height, width) = blocks.dim();
        let (offsets, indices) = self.compressed(count, shape.1 / width)?;
        let spans_all = offsets.first() == Some(&0) && offsets.last() == Some(&count);
        let fits = offsets.len() == shape.0 / height + 1 && indices.len() == count;
        if !(spans_all && fits && offsets.is_sorted()) {
            return Err(self.job.error("indptr.npy, indices.npy and data.npy do not fit together"));
        }
        let entries = blocks.indexed_iter().filter(|entry| *entry.1 != 0.0).map(|(at, &value)| {
            let (block, i, j) = at;
            let band = offsets.partition_point(|&offset| offset <= block) - 1;
            (band * height + i, indices[block] as usize * width + j, value)
        });
        Matrix::from_triplets(shape, entries)
    }

    /// Entry j of the diagonal with offset k lies at (j − k, j). The rest is padding.
    fn diagonals(&mut self, shape: (usize, usize), all: &Array2<f64>) -> Result<Matrix<'static>> {
        let offsets = Array::open(self.zip.member("offsets.npy")?)?.into_vec(|offset| offset)?;
        if offsets.len() != all.nrows() || offsets.iter().any(|offset| offset.fract() != 0.0) {
            return Err(self.job.error("offsets.npy needs a whole number for each diagonal"));
        }
        let entries = all.indexed_iter().filter_map(|((k, j), &value)| {
            let i = j as f64 - offsets[k];
            let is_inside = (0.0..shape.0 as f64).contains(&i) && j < shape.1;
            (is_inside && value != 0.0).then_some((i as usize, j, value))
        });
        Matrix::from_triplets(shape, entries)
    }
}
