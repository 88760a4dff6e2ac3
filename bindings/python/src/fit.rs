//! Least squares and the LASSO.

use numpy::PyReadwriteArray1;
use pyo3::prelude::*;
use sqrtk::minimize::Minimizer;

use crate::matrix::{Matrix, Vector};

#[derive(Clone, Copy, FromPyObject)]
#[pyo3(from_item_all)]
pub struct FitOptions {
    l1: f64,
    rtol: f64,
    atol: f64,
    maxiter: usize,
    threads: usize,
}

/// A report, as a dictionary.
#[derive(IntoPyObject)]
pub struct FitOutcome {
    status: &'static str,
    iterations: usize,
    relative_residual: f64,
    objective: f64,
    optimality: f64,
    duality_gap: Option<f64>,
    notes: Vec<String>,
}

#[pyfunction]
pub fn fit(
    matrix: Matrix<'_>,
    options: FitOptions,
    b: Vector<'_>,
    mut x: PyReadwriteArray1<'_, f64>,
) -> PyResult<FitOutcome> {
    let (FitOptions { l1, rtol, atol, maxiter, threads }, b) = (options, b.as_slice()?);
    let x = x.as_slice_mut()?;
    let report = matrix.lend(|matrix, observer| {
        let minimizer = Minimizer::new().rtol(rtol).atol(atol).max_iterations(maxiter);
        let mut minimizer = minimizer.threads(threads).observer(observer);
        let design = minimizer.design(matrix)?;
        minimizer.fit(&design, b, l1, x)
    })?;
    Ok(FitOutcome {
        status: report.status().name(),
        iterations: report.iterations(),
        relative_residual: report.relative_residual(),
        objective: report.value(),
        optimality: report.optimality(),
        duality_gap: report.duality_gap(),
        notes: report.notes().to_vec(),
    })
}
