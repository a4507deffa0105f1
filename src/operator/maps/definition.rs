//! What one member of the catalogue of linear maps says of itself.

use std::sync::Arc;

use ndarray::ArrayD;

use crate::error::{Error, Result, require};
use crate::operator::map::{LinearMap, MapKind};
use crate::operator::matrix_free::MatrixFree;

/// An array, or a number as an array of no axes, unless it was left out.
pub type Argument = Option<ArrayD<f64>>;

pub(crate) struct MapDefinition {
    /// As in a problem file.
    pub name: &'static str,
    /// One sentence, which says what shapes it takes.
    pub summary: &'static str,
    /// The names of those beside its `shape`.
    pub parameters: &'static [&'static str],
    /// The map for this shape and these arguments. An error names `shape` or a parameter.
    pub build: fn(&[usize], &[Argument]) -> Result<LinearMap<'static>>,
    /// Instances of its kernel of about this many columns, for the self-test and the property
    /// tests.
    pub examples: fn(usize) -> Vec<LinearMap<'static>>,
}

/// Whole numbers below this are exact in f32, in which a GPU reads offsets.
pub(super) const EXACT_IN_F32: usize = 1 << 24;

pub(super) fn catalogued<'a>(map: impl MatrixFree) -> LinearMap<'a> {
    LinearMap::of(MapKind::Catalogued(Arc::new(map)))
}

pub(super) fn needed<'g>(name: &str, argument: &'g Argument) -> Result<&'g ArrayD<f64>> {
    argument.as_ref().ok_or_else(|| Error::invalid(name, "is missing"))
}

pub(super) fn require_axes(map: &str, shape: &[usize]) -> Result<()> {
    require!(
        (1..=3).contains(&shape.len()),
        "shape",
        "{shape:?} does not suit {map}, which takes one to three lengths"
    );
    Ok(())
}
