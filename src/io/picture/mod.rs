//! PNG, JPEG and TIFF pictures, as levels from 0 to 1.

mod jpeg;
mod png;
mod raster;
#[cfg(test)]
mod tests;
mod tiff;

pub(super) use self::png::write as write_png;
use self::raster::Raster;
pub(super) use self::tiff::write as write_tiff;
use super::columns::select;
use super::dataset::{Dataset, Format, Job, Layers};
use super::guard::guarded;
use super::source::Source;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::storage::Storage;

type Decoder = fn(&[u8], &Job) -> Result<Raster>;

const SIGNATURES: [(&[u8], Decoder); 6] = [
    (b"\x89PNG", png::read),
    (b"\xff\xd8\xff", jpeg::read),
    (b"II*\0", tiff::read),
    (b"MM\0*", tiff::read),
    (b"II+\0", tiff::read),
    (b"MM\0+", tiff::read),
];

/// The decoder for this file, if it is a picture.
pub(super) fn decoder(source: &Source) -> Option<Decoder> {
    SIGNATURES.into_iter().find(|(magic, _)| source.starts_with(magic)).map(|(_, decoder)| decoder)
}

pub(super) fn read(source: Source, decoder: Decoder, job: &Job) -> Result<Dataset> {
    let bytes = source.into_bytes()?;
    let Raster { pages, rows, cols, channels, values, notes, has_lost_colour } =
        guarded(job, || decoder(&bytes, job))?;
    let layers = job.request.layers;
    if pages > 1 && layers == Layers::Matrix {
        return Err(
            job.error(format!("this is a stack of {pages} pictures, and a matrix is needed"))
        );
    }
    let mut shape: Vec<usize> =
        (pages > 1).then_some(pages).into_iter().chain([rows, cols]).collect();
    shape.extend((layers == Layers::Colour).then_some(channels));
    let sides = (shape[0], shape[1..].iter().product());
    let matrix = Matrix::new(Storage::F64(values.into()), sides, false);
    let mut dataset = select(matrix, Format::Picture, job)?;
    dataset.shape = (shape.len() > 2).then_some(shape);
    dataset.notes.extend(notes);
    if has_lost_colour {
        let advice =
            if layers == Layers::Grey { "; `colour = true` keeps its colours" } else { "" };
        dataset.notes.push(format!("the picture is in colour, and is read as grey{advice}"));
    }
    Ok(dataset)
}

/// The pages, rows, columns and channels of an array as a picture. A last axis of 1 or 3 beyond
/// the second holds channels.
pub(super) fn sides(shape: &[usize]) -> Option<[usize; 4]> {
    match *shape {
        [] => Some([1; 4]),
        [rows] => Some([1, rows, 1, 1]),
        [rows, cols] => Some([1, rows, cols, 1]),
        [rows, cols, channels @ (1 | 3)] => Some([1, rows, cols, channels]),
        [pages, rows, cols] => Some([pages, rows, cols, 1]),
        [pages, rows, cols, channels @ (1 | 3)] => Some([pages, rows, cols, channels]),
        _ => None,
    }
}
