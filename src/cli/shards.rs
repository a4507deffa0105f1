//! Reads each rank's shard as its part of the joined file would be read.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use super::ranks::Ranks;
use crate::error::{Error, Result};
use crate::io::{DataFile, Dataset, Decimal, Format, Request, gather};
use crate::linalg::communicator::Communicator;
use crate::linalg::parallel::with_threads;

/// Every rank calls this at the same point. A process that is alone just reads its file.
pub(super) fn read_shard(
    path: &Path,
    mut request: Request,
    ranks: &Ranks,
    threads: Option<usize>,
) -> Result<Dataset> {
    let (comm, mut file) = (&ranks.comm, DataFile::new(path));
    let read = |file: &mut DataFile, request: &Request| match threads {
        Some(_) => with_threads(threads, usize::MAX, || file.read(request))?,
        None => file.read(request),
    };
    let mut data = read(&mut file, &request);
    if comm.is_alone() {
        return data;
    }

    // A shard may hold only numbers like 3.600, which another shard's 1,5 decides.
    if request.decimal.is_none() {
        request.shared_decimal = gather_marks(comm, file.proven_decimal(&request)).next();
        let used = data.as_ref().ok().and_then(|data| data.decimal);
        if file.is_table() && request.shared_decimal.is_some_and(|mark| used != Some(mark)) {
            drop(data);
            data = read(&mut file, &request);
        }
    }
    let mut data = ranks.agree(data)?;

    // A column may have text in one shard, and in another only codes that pass for numbers.
    let all = gather(comm, Vec::from_iter(data.words.keys().copied()));
    request.wants_text = all.into_iter().flatten().collect();
    let lacks_text = request.wants_text.iter().any(|role| !data.words.contains_key(role));
    data = ranks.agree(match lacks_text && file.is_table() {
        true => read(&mut file, &request),
        false => Ok(data),
    })?;

    // A LIBSVM shard may use neither index 0 nor the last column.
    let extreme = |own: usize, pick: fn(f64, f64) -> f64| {
        comm.gather(own as f64).into_iter().reduce(pick).map(|found| found as usize)
    };
    request.index_base = extreme(data.index_base.unwrap_or(1), f64::min);
    let shift = data.index_base.unwrap_or(0).saturating_sub(request.index_base.unwrap_or(0));
    let left_out = request.take.len() + request.drop.len();
    request.min_cols = extreme(data.matrix.cols() + left_out + shift, f64::max);
    let is_short = request.min_cols != Some(data.matrix.cols() + left_out);
    let is_stale = data.format == Format::Libsvm && (shift > 0 || is_short);
    let notes = std::mem::take(&mut data.notes);
    let mut data = ranks.agree(if is_stale { read(&mut file, &request) } else { Ok(data) })?;
    data.notes = notes;

    ranks.agree(require_same_columns(path, &data, comm)).map(|()| data)
}

/// Refuses a rank's own file of numbers with points, if another rank's has decimal commas.
pub(super) fn require_one_mark(
    path: &Path,
    own: Option<Decimal>,
    comm: &Communicator,
) -> Result<()> {
    let has_commas = gather_marks(comm, own).any(|mark| mark == Decimal::Comma);
    if has_commas && own == Some(Decimal::Point) {
        let cause = "it is read with decimal points, and another rank's file with decimal commas; \
                     write them all with points";
        return Err(Error::input(path, None, None, cause));
    }
    Ok(())
}

/// The marks of the ranks that have one, in order.
fn gather_marks(comm: &Communicator, own: Option<Decimal>) -> impl Iterator<Item = Decimal> {
    const MARKS: [Option<Decimal>; 3] = [None, Some(Decimal::Point), Some(Decimal::Comma)];
    let code = MARKS.iter().position(|&mark| mark == own).unwrap_or(0);
    comm.gather(code as f64).into_iter().filter_map(|code| MARKS[code as usize])
}

fn require_same_columns(path: &Path, data: &Dataset, comm: &Communicator) -> Result<()> {
    let mut hasher = DefaultHasher::new();
    (&data.names, data.matrix.cols(), data.matrix.is_sparse()).hash(&mut hasher);
    // 48 bits pass through an f64 exactly.
    let layouts = comm.gather((hasher.finish() >> 16) as f64);
    if layouts[comm.rank()] == layouts[0] {
        return Ok(());
    }
    Err(Error::input(
        path,
        None,
        None,
        "its columns, or its format, are not those of rank 0's file",
    ))
}
