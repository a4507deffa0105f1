//! The files of a fit: all their rows, or this rank's share.

use std::path::{Path, PathBuf};

use super::arguments::{Arguments, FamilyName};
use super::companions::{Companions, names_file, own_file};
use super::family;
use crate::cli::output;
use crate::cli::ranks::Ranks;
use crate::cli::shards::{read_shard, require_one_mark};
use crate::error::{Error, Result, require};
use crate::io::encoding::{Encoded, Encoding, Parts, RawColumn, Survey};
use crate::io::{self, Classes, Dataset, Note, Request, Role};
use crate::linalg::matrix::Matrix;
use crate::model::regression::family::Family;
use crate::operator::values::Values;

pub(super) struct Input {
    pub x: Matrix<'static>,
    pub y: Vec<f64>,
    pub family: Family,
    pub classes: Option<Classes>,
    pub names: Option<Vec<String>>,
    pub encoding: Option<Encoding>,
    pub weights: Values,
    /// For each row, one for each linear predictor.
    pub offset: Option<Vec<f64>>,
    /// The name of the data's column that held it.
    pub offset_column: Option<String>,
    pub penalty_factors: Values,
    pub groups: Option<Vec<usize>>,
    pub fold_ids: Option<Vec<usize>>,
    pub index_base: Option<usize>,
    /// Those that are fitted, over all ranks.
    pub all_rows: usize,
}

/// One reading of a fit's files.
struct Reader<'a> {
    arguments: &'a Arguments,
    ranks: &'a Ranks,
    /// This rank's data.
    path: &'a Path,
    weights_file: Option<&'a Path>,
    offset_file: Option<&'a Path>,
    others: Companions,
}

impl Input {
    pub(super) fn read(
        arguments: &Arguments,
        ranks: &Ranks,
        threads: Option<usize>,
    ) -> Result<Self> {
        let (weights, offset) = (&arguments.model.weights, &arguments.model.offset);
        let files = [weights, offset]
            .map(|name| name.as_ref().map(Path::new).filter(|path| names_file(path)));
        let [weights_file, offset_file] = files;
        ranks.agree(spare_shards(arguments, files, ranks))?;
        let columns = [weights, offset].into_iter().zip(files).filter(|(_, file)| file.is_none());
        let take = arguments.target.iter().chain(columns.flat_map(|(name, _)| name));
        let mut request = Request {
            take: take.cloned().collect(),
            categorical: arguments.cells.categorical.clone(),
            numeric: arguments.cells.numeric.clone(),
            allows_text: true,
            defers_faults: true,
            ..arguments.table.request()
        };
        let path = &ranks.agree(data_file(arguments, ranks, &mut request))?;
        let data = read_shard(path, request, ranks, threads)?;

        let mut others = Companions::new(&data, arguments.table.request(), &ranks.comm);
        others.notes.extend(Note::each(path, data.notes.clone()));
        let mut reader = Reader { arguments, ranks, path, weights_file, offset_file, others };
        let input = reader.input(data);
        let notes = io::gather(&ranks.comm, reader.others.notes).concat();
        if ranks.comm.rank() == 0 {
            output::tell_reader_notes(&notes);
        }
        let input = input?;
        ranks.agree(input.require_folds(arguments, ranks.comm.is_alone())).map(|()| input)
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

impl Reader<'_> {
    /// If one rank fails, all do.
    fn input(&mut self, data: Dataset) -> Result<Input> {
        let Self { arguments, ranks, path, .. } = *self;
        let (comm, asked) = (&ranks.comm, arguments.model.family);
        let (index_base, read_notes) = (data.index_base, data.notes.len());
        let has_offset_column = arguments.model.offset.is_some() && self.offset_file.is_none();
        let last_taken = data.places.taken.last().and_then(|(_, name)| name.clone());
        let parts = ranks.agree(self.parts(data))?;
        for (path, mark) in &self.others.marks {
            ranks.agree(require_one_mark(path, *mark, comm))?;
        }
        let wants_classes = match asked {
            Some(FamilyName::Binomial) => !parts.response.holds_shares(comm),
            Some(FamilyName::Multinomial) => true,
            None | Some(FamilyName::Gaussian | FamilyName::Poisson) => false,
        };
        let survey = Survey::new(parts, arguments.cells.missing, wants_classes, path, comm);
        let mut table = ranks.agree(ranks.agree(survey)?.encode(arguments.output.out.is_some()))?;
        let chosen = family::choose(asked, &mut table, path, comm);
        // The reader's notes came first, and the encoding has revised them.
        self.others.notes.splice(..read_notes, Note::each(path, std::mem::take(&mut table.notes)));
        let (family, classes) = ranks.agree(chosen)?;
        let used = comm.locate(table.rows.len());
        let input = ranks.agree(self.complete(table, family, used))?;
        let offset_column = last_taken.filter(|_| has_offset_column);
        Ok(Input { classes, offset_column, index_base, ..input })
    }

    /// The response and the weights, from the data or from their own files, and an offset column.
    fn parts(&mut self, mut data: Dataset) -> Result<Parts> {
        let Self { arguments, path, .. } = *self;
        let mut taken = (0..data.taken.len()).map(Role::Take);
        let response_role = arguments.target.as_ref().and_then(|_| taken.next());
        let response = match (&arguments.y, response_role, data.labels.take()) {
            (Some(file), ..) => self.others.response(file)?,
            (_, Some(role), _) => RawColumn::of(&mut data, role, path),
            (.., Some(labels)) => RawColumn::alone(labels, path),
            _ => {
                let names = data.names.as_ref().map(|names| io::listed(names));
                let columns =
                    names.map(|all| format!("; the columns are {all}")).unwrap_or_default();
                let cause = format!("name the response with --target NAME or --y FILE{columns}");
                return Err(Error::input(path, None, None, cause));
            }
        };
        let weights = match self.weights_file {
            Some(file) => Some(RawColumn::alone(self.others.numbers(file)?, file)),
            None => (arguments.model.weights.as_ref().and_then(|_| taken.next()))
                .map(|role| RawColumn::of(&mut data, role, path)),
        };
        let offset = taken.next().map(|role| RawColumn::of(&mut data, role, path));
        let response_column = response_role.map(|role| data.places.column_of(role));
        Ok(Parts { data, response, response_column, weights, offset })
    }

    /// Adds the files that speak of the encoded table. `used` locates its rows among all ranks'.
    fn complete(&mut self, mut table: Encoded, family: Family, used: [usize; 2]) -> Result<Input> {
        let Self { arguments, path, .. } = *self;
        require!(
            table.offset.is_none() || family.predictors() == 1,
            "--offset",
            "one column would cancel among the classes; give a file with a column for each"
        );
        let offset = match self.offset_file {
            Some(file) => Some(self.others.offset(file, family.predictors(), &table.rows, used)?),
            None => table.offset.take(),
        };
        let groups = arguments.model.groups.as_ref();
        let groups = groups.map(|file| self.others.groups(file, &table)).transpose()?;
        let weights = table.weights.take().map_or(1.0.into(), Values::from);
        weights
            .require_nonnegative("weights", table.rows.len())
            .map_err(|cause| Error::input(self.weights_file.unwrap_or(path), None, None, cause))?;
        let penalty_factors = match &arguments.model.penalty_factors {
            Some(file) => self.others.factors(file, &table)?,
            None => 1.0.into(),
        };
        let fold_ids = arguments.search.fold_ids.as_ref();
        let fold_ids =
            fold_ids.map(|file| self.others.fold_ids(file, &table.rows, used)).transpose()?;
        let Encoded { x, y, features: names, encoding, .. } = table;
        Ok(Input {
            x,
            y,
            family,
            classes: None,
            names,
            encoding,
            weights,
            offset,
            offset_column: None,
            penalty_factors,
            groups,
            fold_ids,
            index_base: None,
            all_rows: used[1],
        })
    }
}

/// Refuses an output that is any rank's own file. Rank 0 looks, since it alone writes.
fn spare_shards(arguments: &Arguments, files: [Option<&Path>; 2], ranks: &Ranks) -> Result<()> {
    let others = [&arguments.y, &arguments.search.fold_ids].into_iter().flatten();
    let patterns = arguments
        .data
        .iter()
        .chain(others)
        .map(PathBuf::as_path)
        .chain(files.into_iter().flatten());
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
