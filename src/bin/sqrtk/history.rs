//! The residual at each iteration, for `--history`.

use std::path::Path;

use crate::failure::{Failure, written};

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub iteration: usize,
    pub residual: f64,
    pub relative_residual: f64,
}

impl Step {
    pub fn of(progress: &sqrtk::Progress) -> Self {
        let &sqrtk::Progress { iteration, residual, relative_residual, .. } = progress;
        Self { iteration, residual, relative_residual }
    }
}

/// The steps of one run.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub steps: Vec<Step>,
}

impl History {
    /// Adds a step. An iteration that is seen again, with a recomputed residual, keeps the later.
    pub fn record(&mut self, progress: &sqrtk::Progress) {
        self.steps.pop_if(|last| last.iteration == progress.iteration);
        self.steps.push(Step::of(progress));
    }
}

/// Writes one run after another. If there are several, a first field numbers them from 1.
pub fn write_csv(path: &Path, runs: &[&History]) -> Result<(), Failure> {
    let lead = |field: String| if runs.len() > 1 { field + "," } else { String::new() };
    written(sqrtk::io::write_atomically(path, |out| {
        writeln!(out, "{}iteration,residual,relative_residual", lead("column".into()))?;
        for (k, run) in runs.iter().enumerate() {
            let column = lead((k + 1).to_string());
            for Step { iteration, residual, relative_residual } in &run.steps {
                writeln!(out, "{column}{iteration},{residual:e},{relative_residual:e}")?;
            }
        }
        Ok(())
    }))
}
