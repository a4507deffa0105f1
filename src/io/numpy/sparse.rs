//! `.npz` archives: a SciPy sparse matrix, or one dense array.

use std::io::{Cursor, Read, Seek};

use zip::ZipArchive;
use zip::result::ZipError;

use super::array::{Array, Header};
use super::dense::read_npy;
use crate::error::{Error, Result};
use crate::io::columns::{TRIPLET_BYTES, listed, select};
use crate::io::dataset::{Dataset, Format, Job};
use crate::io::source::{MAX_INFLATION, Source, Stream, shown};
use crate::io::text::quoted;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;

pub(in crate::io) fn read_npz(source: Source, job: &Job) -> Result<Dataset> {
    match (source.at_most, source.stream) {
        (Some(length), Stream::File(file)) => Archive::open(file, length, job)?.read(),
        // A zip file's directory is at its end, which a pipe cannot reach and then return from.
        (_, stream) => {
            let bytes = Source::piped(source.path, stream, None)?.into_bytes()?;
            Archive::open(Cursor::new(&bytes), bytes.len() as u64, job)?.read()
        }
    }
}

fn damaged(job: &Job, cause: ZipError) -> Error {
    job.error(format!("the archive cannot be read ({cause}); copy or save it again"))
}

struct Archive<'a, R> {
    zip: ZipArchive<R>,
    length: u64,
    job: &'a Job<'a>,
}

impl<'a, R: Read + Seek> Archive<'a, R> {
    fn open(reader: R, length: u64, job: &'a Job<'a>) -> Result<Self> {
        Ok(Self { zip: ZipArchive::new(reader).map_err(|cause| damaged(job, cause))?, length, job })
    }

    fn read(mut self) -> Result<Dataset> {
        let job = self.job;
        let names: Vec<String> = self.zip.file_names().flatten().map(String::from).collect();
        let has = |name: &str| names.iter().any(|member| member == name);
        match &names[..] {
            _ if has("format.npy") && has("shape.npy") => select(self.sparse()?, Format::Npz, job),
            [only] if only.ends_with(".npy") => {
                Ok(Dataset { format: Format::Npz, ..read_npy(self.member(only)?, job)? })
            }
            _ if has("[Content_Types].xml") || has("content.xml") => {
                Err(job
                    .error("this is a spreadsheet or another office file; export the data as CSV"))
            }
            _ => Err(job.error(format!(
                "this archive holds [{}]; unpack it, \
                 or save one matrix with numpy.save or scipy.sparse.save_npz",
                listed(&names)
            ))),
        }
    }

    fn member(&mut self, name: &str) -> Result<Source<'_>> {
        let job = self.job;
        let file = self.zip.by_name(name).map_err(|cause| match cause {
            ZipError::FileNotFound => {
                job.error(format!("the archive lacks {name}; save the matrix again"))
            }
            cause => damaged(job, cause),
        })?;
        let at_most =
            file.size().min(file.compressed_size().min(self.length).saturating_mul(MAX_INFLATION));
        Source::piped(shown(job.path), file, Some(at_most))
    }

    /// Anything but a whole number below `limit` is refused.
    fn indices<T>(
        &mut self,
        name: &str,
        limit: usize,
        convert: impl Fn(usize) -> T,
    ) -> Result<Vec<T>> {
        let stray = std::cell::Cell::new(None);
        let indices = Array::open(self.member(name)?)?.into_vec(|value| {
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
        let mut source = self.member("format.npy")?;
        Header::read(&mut source)?;
        if source.at_most.is_some_and(|bytes| bytes > LONGEST_LAYOUT) {
            return Err(source.error("format.npy does not name a format; save the matrix again"));
        }
        Ok(source.into_bytes()?.into_iter().filter(|&byte| byte != 0).map(char::from).collect())
    }

    fn sparse(&mut self) -> Result<Matrix<'static>> {
        let (job, layout) = (self.job, self.layout()?);
        if !["csr", "csc", "coo"].contains(&&*layout) {
            let layout = quoted(&layout);
            return Err(job.error(format!(
                "the sparse format {layout} is not read; convert it with .tocsr() and save it again"
            )));
        }
        let [rows, cols] = self.indices("shape.npy", 1 << 31, |side| side)?[..] else {
            return Err(
                job.error("the sparse array must have two axes; reshape it and save it again")
            );
        };
        let values = Array::open(self.member("data.npy")?)?;
        // A value and an index for each entry, or two indices and a triplet.
        let per_entry = if layout == "coo" { 16.0 + TRIPLET_BYTES } else { 12.0 };
        ensure_fits(
            per_entry * values.length as f64,
            format_args!("{}: a matrix of {} entries", shown(job.path).display(), values.length),
        )?;
        let values = values.into_vec(|value| value)?;
        let matrix = if layout == "coo" {
            let (i, j) = (
                self.indices("row.npy", rows, |i| i as u32)?,
                self.indices("col.npy", cols, |j| j as u32)?,
            );
            if i.len() != values.len() || j.len() != values.len() {
                return Err(job.error("row.npy, col.npy and data.npy differ in length"));
            }
            let entries = i
                .into_iter()
                .zip(j)
                .zip(values)
                .map(|((i, j), value)| (i as usize, j as usize, value));
            Matrix::from_triplets((rows, cols), entries)
        } else {
            let offsets = self.indices("indptr.npy", values.len() + 1, |offset| offset)?;
            let indices =
                self.indices("indices.npy", if layout == "csr" { cols } else { rows }, |k| {
                    k as u32
                })?;
            match layout == "csr" {
                true => Matrix::csr((rows, cols), offsets, indices, values),
                false => Matrix::csc((rows, cols), offsets, indices, values),
            }
        };
        matrix.map_err(|error| {
            if matches!(error, Error::Invalid { .. }) { job.error(error) } else { error }
        })
    }
}
