//! The solver of a stored matrix, with the options and the outcome that all solves share.

use std::sync::{Mutex, MutexGuard};

use numpy::{Element, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use sqrtk::{Builder, Error, Index, MatrixRef, Report};

use crate::error::exception;
use crate::watch::Caller;

type Vector<'py> = PyReadonlyArray1<'py, f64>;

/// `None` stands for the library's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options<'py> {
    method: Option<String>,
    preconditioner: Option<String>,
    rtol: Option<f64>,
    atol: Option<f64>,
    maxiter: Option<usize>,
    threads: Option<usize>,
    mirror: Option<bool>,
    project_rhs: Option<bool>,
    null_space: Vec<Vector<'py>>,
}

impl Options<'_> {
    pub fn builder(&self) -> PyResult<Builder> {
        fn set<T>(builder: Builder, setter: fn(Builder, T) -> Builder, to: Option<T>) -> Builder {
            to.into_iter().fold(builder, setter)
        }
        fn named<T: std::str::FromStr<Err = Error>>(name: &Option<String>) -> PyResult<Option<T>> {
            name.as_deref().map(str::parse).transpose().map_err(exception)
        }
        let mut builder = set(Builder::default(), Builder::method, named(&self.method)?);
        builder = set(builder, Builder::preconditioner, named(&self.preconditioner)?);
        builder = set(builder, Builder::rtol, self.rtol);
        builder = set(builder, Builder::atol, self.atol);
        builder = set(builder, Builder::max_iterations, self.maxiter);
        builder = set(builder, Builder::threads, self.threads);
        builder = set(builder, Builder::mirror, self.mirror);
        builder = set(builder, Builder::project_rhs, self.project_rhs);
        self.null_space
            .iter()
            .try_fold(builder, |builder, v| Ok(builder.null_vector(v.as_slice()?)))
    }
}

/// A report, as a dictionary.
#[derive(IntoPyObject)]
pub struct Outcome {
    status: &'static str,
    iterations: usize,
    relative_residual: f64,
    method: &'static str,
    preconditioner: &'static str,
    notes: Vec<String>,
}

impl From<Report> for Outcome {
    fn from(report: Report) -> Self {
        Self {
            status: report.status().name(),
            iterations: report.iterations(),
            relative_residual: report.relative_residual(),
            method: report.method().name(),
            preconditioner: report.preconditioner().name(),
            notes: report.notes(),
        }
    }
}

/// Offsets, indices and values, and whether they hold columns.
type Compressed<'py, I> = (PyReadonlyArray1<'py, I>, PyReadonlyArray1<'py, I>, Vector<'py>, bool);

#[derive(FromPyObject)]
enum Matrix<'py> {
    Narrow(Compressed<'py, i32>),
    Wide(Compressed<'py, i64>),
}

impl Matrix<'_> {
    /// Checks the arrays and lends the matrix to `work`, both without the GIL.
    fn lend<R: Send>(
        &self,
        work: impl FnOnce(&MatrixRef) -> Result<R, Error> + Send,
    ) -> PyResult<R> {
        fn lend<I: Element + Index + Sync, R: Send>(
            (offsets, indices, values, by_columns): &Compressed<'_, I>,
            work: impl FnOnce(&MatrixRef) -> Result<R, Error> + Send,
        ) -> PyResult<R> {
            let slices = (offsets.as_slice()?, indices.as_slice()?, values.as_slice()?);
            let done = values.py().detach(|| {
                let matrix = MatrixRef::from_csr(slices.0, slices.1, slices.2)?;
                work(&if *by_columns { matrix.transposed() } else { matrix })
            });
            done.map_err(exception)
        }
        match self {
            Self::Narrow(arrays) => lend(arrays, work),
            Self::Wide(arrays) => lend(arrays, work),
        }
    }
}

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
        Ok(Self(matrix.lend(|matrix| builder.build(matrix))?.into()))
    }

    fn update(&self, matrix: Matrix<'_>, reuse: &str) -> PyResult<&'static str> {
        let (solver, reuse) = (&mut *self.take()?, reuse.parse().map_err(exception)?);
        Ok(matrix.lend(|matrix| solver.update_with(matrix, reuse))?.name())
    }

    fn solve(
        &self,
        py: Python<'_>,
        b: Vector<'_>,
        mut x: PyReadwriteArray1<'_, f64>,
        callback: Option<Py<PyAny>>,
    ) -> PyResult<Outcome> {
        let (solver, b, x) = (&mut *self.take()?, b.as_slice()?, x.as_slice_mut()?);
        let is_serial = solver.is_serial();
        let report = Caller::new(callback)
            .watch(py, is_serial, |observer| solver.solve_observed(b, x, observer))?;
        Ok(report.map_err(exception)?.into())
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
