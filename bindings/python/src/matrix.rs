//! SciPy's compressed arrays, lent to long work that Ctrl-C can stop.

use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;
use sqrtk::{Error, Index, MatrixRef, Observer};

use crate::error::exception;
use crate::watch::Caller;

/// Work on fewer entries and rows than this stays on the calling thread.
const SMALL: usize = 100_000;

pub type Vector<'py> = PyReadonlyArray1<'py, f64>;

#[derive(FromPyObject)]
pub struct Compressed<'py, I: Element> {
    pub offsets: PyReadonlyArray1<'py, I>,
    pub indices: PyReadonlyArray1<'py, I>,
    pub values: Vector<'py>,
    /// What the indices are below.
    width: usize,
    by_columns: bool,
}

#[derive(FromPyObject)]
pub enum Matrix<'py> {
    Narrow(Compressed<'py, i32>),
    Wide(Compressed<'py, i64>),
}

impl Matrix<'_> {
    /// Checks the arrays and lends the matrix to `work`, both without the GIL.
    pub fn lend<R: Send>(
        &self,
        work: impl FnOnce(&MatrixRef, &mut dyn Observer) -> Result<R, Error> + Send,
    ) -> PyResult<R> {
        match self {
            Self::Narrow(arrays) => arrays.lend(work),
            Self::Wide(arrays) => arrays.lend(work),
        }
    }
}

impl<I: Element + Index + Sync> Compressed<'_, I> {
    fn lend<R: Send>(
        &self,
        work: impl FnOnce(&MatrixRef, &mut dyn Observer) -> Result<R, Error> + Send,
    ) -> PyResult<R> {
        let (offsets, indices) = (self.offsets.as_slice()?, self.indices.as_slice()?);
        let (values, width, by_columns) = (self.values.as_slice()?, self.width, self.by_columns);
        let is_small = values.len() + offsets.len() + width < SMALL;
        let done = Caller::new(None).watch(self.values.py(), is_small, |observer| {
            let matrix = MatrixRef::from_csr_with_width(width, offsets, indices, values)?;
            work(&if by_columns { matrix.transposed() } else { matrix }, observer)
        });
        done?.map_err(exception)
    }
}
