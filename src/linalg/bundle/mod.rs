//! Products of a matrix with many vectors, in one pass over it.
//!
//! A general matrix product would first copy the matrix into its own layout, which for so few
//! vectors costs as much as the arithmetic. These kernels read it where it lies.

mod dense;
mod interleaved;
mod multiply;
mod own_columns;
mod product;
mod sparse;
#[cfg(test)]
mod tests;

pub(crate) use self::interleaved::Bundle;
pub(crate) use self::own_columns::OwnColumns;
