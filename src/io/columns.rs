//! Which of a file's columns go where.

use std::collections::HashMap;

use super::dataset::{Dataset, Format, Job, Positions};
use super::places::{Declared, Places, Role};
use super::text::quoted;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::memory::ensure_fits;
use crate::linalg::storage::Storage;

/// What one entry takes on its way through [`Matrix::from_triplets`]: 24 bytes, and then 12.
pub(super) const TRIPLET_BYTES: f64 = 36.0;

pub(super) struct Selection {
    /// Empty when the matrix is the whole file, so that a very wide one costs nothing here.
    roles: Vec<Role>,
    pub kept: usize,
    pub taken: usize,
    pub declared: Vec<(Role, Declared)>,
}

impl Selection {
    /// The columns of `index` are left out unless they are asked for.
    pub(super) fn new(
        job: &Job,
        cols: usize,
        names: Option<&[String]>,
        index: &[usize],
    ) -> Result<Self> {
        let request = job.request;
        let asked = [&request.take, &request.drop, &request.categorical, &request.numeric];
        let positions = request.positions.iter().find(|positions| positions.width == cols);
        if asked.iter().all(|names| names.is_empty())
            && request.keep.is_none()
            && positions.is_none_or(|positions| positions.kept.iter().copied().eq(0..cols))
            && index.is_empty()
        {
            return Ok(Self { roles: Vec::new(), kept: cols, taken: 0, declared: Vec::new() });
        }
        ensure_fits(
            (size_of::<Role>() + 2 * size_of::<usize>()) as f64 * cols as f64,
            format_args!("choosing among {cols} columns"),
        )?;
        let finder = Finder::new(job, cols, names);
        let mut roles = vec![Role::Skip; cols];
        let mut assign = |col: usize, role: Role| match std::mem::replace(&mut roles[col], role) {
            Role::Skip => Ok(()),
            _ => Err(job
                .error(format!("column {} is asked for twice; it can serve one purpose", col + 1))),
        };
        if request.keep.is_none() {
            // All the unknown names in one message.
            finder.all(&asked.into_iter().flatten().cloned().collect::<Vec<_>>(), true)?;
        }
        let take = finder.all(&request.take, true)?;
        let categorical = finder.all(&request.categorical, true)?;
        let numeric = finder.all(&request.numeric, true)?;
        if let Some(col) = categorical.iter().find(|col| numeric.contains(col)) {
            return Err(job.error(format!("column {} cannot be categorical and numeric", col + 1)));
        }
        take.iter().enumerate().try_for_each(|(k, &col)| assign(col, Role::Take(k)))?;
        let is_number =
            |name: &String| name.parse().is_ok_and(|number: usize| (1..=cols).contains(&number));
        let keep = match request
            .keep
            .as_ref()
            .filter(|keep| names.is_some() || keep.iter().all(is_number))
        {
            Some(keep) => match positions.zip(names) {
                // The same header as before, in which a name may well occur twice.
                Some((Positions { kept, .. }, names))
                    if kept.iter().map(|&col| &names[col]).eq(keep) =>
                {
                    kept.clone()
                }
                // Where names are numbers, a missing one must not be mistaken for a position.
                _ => finder.all(keep, !finder.exact.keys().any(|n| n.parse::<usize>().is_ok()))?,
            },
            None => {
                let is_declared = |col: &&usize| categorical.contains(col) || numeric.contains(col);
                let mut gone = finder.all(&request.drop, true)?;
                gone.extend(take.iter().chain(index.iter().filter(|col| !is_declared(col))));
                gone.sort_unstable();
                let rest: Vec<_> =
                    (0..cols).filter(|col| gone.binary_search(col).is_err()).collect();
                match positions {
                    Some(known) if request.drop.is_empty() && rest.len() != known.kept.len() => {
                        known.kept.clone()
                    }
                    _ => rest,
                }
            }
        };
        keep.iter().enumerate().try_for_each(|(k, &col)| assign(col, Role::Keep(k)))?;
        let declared = (categorical.iter().map(|&col| (roles[col], Declared::Categorical)))
            .chain(numeric.iter().map(|&col| (roles[col], Declared::Numeric)))
            .filter(|(role, _)| *role != Role::Skip)
            .collect();
        Ok(Self { roles, kept: keep.len(), taken: take.len(), declared })
    }

    /// Where the chosen columns lie in a file with these names.
    pub(super) fn places(&self, names: Option<&[String]>) -> Places {
        let mut kept = vec![0; if self.is_everything() { 0 } else { self.kept }];
        let mut taken = vec![(0, None); self.taken];
        for (col, role) in self.roles.iter().enumerate() {
            match *role {
                Role::Keep(k) => kept[k] = col,
                Role::Take(k) => taken[k] = (col, names.map(|names| name_at(names, col))),
                Role::Skip => {}
            }
        }
        let width = self.roles.len().max(self.kept);
        Places { width, kept, taken, declared: self.declared.clone(), ..Places::default() }
    }

    pub(super) fn is_everything(&self) -> bool {
        self.roles.is_empty()
    }

    #[inline]
    pub(super) fn role(&self, col: usize) -> Role {
        self.roles.get(col).copied().unwrap_or(Role::Keep(col))
    }

    pub(super) fn kept_names(&self, names: &[String]) -> Vec<String> {
        let mut kept = vec![String::new(); self.kept];
        for col in 0..names.len() {
            if let Role::Keep(k) = self.role(col) {
                kept[k] = name_at(names, col);
            }
        }
        kept
    }

    /// Refuses NaN and infinity by their place in the file, unless the request allows them.
    /// The dataset's rows start at `first_row` there.
    pub(super) fn check_values(
        &self,
        dataset: &mut Dataset,
        first_row: usize,
        job: &Job,
    ) -> Result<()> {
        let mut first = None;
        let mut check = |row: usize, role: Role, value: f64| {
            if !job.accepts(value) {
                first.get_or_insert((row, role, value));
            }
        };
        dataset.has_gaps = !dataset.matrix.is_finite();
        if dataset.has_gaps {
            dataset.matrix.for_each(|row, k, value| check(row, Role::Keep(k), value));
        }
        for (k, values) in dataset.taken.iter().enumerate() {
            values.iter().enumerate().for_each(|(row, &value)| check(row, Role::Take(k), value));
        }
        let Some((row, role, value)) = first else { return Ok(()) };
        let (Role::Keep(k) | Role::Take(k)) = role else { return Ok(()) };
        let (row, col) = (
            first_row + row + 1,
            self.roles.iter().position(|&other| other == role).unwrap_or(k) + 1,
        );
        Err(job.error(format!(
            "row {row}, column {col} is {value}; replace it, or remove its row or column"
        )))
    }
}

/// A column that the header leaves blank goes by its number.
fn name_at(names: &[String], col: usize) -> String {
    if names[col].is_empty() { (col + 1).to_string() } else { names[col].clone() }
}

/// Applies the request to a matrix that was read whole and has no names.
pub(super) fn select(whole: Matrix<'static>, format: Format, job: &Job) -> Result<Dataset> {
    let rows = whole.rows();
    if rows == 0 || whole.cols() == 0 {
        return Err(job.error(format!("the matrix is empty: {rows} × {}", whole.cols())));
    }
    let selection = Selection::new(job, whole.cols(), None, &[])?;
    let mut dataset = if selection.is_everything() {
        Dataset::new(format, whole, Vec::new())
    } else {
        let (is_sparse, shape) = (whole.is_sparse(), (rows, selection.kept));
        let per_entry = if is_sparse { TRIPLET_BYTES } else { 8.0 };
        ensure_fits(
            8.0 * rows as f64 * selection.taken as f64 + per_entry * whole.entries() as f64,
            format_args!("choosing columns from {rows} rows"),
        )?;
        let mut taken = vec![vec![0.0; rows]; selection.taken];
        let (mut entries, mut dense) =
            (Vec::new(), vec![0.0; if is_sparse { 0 } else { rows * shape.1 }]);
        whole.for_each(|row, col, value| match selection.role(col) {
            Role::Keep(k) if is_sparse => entries.push((row, k, value)),
            Role::Keep(k) => dense[row * shape.1 + k] = value,
            Role::Take(k) => taken[k][row] = value,
            Role::Skip => {}
        });
        drop(whole);
        let matrix = match is_sparse {
            true => Matrix::from_triplets(shape, entries)?,
            false => Matrix::new(Storage::F64(dense.into()), shape, false),
        };
        Dataset::new(format, matrix, taken)
    };
    selection.check_values(&mut dataset, 0, job)?;
    Ok(Dataset { places: selection.places(None), ..dataset })
}

/// A name without its letter case, surrounding space and single quotes.
pub(super) fn folded(name: &str) -> String {
    let name = name.trim();
    let name = name.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).unwrap_or(name);
    // By way of capitals, so that ß matches SS. Accents are composed, as macOS leaves them apart.
    unicode_normalization::UnicodeNormalization::nfc(name.to_uppercase().to_lowercase().chars())
        .collect()
}

/// Names for a message, cut short when there are very many.
pub(crate) fn listed(names: &[String]) -> String {
    first_few(names, 30)
}

pub(super) fn first_few(names: &[String], most: usize) -> String {
    let shown = names.iter().take(most).map(|name| quoted(name)).collect::<Vec<_>>().join(", ");
    if names.len() > most { format!("{shown} and {} more", names.len() - most) } else { shown }
}

/// Enough to show the pattern, and leave room for the names that are there.
const MISSING_NAMED: usize = 10;

struct Finder<'a> {
    job: &'a Job<'a>,
    cols: usize,
    names: Option<&'a [String]>,
    exact: HashMap<&'a str, Vec<usize>>,
    loose: HashMap<String, Vec<usize>>,
}

impl<'a> Finder<'a> {
    fn new(job: &'a Job<'a>, cols: usize, names: Option<&'a [String]>) -> Self {
        let mut finder = Self { job, cols, names, exact: HashMap::new(), loose: HashMap::new() };
        for (col, name) in
            names.unwrap_or_default().iter().enumerate().filter(|(_, name)| !name.is_empty())
        {
            finder.exact.entry(name).or_default().push(col);
            finder.loose.entry(folded(name)).or_default().push(col);
        }
        finder
    }

    fn all(&self, wanted: &[String], by_number: bool) -> Result<Vec<usize>> {
        let (mut found, mut missing) = (Vec::new(), Vec::new());
        for name in wanted {
            let named = self.exact.get(name.as_str()).or_else(|| self.loose.get(&folded(name)));
            let number = name
                .trim()
                .parse()
                .ok()
                .filter(|number| by_number && (1..=self.cols).contains(number));
            match (named.map(Vec::as_slice), number) {
                (Some(&[col]), _) => found.push(col),
                (Some(&[first, second, ..]), _) => {
                    let (first, second, name) = (first + 1, second + 1, quoted(name));
                    return Err(self.job.error(format!(
                        "columns {first} and {second} both go by {name}; \
                         rename one, or give its number"
                    )));
                }
                (_, Some(number)) => found.push(number - 1),
                _ => missing.push(name.clone()),
            }
        }
        if missing.is_empty() {
            return Ok(found);
        }
        let known = match self.names {
            Some(names) => format!("the columns are {}", listed(names)),
            None => format!("the columns have no names, and go by the numbers 1 to {}", self.cols),
        };
        let verb = if missing.len() == 1 { "is no column" } else { "are no columns" };
        Err(self.job.error(format!("there {verb} {}; {known}", first_few(&missing, MISSING_NAMED))))
    }
}
