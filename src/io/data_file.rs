//! Tells a file's format from its content, and hands it to that format's reader.

use std::path::Path;

use super::archive::{self, Tar, Zip};
use super::dataset::{Dataset, Job, Request};
use super::number::Decimal;
use super::source::{Source, shown};
use super::text::Text;
use super::{libsvm, matrix_market, numpy, parquet, picture, table, workbook};
use crate::error::Result;
use crate::linalg::memory::ensure_fits;

/// A file that may be read under several requests. Text is kept, since a pipe gives it only once.
pub(crate) struct DataFile<'a> {
    path: &'a Path,
    text: Option<Text<'a>>,
    /// If the text is a workbook's sheet, the decimal mark that it was written with.
    sheet_mark: Option<u8>,
    /// Which member of an archive, or which sheet, was read.
    choices: Vec<String>,
}

impl<'a> DataFile<'a> {
    pub(crate) fn new(path: &'a Path) -> Self {
        Self { path, text: None, sheet_mark: None, choices: Vec::new() }
    }

    pub(crate) fn read(&mut self, request: &Request) -> Result<Dataset> {
        match &self.text {
            Some(text) => self.parse(text, request).map(|dataset| self.with_choices(dataset)),
            None => self.read_from(Source::open(self.path)?, request),
        }
    }

    pub(super) fn read_from(&mut self, source: Source, request: &Request) -> Result<Dataset> {
        self.choices.clear();
        let dataset = self.read_any(source, request, false)?;
        if request.sheet.is_some() && self.sheet_mark.is_none() {
            self.choices.push("it is no workbook, so --sheet has no effect".into());
        }
        Ok(self.with_choices(dataset))
    }

    fn with_choices(&self, mut dataset: Dataset) -> Dataset {
        dataset.notes.splice(..0, self.choices.iter().cloned());
        dataset
    }

    fn read_any(&mut self, source: Source, request: &Request, is_member: bool) -> Result<Dataset> {
        let job = &Job::new(self.path, request);
        if source.starts_with(numpy::MAGIC) {
            return numpy::read_npy(source, job);
        }
        if request.rows.is_some() {
            let cause = "only a .npy file can be shared out by rows; use one file per rank";
            return Err(job.error(cause));
        }
        if let Some(decoder) = picture::decoder(&source) {
            return picture::read(source, decoder, job);
        }
        if source.starts_with(parquet::MAGIC) {
            return parquet::read(source, job);
        }
        if source.starts_with(workbook::XLS_MAGIC) {
            return self.read_sheet(archive::seekable(source)?.0, workbook::Kind::Xls, job);
        }
        if archive::is_zip(&source) {
            let mut zip = Zip::open(source)?;
            if numpy::is_npz(&zip) {
                return numpy::read_npz(&mut zip, job);
            }
            if let Some(kind) = workbook::Kind::of(&zip) {
                let what = format_args!("unpacking {}", shown(self.path).display());
                ensure_fits(zip.unpacked_size(), what)?;
                return self.read_sheet(zip.into_reader(), kind, job);
            }
            let name = zip.names[self.choose_member(&zip.names, is_member, job)?].clone();
            return self.read_any(zip.member(&name)?.unzipped()?, request, true);
        }
        if archive::is_tar(&source) {
            let tar = Tar::open(source)?;
            let member = tar.member(self.choose_member(&tar.names, is_member, job)?)?;
            return self.read_any(member.unzipped()?, request, true);
        }
        let Text { content, is_windows_1252, .. } = Text::read(source)?;
        self.keep_and_parse(content, is_windows_1252, request)
    }

    fn choose_member(&mut self, names: &[String], is_member: bool, job: &Job) -> Result<usize> {
        if is_member {
            return Err(job.error("this archive holds another; unpack it"));
        }
        let (member, note) = archive::data_member(names).map_err(|cause| job.error(cause))?;
        self.choices.extend(note);
        Ok(member)
    }

    fn read_sheet(
        &mut self,
        reader: Box<dyn archive::Seekable>,
        kind: workbook::Kind,
        job: &Job,
    ) -> Result<Dataset> {
        // `--decimal` speaks of the numbers that the sheet holds as text. The others follow it.
        let mark = job.request.decimal.unwrap_or(b'.');
        let (content, note) = workbook::read(reader, kind, mark, job)?;
        self.sheet_mark = Some(mark);
        self.choices.extend(note);
        self.keep_and_parse(content, false, job.request)
    }

    fn keep_and_parse(
        &mut self,
        content: String,
        is_windows_1252: bool,
        request: &Request,
    ) -> Result<Dataset> {
        let text = Text { path: shown(self.path), content, is_windows_1252 };
        let dataset = self.parse(&text, request);
        self.text = Some(text);
        dataset
    }

    fn parse(&self, text: &Text, request: &Request) -> Result<Dataset> {
        if self.sheet_mark.is_some() {
            let request =
                Request { delimiter: Some(b'\t'), decimal: self.sheet_mark, ..request.clone() };
            return table::read(text, &Job::new(self.path, &request));
        }
        let job = &Job::new(self.path, request);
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

    /// Whether the file was read and is a table, so that another request may read it otherwise.
    pub(crate) fn is_table(&self) -> bool {
        self.text.as_ref().is_some_and(|text| {
            self.sheet_mark.is_some()
                || !matrix_market::recognises(&text.content) && !libsvm::recognises(&text.content)
        })
    }

    /// The decimal mark of a table that was read, if one of its numbers allows only one.
    pub(crate) fn proven_decimal(&self, request: &Request) -> Option<Decimal> {
        let text = self.text.as_ref().filter(|_| self.is_table() && self.sheet_mark.is_none())?;
        table::proven_decimal(text, &Job::new(self.path, request))
    }
}
