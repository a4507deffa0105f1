//! The files that go with the data of a fit: a value for each row, or for each column.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::io::encoding::{Encoded, RawColumn};
use crate::io::{Controls, Dataset, Decimal, Note, Request, Vector};
use crate::linalg::communicator::Communicator;
use crate::operator::values::Values;

/// Stands for the rank in a file's name.
const RANK: &str = "{rank}";

/// This rank's own file, if the name has a place for the rank.
pub(super) fn own_file(path: &Path, rank: usize) -> Option<PathBuf> {
    path.to_str()
        .filter(|name| name.contains(RANK))
        .map(|name| name.replace(RANK, &rank.to_string()).into())
}

/// Whether an option that takes a column or a file was given a file.
pub(super) fn names_file(path: &Path) -> bool {
    own_file(path, 0).is_some() || (path.exists() && !path.is_dir()) || path == "-"
}

/// Some rows of this rank, among those of all ranks.
#[derive(Clone, Copy)]
struct Share {
    first: usize,
    rows: usize,
    all_rows: usize,
}

pub(super) struct Companions {
    rank: usize,
    /// The rows that were read.
    share: Share,
    /// The options that were given for the data.
    options: Request,
    pub notes: Vec<Note>,
    /// Each file that was read for the rows, and the decimal mark that it needs.
    pub marks: Vec<(PathBuf, Option<Decimal>)>,
}

impl Companions {
    /// Every rank calls this at the same point.
    pub(super) fn new(data: &Dataset, given: Request, comm: &Communicator) -> Self {
        let rows = data.matrix.rows();
        let [first, all_rows] = comm.locate(rows);
        // `--decimal` is no remedy for another file if the data may need the other mark.
        let is_free = data.allows_decimal_comma();
        let controls = if is_free { Controls::DecimalFlag } else { Controls::Nothing };
        let options = Request { drop: Vec::new(), sheet: None, controls, ..given };
        let share = Share { first, rows, all_rows };
        Self { rank: comm.rank(), share, options, notes: Vec::new(), marks: Vec::new() }
    }

    /// Reads a file of this rank's own or one for all, which holds the rows of one of `shares`.
    /// Returns it with its name, and with where this rank's rows lie in it.
    fn for_rows(
        &mut self,
        path: &Path,
        shares: &[Share],
        allows_text: bool,
    ) -> Result<(Vector, PathBuf, Share)> {
        let own = own_file(path, self.rank);
        let within = |share: &Share| match own {
            Some(_) => Share { first: 0, rows: share.rows, all_rows: share.rows },
            None => *share,
        };
        let share_of = |vector: &Vector| {
            shares.iter().map(within).find(|share| share.all_rows == vector.values.len())
        };
        let (path, options) = (own.as_deref().unwrap_or(path), self.options.clone());
        let options = Request { allows_text, ..options };
        let mut vector = Vector::read_beside(path, &options, |vector| share_of(vector).is_some())?;
        self.notes.extend(Note::each(path, std::mem::take(&mut vector.notes)));
        self.marks.push((path.to_owned(), vector.decimal));
        let Some(share) = share_of(&vector) else {
            let (found, wanted) = (vector.values.len(), within(&shares[0]).all_rows);
            let hint = vector.header_hint(wanted);
            let cause = format!("there are {found} values, but the data has {wanted} rows{hint}");
            return Err(Error::input(path, None, None, cause));
        };
        Ok((vector, path.to_owned(), share))
    }

    /// A number for each row that was read.
    pub(super) fn numbers(&mut self, path: &Path) -> Result<Vec<f64>> {
        let (vector, _, Share { first, rows, .. }) = self.for_rows(path, &[self.share], false)?;
        Ok(vector.values[first..][..rows].to_vec())
    }

    /// A number, a class or nothing for each row that was read.
    pub(super) fn response(&mut self, path: &Path) -> Result<RawColumn> {
        let (vector, path, Share { first, rows, .. }) = self.for_rows(path, &[self.share], true)?;
        Ok(RawColumn::of_vector(vector, &path).share(first, rows))
    }

    /// The fold of each of `used`. The file may cover the rows that were read, or only those.
    pub(super) fn fold_ids(
        &mut self,
        path: &Path,
        used: &[usize],
        [first, all_rows]: [usize; 2],
    ) -> Result<Vec<usize>> {
        let shares = [self.share, Share { first, rows: used.len(), all_rows }];
        let (vector, path, share) = self.for_rows(path, &shares, false)?;
        let ids = &vector.values[share.first..][..share.rows];
        let is_label = |id: f64| id >= 0.0 && id.fract() == 0.0;
        Values::from(ids.to_vec())
            .require("fold ids", ids.len(), "a whole number from 0", is_label)
            .map_err(|cause| Error::input(&path, None, None, cause))?;
        let id = |(k, &row): (usize, &usize)| ids[if ids.len() == used.len() { k } else { row }];
        Ok(used.iter().enumerate().map(id).map(|id| id as usize).collect())
    }

    pub(super) fn factors(&mut self, path: &Path, table: &Encoded) -> Result<Values> {
        let options = Request { allows_infinity: true, ..self.options.clone() };
        let factors = Values::from(self.for_columns(path, options, table)?);
        factors
            .require("penalty factors", table.x.cols(), "at least 0", |factor| factor >= 0.0)
            .map_err(|cause| Error::input(path, None, None, cause))?;
        Ok(factors)
    }

    /// A value for each feature, by name where both sides have names.
    /// The file may give one value for all the levels of a category.
    fn for_columns(&mut self, path: &Path, options: Request, table: &Encoded) -> Result<Vec<f64>> {
        let (options, features) = (Request { wants_row_labels: true, ..options }, table.x.cols());
        let mut used = table.sources.clone();
        used.dedup();
        let counts = [table.source_count, features, used.len()];
        let mut vector = Vector::read_beside(path, &options, |vector| {
            counts.contains(&vector.values.len()) || vector.names().is_some()
        })?;
        let complaint = |cause: String| Error::input(path, None, None, cause);
        if options.allows_text {
            vector.number_labels().map_err(complaint)?;
        }
        let is_aligned = vector.align(keys(table, vector.names()).as_deref()).map_err(complaint)?;
        let (found, hint) = (vector.values.len(), vector.header_hint(table.source_count));
        self.notes.extend(Note::each(path, vector.notes));
        let (values, sources) = (vector.values, table.sources.iter());
        if is_aligned || (found == features && (used.is_empty() || found != table.source_count)) {
            Ok(values)
        } else if found == table.source_count {
            Ok(sources.map(|&k| values[k]).collect())
        } else if found == used.len() {
            Ok(sources.map(|k| values[used.partition_point(|other| other < k)]).collect())
        } else {
            let encoded = format!(", which are encoded as {features}");
            Err(complaint(format!(
                "there are {found} values for {} columns{}{hint}",
                table.source_count,
                if used.is_empty() { "" } else { &encoded }
            )))
        }
    }
}

/// For each feature, its own name if that is among the `given` ones, and else its column's.
fn keys(table: &Encoded, given: Option<&[String]>) -> Option<Vec<String>> {
    let mut keys = table.features.clone()?;
    let given: std::collections::HashSet<_> = given?.iter().collect();
    for (key, &source) in keys.iter_mut().zip(&table.sources) {
        if let Some(names) = table.source_names.as_ref().filter(|_| !given.contains(key)) {
            key.clone_from(&names[source]);
        }
    }
    Some(keys)
}
