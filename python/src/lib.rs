//! The private native module of the Python package. Its arguments come typed from
//! `resolvent/_convert.py`.

mod arrays;
mod call;
mod errors;
mod maps;
mod operators;
mod problems;
mod programmes;
mod regression;
mod reports;
mod settings;
mod tv;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::maps::{apply_map, catalogue_of_maps, map_shape};
    #[pymodule_export]
    use crate::operators::catalogue_of_blocks;
    #[pymodule_export]
    use crate::problems::{feasibility, game, lcp, solve};
    #[pymodule_export]
    use crate::programmes::{qp, solve_mps};
    #[pymodule_export]
    use crate::regression::{cross_validate, path};
    #[pymodule_export]
    use crate::reports::devices;
    #[pymodule_export]
    use crate::tv::tv;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::arrays::load_numpy(module.py())
    }
}
