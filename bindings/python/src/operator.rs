//! Solving with an operator and a preconditioner that are Python functions.

use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sqrtk::LinearOperator;

use crate::error::exception;
use crate::options::Options;
use crate::outcome::Outcome;
use crate::watch::Caller;

struct Function<'a>(&'a Caller, &'a Py<PyAny>);

impl LinearOperator for Function<'_> {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) {
        let Self(caller, function) = self;
        // The function gets a copy, which it may keep or change.
        let is_done = caller.call(|py| {
            let product = function.bind(py).call1((PyArray1::from_slice(py, x),))?;
            let product = product.extract::<PyReadonlyArray1<f64>>()?;
            let product = product.as_slice()?;
            if product.len() != y.len() {
                let (found, n) = (product.len(), y.len());
                return Err(PyValueError::new_err(format!("got {found} values, not {n}")));
            }
            y.copy_from_slice(product);
            Ok(())
        });
        if !is_done {
            y.fill(f64::NAN);
        }
    }
}

#[pyfunction]
pub fn solve_operator(
    py: Python<'_>,
    operator: Py<PyAny>,
    inverse: Option<Py<PyAny>>,
    options: Options<'_>,
    b: PyReadonlyArray1<'_, f64>,
    mut x: PyReadwriteArray1<'_, f64>,
    callback: Option<Py<PyAny>>,
) -> PyResult<Outcome> {
    let (b, x) = (b.as_slice()?, x.as_slice_mut()?);
    // One thread, so that the functions run on the caller's.
    let builder = options.builder()?.threads(1);
    let caller = Caller::new(callback);
    let report = caller.watch(py, true, |observer| {
        let mut solver = builder.build_matrix_free(b.len(), Function(&caller, &operator))?;
        if let Some(inverse) = &inverse {
            solver = solver.with_preconditioner(Function(&caller, inverse));
        }
        solver.solve_observed(b, x, observer)
    })?;
    Ok(report.map_err(exception)?.into())
}
