//! The files that a problem file names, and how its tables are to be read.

use std::path::Path;

use super::section::{Dialect, Section};
use crate::error::Result;
use crate::io::{Controls, Dataset, Note, Request, Vector, delimiter_named, read_dataset};

impl Section<'_> {
    /// This table, with its own keys in place of the dialect that it inherited.
    pub(super) fn with_own_dialect(self) -> Result<Self> {
        let mark = |key: &str, read: fn(&str) -> Option<u8>, wanted: &str| {
            let misfit = || self.error(key, format!("`{key}` must be {wanted}"));
            self.word(key)?.map(|word| read(&word).ok_or_else(misfit)).transpose()
        };
        let decimal_named = |word: &str| matches!(word, "." | ",").then(|| word.as_bytes()[0]);
        let decimal = mark("decimal", decimal_named, r#""." or ",""#)?;
        let wanted = r#""tab", "space", or one punctuation mark other than . + - # ""#;
        let delimiter = mark("delimiter", delimiter_named, wanted)?;
        let dialect = Dialect {
            header: self.flag("header")?.or(self.dialect.header),
            decimal: decimal.or(self.dialect.decimal),
            delimiter: delimiter.or(self.dialect.delimiter),
        };
        Ok(Self { dialect, ..self })
    }

    /// Whether the key is `"name"`, or a table such as `{ file = "name", header = true }`.
    pub(super) fn names_file(&self, key: &str) -> bool {
        self.get(key).is_some_and(|item| {
            let value = item.get_ref();
            value.is_str() || value.as_table().is_some_and(|table| table.get("file").is_some())
        })
    }

    /// The table, matrix or picture in the file that the key names, if it names one.
    pub(super) fn dataset_as(&self, key: &str, wanted: Request) -> Result<Option<Dataset>> {
        self.file(key, |path, Request { header, decimal, delimiter, controls, .. }| {
            let request = Request { header, decimal, delimiter, controls, ..wanted };
            let mut dataset = read_dataset(path, &request)?;
            let notes = dataset.take_notes_without_labels();
            Ok((dataset, notes))
        })
    }

    /// The vector in the file that the key names, if it names one. It may be a bound, and infinite.
    pub(super) fn vector(&self, key: &str) -> Result<Option<Vec<f64>>> {
        self.file(key, |path, request| {
            let vector = Vector::read(path, &Request { allows_infinity: true, ..request })?;
            Ok((vector.values, vector.notes))
        })
    }

    fn file<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Path, Request) -> Result<(T, Vec<String>)>,
    ) -> Result<Option<T>> {
        if !self.names_file(key) {
            return Ok(None);
        }
        let (name, dialect) = match self.get(key).and_then(|item| item.get_ref().as_str()) {
            Some(name) => (name.to_owned(), self.dialect),
            None => {
                let own = self.need(key, Self::section)?;
                own.allow(&["file"])?;
                (own.need("file", Self::word)?, own.dialect)
            }
        };
        let path = self.path.parent().unwrap_or(Path::new("")).join(name);
        let Dialect { header, decimal, delimiter } = dialect;
        let request =
            Request { header, decimal, delimiter, controls: Controls::Keys, ..Request::default() };
        let (content, notes) =
            read(&path, request).map_err(|cause| self.error(key, format!("`{key}`: {cause}")))?;
        self.record.notes.borrow_mut().extend(Note::each(&path, notes));
        if key != "start" {
            self.record.inputs.borrow_mut().push(path);
        }
        Ok(Some(content))
    }
}
