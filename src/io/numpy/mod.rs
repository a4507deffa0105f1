//! NumPy's `.npy` arrays, and the `.npz` archives in which SciPy keeps sparse matrices.

mod array;
mod dense;
mod dtype;
mod sparse;
#[cfg(test)]
mod tests;

pub(super) use self::array::{MAGIC, write_npy};
pub(super) use self::dense::read_npy;
pub(super) use self::sparse::read_npz;
