//! The kind `tv`.

use ndarray::{ArrayD, Axis};

use super::operators;
use super::section::Section;
use crate::error::Result;
use crate::io::dataset::Layers;
use crate::io::{Note, as_array, listed};
use crate::linalg::memory::ensure_fits;
use crate::model::tv::TotalVariation;
use crate::operator::values::Values;

pub(super) const KEYS: [&str; 9] =
    ["data", "column", "weight", "matrix", "shape", "colour", "loss", "lower", "upper"];

/// The problem, and the shape of its answer.
pub(super) fn read(top: &Section) -> Result<(TotalVariation<'static>, Vec<usize>)> {
    let (weight, shape) = (top.need("weight", Section::number)?, top.shape("shape")?);
    let is_colour = top.flag("colour")?.unwrap_or(false);
    let layers = if is_colour { Layers::Colour } else { Layers::Grey };
    let loss =
        top.word("loss")?.map(|name| name.parse()).transpose().map_err(|e| top.located(e))?;
    let map = operators::map(top, "matrix")?;
    let has_shape = shape.is_some() || map.as_ref().is_some_and(|map| map.output_shape.is_some());
    let mut data =
        top.need("data", |top, key| samples(top, key, layers, has_shape || is_colour))?;
    if data.ndim() == 0 {
        data.insert_axis_inplace(Axis(0));
    }
    ensure_fits(8.0 * data.len() as f64, format_args!("a problem of {} samples", data.len()))?;
    if !is_colour && map.is_none() && shape.is_none() && matches!(data.shape(), [_, _, 3]) {
        let note =
            "`data` is read as a volume; if its last axis holds colours, set `colour = true`";
        top.record.notes.borrow_mut().extend(Note::each(top.path, vec![note.into()]));
    }
    let mut problem = match map {
        Some(map) => TotalVariation::reconstruct(map, data.view(), weight),
        None => TotalVariation::denoise(data.view(), weight),
    };
    drop(data);
    problem = problem.colour(is_colour).loss(loss.unwrap_or_default());
    problem = shape.iter().fold(problem, |problem, shape| problem.shape(shape));
    let shape = problem.solution_shape().map_err(|error| top.located(error))?;
    problem =
        like_x(top, "lower", layers, &shape)?.into_iter().fold(problem, TotalVariation::lower);
    problem =
        like_x(top, "upper", layers, &shape)?.into_iter().fold(problem, TotalVariation::upper);
    problem =
        like_x(top, "start", layers, &shape)?.into_iter().fold(problem, TotalVariation::start);
    Ok((problem, shape))
}

/// One number for all of x, or an array that is flat or of its shape.
fn like_x(top: &Section, key: &str, layers: Layers, shape: &[usize]) -> Result<Option<Values>> {
    let Some(array) = samples(top, key, layers, true)? else { return Ok(None) };
    let long = |shape: &[usize]| shape.iter().copied().filter(|&n| n > 1).collect::<Vec<_>>();
    let own = long(array.shape());
    // A start is only a guess, so its numbers are taken in order whatever their shape.
    if key != "start" && own.len() > 1 && own != long(shape) {
        let cause = format!("`{key}` has the shape {:?}, and x has {shape:?}", array.shape());
        return Err(top.error(key, cause));
    }
    let number = array.first().filter(|_| array.ndim() == 0).map(|&number| number.into());
    Ok(Some(number.unwrap_or_else(|| array.iter().copied().collect::<Vec<_>>().into())))
}

/// A signal, a picture or a volume. A table with named columns is no picture, unless `has_shape`.
fn samples(
    top: &Section,
    key: &str,
    layers: Layers,
    has_shape: bool,
) -> Result<Option<ArrayD<f64>>> {
    let column = top.word("column")?.filter(|_| key == "data");
    let Some(dataset) = top.layered(key, layers, column)? else { return top.inline_array(key) };
    let array = as_array(&dataset)?;
    let Some(names) = dataset.names.as_ref().filter(|names| names.len() > 1 && !has_shape) else {
        return Ok(Some(array));
    };
    let column = |k: usize| array.index_axis(Axis(array.ndim() - 1), k);
    if names.len() == 2
        && ["time", "t", "year"].contains(&names[0].to_lowercase().as_str())
        && column(0).iter().is_sorted()
    {
        let (time, signal) = (&names[0], &names[1]);
        let note =
            format!("`{signal}` is read as the signal, and `{time}` as its evenly spaced times");
        top.record.notes.borrow_mut().extend(Note::each(top.path, vec![note]));
        return Ok(Some(column(1).to_owned()));
    }
    let cause = format!(
        "`data` has the columns {}; name the signal with `column`, \
         or give the `shape` of a picture",
        listed(names)
    );
    Err(top.error(key, cause))
}
