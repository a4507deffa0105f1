//! The files of a fit: all their rows, or this rank's share.

use std::path::{Path, PathBuf};

use super::arguments::Arguments;
use crate::cli::output;
use crate::cli::ranks::Ranks;
use crate::cli::shards::{read_shard, require_one_mark};
use crate::error::{Error, Result, require};
use crate::io::{self, Controls, Dataset, Decimal, Note, Request, Vector};
use crate::linalg::matrix::Matrix;
use crate::operator::values::Values;

/// Stands for the rank in a file's name.
const RANK: &str = "{rank}";

pub(super) struct Input {
    pub x: Matrix<'static>,
    pub y: Vec<f64>,
    pub names: Option<Vec<String>>,
    pub weights: Values,
    pub penalty_factors: Values,
    pub fold_ids: Option<Vec<usize>>,
    pub index_base: Option<usize>,
    /// Over all ranks.
    pub all_rows: usize,
}

/// Reads the files that go with the data: the response, weights, factors and folds.
struct Companions {
    rank: usize,
    /// Where this rank's rows lie among all.
    first: usize,
    rows: usize,
    all_rows: usize,
    /// The options that were given for the data.
    options: Request,
    notes: Vec<Note>,
    /// Each file that was read for the rows, and the decimal mark that it needs.
    marks: Vec<(PathBuf, Option<Decimal>)>,
}

/// This rank's own file, if the name has a place for the rank.
fn own_file(path: &Path, rank: usize) -> Option<PathBuf> {
    path.to_str()
        .filter(|name| name.contains(RANK))
        .map(|name| name.replace(RANK, &rank.to_string()).into())
}

impl Companions {
    /// A number for each row, from a file of this rank's own or from one for all.
    fn for_rows(&mut self, path: &Path) -> Result<Vec<f64>> {
        let (path, first, wanted) = own_file(path, self.rank)
            .map_or((path.to_owned(), self.first, self.all_rows), |own| (own, 0, self.rows));
        let vector =
            Vector::read_beside(&path, &self.options, |vector| vector.values.len() == wanted)?;
        let (found, hint) = (vector.values.len(), vector.header_hint(wanted));
        self.notes.extend(Note::each(&path, vector.notes));
        self.marks.push((path.clone(), vector.decimal));
        if found != wanted {
            let cause = format!("there are {found} numbers, but the data has {wanted} rows{hint}");
            return Err(Error::input(&path, None, None, cause));
        }
        Ok(vector.values[first..][..self.rows].to_vec())
    }

    /// A factor for each column, by name where both sides have names.
    fn factors(&mut self, path: &Path, cols: usize, names: Option<&[String]>) -> Result<Values> {
        let options =
            Request { allows_infinity: true, wants_row_labels: true, ..self.options.clone() };
        let mut vector = Vector::read_beside(path, &options, |vector| {
            vector.values.len() == cols || vector.has_names()
        })?;
        let complaint = |cause: String| Error::input(path, None, None, cause);
        vector.align(names).map_err(complaint)?;
        let hint = vector.header_hint(cols);
        self.notes.extend(Note::each(path, vector.notes));
        let factors = Values::from(vector.values);
        factors
            .require("penalty factors", cols, "at least 0", |factor| factor >= 0.0)
            .map_err(|cause| complaint(format!("{cause}{hint}")))?;
        Ok(factors)
    }
}

impl Input {
    pub(super) fn read(
        arguments: &Arguments,
        ranks: &Ranks,
        threads: Option<usize>,
    ) -> Result<Self> {
        let comm = &ranks.comm;
        let weights = arguments.model.weights.as_ref();
        let weights_file = weights.map(Path::new).filter(|path| {
            own_file(path, 0).is_some() || (path.exists() && !path.is_dir()) || *path == "-"
        });
        ranks.agree(spare_shards(arguments, weights_file, ranks))?;
        let take = arguments
            .target
            .iter()
            .chain(weights.filter(|_| weights_file.is_none()))
            .cloned()
            .collect();
        let mut request = Request { take, ..arguments.table.request() };
        let path = ranks.agree(data_file(arguments, ranks, &mut request))?;
        let mut data = read_shard(&path, request, ranks, threads)?;

        let notes = Note::each(&path, std::mem::take(&mut data.notes)).collect();
        let (rank, rows) = (comm.rank(), data.matrix.rows());
        let [first, all_rows] = comm.locate(rows);
        // `--decimal` is no remedy for another file if the data may need the other mark.
        let is_free = data.allows_decimal_comma();
        let controls = if is_free { Controls::DecimalFlag } else { Controls::Nothing };
        let options = Request { drop: Vec::new(), controls, ..arguments.table.request() };
        let mut others =
            Companions { rank, first, rows, all_rows, options, notes, marks: Vec::new() };
        let input = Self::complete(arguments, &path, data, weights_file, &mut others);
        let notes = ranks.gather_notes(others.notes);
        if rank == 0 {
            output::tell_reader_notes(&notes);
        }
        let input = ranks.agree(input)?;
        for (path, mark) in &others.marks {
            ranks.agree(require_one_mark(path, *mark, comm))?;
        }
        ranks.agree(input.require_folds(arguments, comm.is_alone())).map(|()| input)
    }

    /// Adds what the other files hold.
    fn complete(
        arguments: &Arguments,
        path: &Path,
        data: Dataset,
        weights_file: Option<&Path>,
        others: &mut Companions,
    ) -> Result<Self> {
        let Dataset { matrix: x, names, labels, taken, index_base, .. } = data;
        let (mut taken, complaint) =
            (taken.into_iter(), |path: &Path, cause: String| Error::input(path, None, None, cause));
        let y = match &arguments.y {
            Some(y) => Some(others.for_rows(y)?),
            None if arguments.target.is_some() => taken.next(),
            None => labels,
        };
        let columns = names
            .as_ref()
            .map(|names| format!("; the columns are {}", io::listed(names)))
            .unwrap_or_default();
        let y = y.ok_or_else(|| {
            complaint(path, format!("name the response with --target NAME or --y FILE{columns}"))
        })?;
        if x.cols() == 0 {
            return Err(complaint(path, "no columns are left to predict from".into()));
        }
        let weights = weights_file
            .map(|file| others.for_rows(file))
            .transpose()?
            .or(taken.next())
            .map_or(1.0.into(), Values::from);
        weights
            .require_nonnegative("weights", x.rows())
            .map_err(|cause| complaint(weights_file.unwrap_or(path), cause.to_string()))?;
        let penalty_factors = match &arguments.model.penalty_factors {
            Some(file) => others.factors(file, x.cols(), names.as_deref())?,
            None => 1.0.into(),
        };
        let mut fold_ids = None;
        if let Some(file) = &arguments.search.fold_ids {
            let ids = Values::from(others.for_rows(file)?);
            let is_label = |id: f64| id >= 0.0 && id.fract() == 0.0;
            ids.require("fold ids", x.rows(), "a whole number from 0", is_label)
                .map_err(|cause| complaint(file, cause.to_string()))?;
            fold_ids = Some(ids.held().iter().map(|&id| id as usize).collect());
        }
        Ok(Self {
            x,
            y,
            names,
            weights,
            penalty_factors,
            fold_ids,
            index_base,
            all_rows: others.all_rows,
        })
    }

    fn require_folds(&self, arguments: &Arguments, has_all_rows: bool) -> Result<()> {
        if let (Some(ids), Some(count), true) = (&self.fold_ids, arguments.search.cv, has_all_rows)
        {
            let named = ids.iter().collect::<std::collections::BTreeSet<_>>().len();
            require!(
                named == count,
                "--cv",
                "asks for {count} folds, but --fold-ids names {named}"
            );
        }
        Ok(())
    }
}

/// Refuses an output that is any rank's own file. Rank 0 looks, since it alone writes.
fn spare_shards(arguments: &Arguments, weights_file: Option<&Path>, ranks: &Ranks) -> Result<()> {
    let others = [&arguments.y, &arguments.search.fold_ids].into_iter().flatten();
    let patterns = arguments.data.iter().chain(others).map(PathBuf::as_path).chain(weights_file);
    let shards: Vec<PathBuf> = patterns
        .filter(|_| ranks.comm.rank() == 0)
        .flat_map(|pattern| (0..ranks.comm.ranks()).map_while(|rank| own_file(pattern, rank)))
        .collect();
    if shards.is_empty() {
        return Ok(());
    }
    arguments.output.check(&shards.iter().map(PathBuf::as_path).collect::<Vec<_>>())
}

fn data_file(arguments: &Arguments, ranks: &Ranks, request: &mut Request) -> Result<PathBuf> {
    let (rank, count) = (ranks.comm.rank(), ranks.comm.ranks());
    let [only] = &arguments.data[..] else {
        let given = arguments.data.len();
        require!(
            given == count,
            "DATA",
            "{given} files were given to {count} process(es); \
             give one file, or one for each MPI rank"
        );
        return Ok(arguments.data[rank].clone());
    };
    Ok(own_file(only, rank).unwrap_or_else(|| {
        request.rows = (count > 1).then_some((rank, count));
        only.clone()
    }))
}
