//! `.npz` archives: a SciPy sparse matrix, one dense array, or X and y.

use super::array::{Array, Header};
use super::dense::read_npy;
use super::sparse;
use crate::error::Result;
use crate::io::archive::Zip;
use crate::io::columns::{listed, select};
use crate::io::dataset::{Dataset, Format, Job};

pub(in crate::io) fn is_npz(zip: &Zip) -> bool {
    !zip.names.is_empty() && zip.names.iter().all(|name| name.ends_with(".npy"))
}

pub(in crate::io) fn read_npz(zip: &mut Zip, job: &Job) -> Result<Dataset> {
    if zip.has("format.npy") && zip.has("shape.npy") {
        return select(sparse::read(zip, job)?, Format::Npz, job);
    }
    let (x, y) = match zip.names.len() {
        1 => (zip.names[0].clone(), None),
        _ => data_and_response(zip, job).map(|(x, y)| (x, Some(y)))?,
    };
    let mut dataset = Dataset { format: Format::Npz, ..read_npy(zip.member(&x)?, job)? };
    let Some(y) = y else { return Ok(dataset) };
    let (response, rows) = (Array::open(zip.member(&y)?)?, dataset.matrix.rows());
    if response.length != rows || !response.header.shape.contains(&rows) {
        let shape = &response.header.shape;
        return Err(job.error(format!("{y} has the shape {shape:?}, and {x} has {rows} rows")));
    }
    let labels = response.into_vec(|value| value)?;
    if let Some(row) = labels.iter().position(|&label| !job.accepts(label)) {
        return Err(job.error(format!("row {} of {y} is {}; replace it", row + 1, labels[row])));
    }
    let others: Vec<String> = zip.names.iter().filter(|n| ![&x, &y].contains(n)).cloned().collect();
    if !others.is_empty() {
        dataset.notes.push(format!("{x} and {y} are read, and not {}", listed(&others)));
    }
    Ok(Dataset { labels: Some(labels), ..dataset })
}

/// By the usual names, or else as the one matrix and the one vector of two arrays.
fn data_and_response(zip: &mut Zip, job: &Job) -> Result<(String, String)> {
    let names = zip.names.clone();
    let named = |stem: &str| {
        names.iter().find(|name| name.eq_ignore_ascii_case(&format!("{stem}.npy"))).cloned()
    };
    let pairs = [("x", "y"), ("data", "target")];
    if let Some(pair) = pairs.into_iter().find_map(|(x, y)| named(x).zip(named(y))) {
        return Ok(pair);
    }
    if let [first, second] = &names[..] {
        let mut axes = |name| Ok(Header::read(&mut zip.member(name)?)?.shape.len());
        let axes: [Result<usize>; 2] = [axes(first), axes(second)];
        match axes {
            [Ok(2), Ok(1)] => return Ok((first.clone(), second.clone())),
            [Ok(1), Ok(2)] => return Ok((second.clone(), first.clone())),
            _ => {}
        }
    }
    Err(job.error(format!(
        "this archive holds [{}]; name the data X and the response y, \
         or save one matrix with numpy.save or scipy.sparse.save_npz",
        listed(&names)
    )))
}
