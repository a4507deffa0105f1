//! From a table with text and missing cells to a matrix of numbers.
//!
//! A fit takes a census of each column that is not plain numbers, and decides how to read it.
//! It then chooses its rows, and learns the levels and means of an [`Encoding`] from them.
//! `predict` applies that to another table. Counts, levels and means are taken over all ranks.

mod apply;
mod cells;
mod census;
mod column;
mod findings;
mod learn;
mod levels;
mod predictors;
mod raw;
mod reading;
mod summary;
mod survey;
#[cfg(test)]
mod tests;

pub(crate) use self::column::Encoding;
pub(crate) use self::findings::Missing;
pub(crate) use self::learn::Encoded;
pub(crate) use self::raw::RawColumn;
pub(crate) use self::survey::{Parts, Survey};
