//! The readers. Their arrays pass to NumPy without a copy.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1};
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

#[pyfunction]
pub fn read_system(
    py: Python<'_>,
    path: PathBuf,
    pattern_as_ones: bool,
    with_rhs: bool,
) -> PyResult<(Rows<'_>, Option<Block<'_>>, Vec<String>)> {
    let reader = Reader::new().pattern_as_ones(pattern_as_ones);
    let read = || match with_rhs {
        true => reader.system(path).map(|system| (system.matrix, system.rhs, system.notes)),
        false => reader.matrix(path).map(|matrix| (matrix, None, Vec::new())),
    };
    let (matrix, rhs, notes) = py.detach(read).map_err(file_exception)?;
    let shape = matrix.shape();
    let (offsets, columns, values) = matrix.into_raw_storage();
    let rows = (shape, offsets.into_pyarray(py), columns.into_pyarray(py), values.into_pyarray(py));
    Ok((rows, rhs.map(|rhs| block(py, rhs)), notes))
}

#[pyfunction]
pub fn read_columns(py: Python<'_>, path: PathBuf) -> PyResult<Block<'_>> {
    Ok(block(py, py.detach(|| sqrtk::io::read_columns(path)).map_err(file_exception)?))
}
