//! The files of a fit: all their rows, or this rank's share.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use super::Arguments;
use crate::cli::output;
use crate::cli::ranks::Ranks;
use crate::error::require;
use crate::io::{self, Dataset, Format, Request};
use crate::linalg::parallel;
use crate::{Error, Matrix, Result, Values};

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

/// Where this rank's rows lie among all.
struct Share {
    rank: usize,
    first: usize,
    rows: usize,
    all_rows: usize,
}

/// This rank's own file, if the name has a place for the rank.
fn own_file(path: &Path, rank: usize) -> Option<PathBuf> {
    path.to_str()
        .filter(|name| name.contains(RANK))
        .map(|name| name.replace(RANK, &rank.to_string()).into())
}

impl Share {
    /// A number for each row, from a file of this rank's own or from one for all.
    fn vector(&self, path: &Path) -> Result<Vec<f64>> {
        let (path, first, wanted) = own_file(path, self.rank)
            .map_or((path.to_owned(), self.first, self.all_rows), |own| (own, 0, self.rows));
        let values = io::read_vector(&path)?;
        if values.len() != wanted {
            return Err(Error::input(
                &path,
                None,
                None,
                format!("there are {} numbers, but the data has {wanted} rows", values.len()),
            ));
        }
        Ok(values[first..][..self.rows].to_vec())
    }
}

impl Input {
    pub(super) fn read(
        arguments: &Arguments,
        ranks: &Ranks,
        threads: Option<usize>,
    ) -> Result<Self> {
        let team = &ranks.team;
        let weights = arguments.model.weights.as_ref();
        let weights_file = weights.map(Path::new).filter(|path| {
            own_file(path, 0).is_some() || (path.exists() && !path.is_dir()) || *path == "-"
        });
        let take = arguments
            .target
            .iter()
            .chain(weights.filter(|_| weights_file.is_none()))
            .cloned()
            .collect();
        let mut request = Request { take, ..arguments.table.request() };
        let path = ranks.agree(data_file(arguments, ranks, &mut request))?;
        let read = |request: &Request| match threads {
            Some(_) => {
                parallel::with_threads(threads, usize::MAX, || io::read_dataset(&path, request))?
            }
            None => io::read_dataset(&path, request),
        };
        let mut data = ranks.agree(read(&request))?;
        if !team.is_alone() {
            // A LIBSVM shard may use neither index 0 nor the last column.
            let extreme = |own: usize, pick: fn(f64, f64) -> f64| {
                team.gather(own as f64).into_iter().reduce(pick).map(|found| found as usize)
            };
            let (own_base, is_libsvm) =
                (data.index_base.unwrap_or(0), data.format == Format::Libsvm);
            request.index_base = extreme(data.index_base.unwrap_or(1), f64::min);
            let shift = own_base.saturating_sub(request.index_base.unwrap_or(0));
            request.min_cols = extreme(data.matrix.cols() + shift, f64::max);
            let is_stale = is_libsvm && (shift > 0 || request.min_cols != Some(data.matrix.cols()));
            data = ranks.agree(if is_stale { read(&request) } else { Ok(data) })?;
            let mut hasher = DefaultHasher::new();
            (&data.names, data.matrix.cols(), data.matrix.is_sparse()).hash(&mut hasher);
            let layouts = team.gather((hasher.finish() >> 16) as f64);
            let differs = || {
                Error::input(
                    &path,
                    None,
                    None,
                    "its columns, or its format, are not those of rank 0's file",
                )
            };
            ranks.agree((layouts[team.rank()] == layouts[0]).then_some(()).ok_or_else(differs))?;
        }
        if team.rank() == 0 {
            output::tell_notes(&data.notes);
        }
        let [first, all_rows] = team.locate(data.matrix.rows());
        let share = Share { rank: team.rank(), first, rows: data.matrix.rows(), all_rows };
        let input = ranks.agree(Self::complete(arguments, &path, data, weights_file, &share))?;
        ranks.agree(input.require_folds(arguments, team.is_alone())).map(|()| input)
    }

    /// Adds what the other files hold.
    fn complete(
        arguments: &Arguments,
        path: &Path,
        data: Dataset,
        weights_file: Option<&Path>,
        share: &Share,
    ) -> Result<Self> {
        let Dataset { matrix: x, names, labels, taken, index_base, .. } = data;
        let (mut taken, complaint) =
            (taken.into_iter(), |path: &Path, cause: String| Error::input(path, None, None, cause));
        let y = match &arguments.y {
            Some(y) => Some(share.vector(y)?),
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
            .map(|file| share.vector(file))
            .transpose()?
            .or(taken.next())
            .map_or(1.0.into(), Values::from);
        weights
            .require_nonnegative("weights", x.rows())
            .map_err(|cause| complaint(weights_file.unwrap_or(path), cause.to_string()))?;
        let mut penalty_factors = Values::from(1.0);
        if let Some(file) = &arguments.model.penalty_factors {
            penalty_factors = io::read_bounds(file)?.into();
            penalty_factors
                .require("penalty factors", x.cols(), "at least 0", |factor| factor >= 0.0)
                .map_err(|cause| complaint(file, cause.to_string()))?;
        }
        let mut fold_ids = None;
        if let Some(file) = &arguments.search.fold_ids {
            let ids = Values::from(share.vector(file)?);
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
            all_rows: share.all_rows,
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

fn data_file(arguments: &Arguments, ranks: &Ranks, request: &mut Request) -> Result<PathBuf> {
    let (rank, count) = (ranks.team.rank(), ranks.team.ranks());
    let [only] = &arguments.data[..] else {
        let given = arguments.data.len();
        require!(
            given == count,
            "DATA",
            "{given} files were given to {count} process(es); give one file, or one for each MPI rank"
        );
        return Ok(arguments.data[rank].clone());
    };
    Ok(own_file(only, rank).unwrap_or_else(|| {
        request.rows = (count > 1).then_some((rank, count));
        only.clone()
    }))
}
