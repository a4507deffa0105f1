//! The ways in which a matrix's entries are held.

use super::csr::Csr;
use super::shared::Shared;

/// Entries, one stored line after another.
#[derive(Clone, Debug)]
pub(crate) enum Storage<'a> {
    F32(Shared<'a, f32>),
    F64(Shared<'a, f64>),
    Sparse(Csr<'a, f64>),
}
