//! What one member of the catalogue of linear maps says of itself.

use std::sync::Arc;

use crate::operator::definition::Parameter;
use crate::operator::map::{LinearMap, MapKind};
use crate::operator::matrix_free::MatrixFree;
use crate::operator::values::Values;

pub(crate) struct MapDefinition {
    /// As in a problem file.
    pub name: &'static str,
    /// One sentence, which says what shapes it takes.
    pub summary: &'static str,
    /// Those beside its `shape`.
    pub parameters: &'static [Parameter],
    /// The map for this shape and these arguments, unless it takes no such shape.
    pub build: fn(&[usize], &[Values]) -> Option<LinearMap<'static>>,
    /// Instances of about this many columns, for the self-test and the property tests.
    pub examples: fn(usize) -> Vec<LinearMap<'static>>,
}

pub(super) fn catalogued<'a>(map: impl MatrixFree) -> LinearMap<'a> {
    LinearMap::of(MapKind::Catalogued(Arc::new(map)))
}
