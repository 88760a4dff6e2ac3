//! `sqrtk._native`. The Python package beside it converts arguments, so that all arrays here are
//! contiguous and of the right type. `sqrtk/_native.pyi` describes what Python sees.

#![deny(unsafe_code)]

mod error;
mod files;
mod fit;
mod matrix;
mod operator;
mod options;
mod outcome;
#[cfg(feature = "mpi")]
mod ranks;
mod solver;
mod watch;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::files::{read_columns, read_system};
    #[pymodule_export]
    use crate::fit::fit;
    #[pymodule_export]
    use crate::operator::solve_operator;
    #[pymodule_export]
    use crate::solver::Solver;

    #[pymodule_init]
    fn constants(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
        #[cfg(feature = "mpi")]
        module.add("RANK_SOLVER", module.py().get_type::<crate::ranks::RankSolver>())?;
        #[cfg(not(feature = "mpi"))]
        module.add("RANK_SOLVER", module.py().None())?;
        module.add("METHODS", sqrtk::Method::NAMES)?;
        module.add("PRECONDITIONERS", sqrtk::Preconditioner::NAMES)
    }
}
