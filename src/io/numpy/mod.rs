//! NumPy's `.npy` arrays, and the `.npz` archives in which SciPy keeps sparse matrices.
//!
//! The format is read here, and not by a crate, because of what must happen as it is read. A rank
//! takes only its own rows and the chosen columns, from a file or a pipe. Any type of number is
//! converted on the way, with no second copy. And a size is refused before it is allocated.

mod archive;
mod array;
mod dense;
mod dtype;
mod sparse;
#[cfg(test)]
mod tests;

pub(super) use self::archive::{is_npz, read_npz};
pub(super) use self::array::{MAGIC, write_npy};
pub(super) use self::dense::read_npy;
pub(super) use self::dtype::half;
