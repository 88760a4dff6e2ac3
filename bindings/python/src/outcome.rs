//! What a solve tells Python.

use pyo3::prelude::*;
use sqrtk::Report;

use crate::error::in_python_terms;

/// A report, as a dictionary.
#[derive(IntoPyObject)]
pub struct Outcome {
    status: &'static str,
    iterations: usize,
    relative_residual: f64,
    method: &'static str,
    preconditioner: &'static str,
    notes: Vec<String>,
    route: Vec<Stage>,
}

impl From<Report> for Outcome {
    fn from(report: Report) -> Self {
        Self {
            status: report.status().name(),
            iterations: report.iterations(),
            relative_residual: report.relative_residual(),
            method: report.method().name(),
            preconditioner: report.preconditioner().name(),
            notes: report.notes().iter().map(|note| in_python_terms(note)).collect(),
            route: report.route().iter().map(Stage::from).collect(),
        }
    }
}

#[derive(IntoPyObject)]
struct Stage {
    preconditioner: &'static str,
    iterations: usize,
    setup_seconds: f64,
    seconds: f64,
}

impl From<&sqrtk::Stage> for Stage {
    fn from(stage: &sqrtk::Stage) -> Self {
        let sqrtk::Stage { preconditioner, iterations, setup_seconds, seconds, .. } = *stage;
        Self { preconditioner: preconditioner.name(), iterations, setup_seconds, seconds }
    }
}
