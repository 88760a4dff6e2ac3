//! `sqrtk._native`. The Python package beside it converts arguments, so that all arrays here are
//! contiguous and of the right type. `sqrtk/_native.pyi` describes what Python sees.

#![forbid(unsafe_code)]

mod error;
mod files;
mod operator;
mod solver;
mod watch;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::files::{read_columns, read_system};
    #[pymodule_export]
    use crate::operator::solve_operator;
    #[pymodule_export]
    use crate::solver::Solver;

    #[pymodule_init]
    fn constants(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
        module.add("METHODS", sqrtk::Method::NAMES)?;
        module.add("PRECONDITIONERS", sqrtk::Preconditioner::NAMES)
    }
}
