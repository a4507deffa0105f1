//! The files that go with the data of a fit: a value for each row, or for each column.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::io::encoding::{Encoded, RawColumn};
use crate::io::{Controls, Dataset, Decimal, Note, Request, Vector, read_dataset};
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
pub(in crate::cli) fn names_file(path: &Path) -> bool {
    own_file(path, 0).is_some() || (path.exists() && !path.is_dir()) || path == "-"
}

/// Some rows of this rank, among those of all ranks.
#[derive(Clone, Copy)]
struct Share {
    first: usize,
    rows: usize,
    all_rows: usize,
}

impl Share {
    /// Where the rows that are `used` lie in a file that holds this share.
    fn rows_of(self, used: &[usize]) -> impl Iterator<Item = usize> {
        let holds_only_those = self.rows == used.len();
        (0..).zip(used).map(move |(k, &row)| self.first + if holds_only_those { k } else { row })
    }
}

/// The first of `shares` that a file of `found` rows holds. `hint` follows the complaint.
fn share_of(path: &Path, found: usize, shares: &[Share], hint: &str) -> Result<Share> {
    shares.iter().copied().find(|share| share.all_rows == found).ok_or_else(|| {
        let wanted = shares[0].all_rows;
        let cause = format!("there are {found} values, but the data has {wanted} rows{hint}");
        Error::input(path, None, None, cause)
    })
}

pub(in crate::cli) struct Companions {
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
    pub(in crate::cli) fn new(data: &Dataset, given: Request, comm: &Communicator) -> Self {
        let rows = data.matrix.rows();
        let [first, all_rows] = comm.locate(rows);
        // `--decimal` is no remedy for another file if the data may need the other mark.
        let is_free = data.allows_decimal_comma();
        let controls = if is_free { Controls::DecimalFlag } else { Controls::Nothing };
        let options = Request { drop: Vec::new(), sheet: None, controls, ..given };
        let share = Share { first, rows, all_rows };
        Self { rank: comm.rank(), share, options, notes: Vec::new(), marks: Vec::new() }
    }

    /// This rank's own file or the one for all, and the rows that it may cover: those that were
    /// read, or only the `used` ones, located among all ranks'.
    fn locate(&self, path: &Path, used: Option<(&[usize], [usize; 2])>) -> (PathBuf, Vec<Share>) {
        let used =
            used.map(|(rows, [first, all_rows])| Share { first, rows: rows.len(), all_rows });
        let shares = [self.share].into_iter().chain(used);
        match own_file(path, self.rank) {
            Some(own) => (own, shares.map(|s| Share { first: 0, all_rows: s.rows, ..s }).collect()),
            None => (path.to_owned(), shares.collect()),
        }
    }

    /// A value for each row of one of `shares`, and which that is.
    fn for_rows(
        &mut self,
        path: &Path,
        shares: &[Share],
        allows_text: bool,
    ) -> Result<(Vector, Share)> {
        let options = Request { allows_text, ..self.options.clone() };
        let fits = |vector: &Vector| shares.iter().any(|s| s.all_rows == vector.values.len());
        let mut vector = Vector::read_beside(path, &options, fits)?;
        self.notes.extend(Note::each(path, std::mem::take(&mut vector.notes)));
        self.marks.push((path.to_owned(), vector.decimal));
        let hint = vector.header_hint(shares[0].all_rows);
        share_of(path, vector.values.len(), shares, hint).map(|share| (vector, share))
    }

    /// A number for each row that was read.
    pub(super) fn numbers(&mut self, path: &Path) -> Result<Vec<f64>> {
        let (path, shares) = self.locate(path, None);
        let (vector, Share { first, rows, .. }) = self.for_rows(&path, &shares, false)?;
        Ok(vector.values[first..][..rows].to_vec())
    }

    /// A number, a class or nothing for each row that was read.
    pub(super) fn response(&mut self, path: &Path) -> Result<RawColumn> {
        let (path, shares) = self.locate(path, None);
        let (vector, Share { first, rows, .. }) = self.for_rows(&path, &shares, true)?;
        Ok(RawColumn::of_vector(vector, &path).share(first, rows))
    }

    /// The fold of each of the rows that are `used`, which lie at `place` among all ranks'.
    pub(super) fn fold_ids(
        &mut self,
        path: &Path,
        used: &[usize],
        place: [usize; 2],
    ) -> Result<Vec<usize>> {
        let (path, shares) = self.locate(path, Some((used, place)));
        let (vector, share) = self.for_rows(&path, &shares, false)?;
        let is_label = |id: f64| id >= 0.0 && id.fract() == 0.0;
        let ids =
            Values::from(share.rows_of(used).map(|row| vector.values[row]).collect::<Vec<_>>());
        ids.require("fold ids", used.len(), "a whole number from 0", is_label)
            .map_err(|cause| Error::input(&path, None, None, cause))?;
        Ok(ids.held().iter().map(|&id| id as usize).collect())
    }

    /// `width` numbers for each of those rows.
    pub(in crate::cli) fn offset(
        &mut self,
        path: &Path,
        width: usize,
        used: &[usize],
        place: [usize; 2],
    ) -> Result<Vec<f64>> {
        let (path, shares) = self.locate(path, Some((used, place)));
        if width == 1 {
            let (vector, share) = self.for_rows(&path, &shares, false)?;
            return Ok(share.rows_of(used).map(|row| vector.values[row]).collect());
        }
        let options = Request { header: None, delimiter: None, ..self.options.clone() };
        let Dataset { matrix, notes, .. } = read_dataset(&path, &options)?;
        self.notes.extend(Note::each(&path, notes));
        if matrix.cols() != width {
            let cause =
                format!("it needs a column for each of {width} classes, not {}", matrix.cols());
            return Err(Error::input(&path, None, None, cause));
        }
        let (rows, matrix) = (share_of(&path, matrix.rows(), &shares, "")?.rows_of(used), &matrix);
        Ok(rows.flat_map(|row| (0..width).map(move |k| matrix.get(row, k))).collect())
    }

    /// The group of each feature.
    pub(super) fn groups(&mut self, path: &Path, table: &Encoded) -> Result<Vec<usize>> {
        let options = Request { allows_text: true, ..self.options.clone() };
        Ok(self
            .for_columns(path, options, table)?
            .into_iter()
            .map(|label| label as usize)
            .collect())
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
