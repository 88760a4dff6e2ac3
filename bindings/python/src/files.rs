//! The readers. Their arrays pass to NumPy without a copy.

use std::path::PathBuf;
use std::sync::mpsc;
use std::time::Duration;

use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use sqrtk::io::{Columns, Reader};

use crate::error::file_exception;

type Array<'py, T> = Bound<'py, PyArray1<T>>;
type Shape = (usize, usize);
/// A shape, and values column by column.
type Block<'py> = (Shape, Array<'py, f64>);
type Rows<'py> = (Shape, Array<'py, usize>, Array<'py, u32>, Array<'py, f64>);

fn block(py: Python<'_>, columns: Columns) -> Block<'_> {
    ((columns.rows(), columns.columns()), columns.into_values().into_pyarray(py))
}

/// Reads on another thread, so that this one can answer Ctrl-C. A read that is given up runs to its
/// end unseen.
fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    read: impl FnOnce() -> Result<T, sqrtk::io::Error> + Send + 'static,
) -> PyResult<T> {
    const LOOK_EVERY: Duration = Duration::from_millis(50);
    let (sender, mut receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || drop(sender.send(read())))?;
    loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(LOOK_EVERY)) {
            Ok(outcome) => return outcome.map_err(file_exception),
            Err(mpsc::RecvTimeoutError::Timeout) => py.check_signals()?,
            Err(ended) => {
                return Err(PyRuntimeError::new_err(format!("the reader failed: {ended}")));
            }
        }
    }
}

#[pyfunction]
pub fn read_system(
    py: Python<'_>,
    path: PathBuf,
    pattern_as_ones: bool,
    with_rhs: bool,
) -> PyResult<(Rows<'_>, Option<Block<'_>>, Vec<String>)> {
    let reader = Reader::new().pattern_as_ones(pattern_as_ones);
    let read = move || match with_rhs {
        true => reader.system(path).map(|system| (system.matrix, system.rhs, system.notes)),
        false => reader.matrix(path).map(|matrix| (matrix, None, Vec::new())),
    };
    let (matrix, rhs, notes) = interruptible(py, read)?;
    let shape = matrix.shape();
    let (offsets, columns, values) = matrix.into_raw_storage();
    let rows = (shape, offsets.into_pyarray(py), columns.into_pyarray(py), values.into_pyarray(py));
    Ok((rows, rhs.map(|rhs| block(py, rhs)), notes))
}

#[pyfunction]
pub fn read_columns(py: Python<'_>, path: PathBuf) -> PyResult<Block<'_>> {
    Ok(block(py, interruptible(py, || sqrtk::io::read_columns(path))?))
}
