//! Tells a file's format from its content, and hands it to that format's reader.

use std::path::Path;

use super::dataset::{Dataset, Job, Request};
use super::number::Decimal;
use super::source::Source;
use super::text::Text;
use super::{libsvm, matrix_market, numpy, picture, table};
use crate::error::Result;

/// A file that may be read under several requests. Text is kept, since a pipe gives it only once.
pub(crate) struct DataFile<'a> {
    path: &'a Path,
    text: Option<Text<'a>>,
}

impl<'a> DataFile<'a> {
    pub(crate) fn new(path: &'a Path) -> Self {
        Self { path, text: None }
    }

    pub(crate) fn read(&mut self, request: &Request) -> Result<Dataset> {
        match &self.text {
            Some(text) => parse(text, &Job::new(self.path, request)),
            None => self.read_from(Source::open(self.path)?, request),
        }
    }

    pub(super) fn read_from(&mut self, source: Source<'a>, request: &Request) -> Result<Dataset> {
        let job = &Job::new(self.path, request);
        if source.starts_with(numpy::MAGIC) {
            return numpy::read_npy(source, job);
        }
        if request.rows.is_some() {
            let cause = "only a .npy file can be shared out by rows; use one file per rank";
            return Err(job.error(cause));
        }
        if source.starts_with(b"PK\x03\x04") || source.starts_with(b"PK\x05\x06") {
            return numpy::read_npz(source, job);
        }
        if source.starts_with(picture::MAGIC) {
            return picture::read(source, job);
        }
        parse(self.text.insert(Text::read(source)?), job)
    }

    /// Whether the file was read and is a table, so that another request may read it otherwise.
    pub(crate) fn is_table(&self) -> bool {
        self.text.as_ref().is_some_and(|text| {
            !matrix_market::recognises(&text.content) && !libsvm::recognises(&text.content)
        })
    }

    /// The decimal mark of a table that was read, if one of its numbers allows only one.
    pub(crate) fn proven_decimal(&self, request: &Request) -> Option<Decimal> {
        let text = self.text.as_ref().filter(|_| self.is_table())?;
        table::proven_decimal(text, &Job::new(self.path, request))
    }
}

fn parse(text: &Text, job: &Job) -> Result<Dataset> {
    let mut dataset = if matrix_market::recognises(&text.content) {
        matrix_market::read(text, job)?
    } else if libsvm::recognises(&text.content) {
        libsvm::read(text, job)?
    } else {
        table::read(text, job)?
    };
    if text.is_windows_1252 {
        dataset.notes.insert(0, "text that is not UTF-8 is read as Windows-1252".into());
    }
    Ok(dataset)
}
