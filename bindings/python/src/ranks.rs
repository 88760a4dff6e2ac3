//! The solver of rows that lie on MPI ranks. Every call is collective; the Python package has made
//! sure that all ranks accepted their arguments.

use std::mem::ManuallyDrop;

use numpy::{Element, PyReadwriteArray1};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use sqrtk::Index;
use sqrtk::distributed::mpi::raw::FromRaw;
use sqrtk::distributed::mpi::topology::SimpleCommunicator;
use sqrtk::distributed::mpi::{environment, ffi};
use sqrtk::distributed::{self, Solver};

use crate::error::exception;
use crate::matrix::{Compressed, Matrix, Vector};
use crate::options::Options;
use crate::outcome::Outcome;
use crate::watch::Caller;

/// This rank's rows, and where they lie.
#[derive(FromPyObject)]
struct Block<'py> {
    /// The Fortran handle of a live intracommunicator.
    communicator: i32,
    first_row: u64,
    rows: Matrix<'py>,
}

impl Block<'_> {
    /// The caller's communicator, which stays the caller's to free.
    #[allow(unsafe_code)]
    fn communicator(&self) -> PyResult<ManuallyDrop<SimpleCommunicator>> {
        if !environment::is_initialized() {
            let cause = "sqrtk and mpi4py use different MPI libraries; build both against one";
            return Err(PyRuntimeError::new_err(cause));
        }
        // SAFETY: MPI is running, the handle has just been taken from a live intracommunicator, and
        // `from_raw` is not given the two that it refuses.
        Ok(ManuallyDrop::new(unsafe {
            match ffi::RSMPI_Comm_f2c(self.communicator) {
                raw if raw == ffi::RSMPI_COMM_WORLD => SimpleCommunicator::world(),
                raw if raw == ffi::RSMPI_COMM_SELF => SimpleCommunicator::self_comm(),
                raw => SimpleCommunicator::from_raw(raw),
            }
        }))
    }

    fn matrix(&self) -> PyResult<distributed::Matrix> {
        match &self.rows {
            Matrix::Narrow(rows) => self.copy(rows),
            Matrix::Wide(rows) => self.copy(rows),
        }
    }

    fn copy<I: Element + Index>(&self, rows: &Compressed<I>) -> PyResult<distributed::Matrix> {
        let (offsets, columns) = (rows.offsets.as_slice()?, rows.indices.as_slice()?);
        let (values, communicator) = (rows.values.as_slice()?, self.communicator()?);
        distributed::Matrix::from_rows(&*communicator, self.first_row, offsets, columns, values)
            .map_err(exception)
    }
}

#[pyclass(unsendable, module = "sqrtk._native")]
pub struct RankSolver(Solver);

#[pymethods]
impl RankSolver {
    #[new]
    fn new(block: Block<'_>, options: Options<'_>) -> PyResult<Self> {
        options.builder()?.build_distributed(block.matrix()?).map(Self).map_err(exception)
    }

    fn update(&mut self, block: Block<'_>, reuse: &str) -> PyResult<&'static str> {
        let reuse = reuse.parse().map_err(exception)?;
        Ok(self.0.update_with(block.matrix()?, reuse).map_err(exception)?.name())
    }

    fn solve(
        &mut self,
        py: Python<'_>,
        columns: usize,
        b: Vector<'_>,
        mut x: PyReadwriteArray1<'_, f64>,
        callback: Option<Py<PyAny>>,
    ) -> PyResult<Vec<Outcome>> {
        let (b, x) = (b.as_slice()?, x.as_slice_mut()?);
        let reports = Caller::new(callback)
            .watch_here(py, |observer| self.0.solve_columns_observed(columns, b, x, observer))?;
        Ok(reports.map_err(exception)?.into_iter().map(Outcome::from).collect())
    }

    fn precondition(&mut self, r: Vector<'_>, mut z: PyReadwriteArray1<'_, f64>) -> PyResult<()> {
        self.0.precondition(r.as_slice()?, z.as_slice_mut()?).map_err(exception)
    }

    fn set_tolerance(&mut self, rtol: f64, atol: f64) -> PyResult<()> {
        self.0.set_tolerance(rtol, atol).map_err(exception)
    }

    fn preconditioner(&self) -> &'static str {
        self.0.preconditioner().name()
    }
}
