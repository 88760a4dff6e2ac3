//! The solver of a stored matrix.

use std::sync::{Mutex, MutexGuard};

use numpy::PyReadwriteArray1;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::error::exception;
use crate::matrix::{Matrix, Vector};
use crate::options::Options;
use crate::outcome::Outcome;
use crate::watch::Caller;

#[pyclass(frozen, module = "sqrtk._native")]
pub struct Solver(Mutex<sqrtk::Solver>);

impl Solver {
    /// Python's threads queue before they get here, so a wait now would never end.
    fn take(&self) -> PyResult<MutexGuard<'_, sqrtk::Solver>> {
        self.0.try_lock().map_err(|_| {
            PyRuntimeError::new_err(
                "the solver is in the middle of a call: its own callback cannot use it, \
                 nor can a child that was forked meanwhile",
            )
        })
    }
}

#[pymethods]
impl Solver {
    #[new]
    fn new(matrix: Matrix<'_>, options: Options<'_>) -> PyResult<Self> {
        let builder = options.builder()?;
        Ok(Self(matrix.lend(|matrix, observer| builder.build_observed(matrix, observer))?.into()))
    }

    fn update(&self, matrix: Matrix<'_>, reuse: &str) -> PyResult<&'static str> {
        let (solver, reuse) = (&mut *self.take()?, reuse.parse().map_err(exception)?);
        Ok(matrix.lend(|matrix, observer| solver.update_observed(matrix, reuse, observer))?.name())
    }

    fn solve(
        &self,
        py: Python<'_>,
        columns: usize,
        b: Vector<'_>,
        mut x: PyReadwriteArray1<'_, f64>,
        callback: Option<Py<PyAny>>,
    ) -> PyResult<Vec<Outcome>> {
        let (solver, b, x) = (&mut *self.take()?, b.as_slice()?, x.as_slice_mut()?);
        let is_serial = solver.is_serial();
        let reports = Caller::new(callback).watch(py, is_serial, |observer| {
            solver.solve_columns_observed(columns, b, x, observer)
        })?;
        Ok(reports.map_err(exception)?.into_iter().map(Outcome::from).collect())
    }

    fn precondition(
        &self,
        py: Python<'_>,
        r: Vector<'_>,
        mut z: PyReadwriteArray1<'_, f64>,
    ) -> PyResult<()> {
        let (solver, r, z) = (&mut *self.take()?, r.as_slice()?, z.as_slice_mut()?);
        py.detach(|| solver.precondition(r, z)).map_err(exception)
    }

    fn set_tolerance(&self, rtol: f64, atol: f64) -> PyResult<()> {
        self.take()?.set_tolerance(rtol, atol).map_err(exception)
    }

    fn preconditioner(&self) -> PyResult<&'static str> {
        Ok(self.take()?.preconditioner().name())
    }
}
