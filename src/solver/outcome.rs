//! From the end of a run on the working system to the report on the caller's.

use std::sync::Arc;

use super::limits::Limits;
use super::report::{Estimates, Remarks, Report};
use super::{Method, Preconditioner};
use crate::Status;
use crate::matrix::Loaded;
use crate::method::{Ending, Run};

pub(crate) struct Outcome<'a> {
    pub run: Run<'a>,
    /// `None` if set-up has found the matrix indefinite.
    pub ending: Option<Ending>,
    pub loaded: Loaded,
    pub limits: Limits,
    /// The working matrix over the caller's.
    pub scale: f64,
    /// Whether the working residual is more than a scaled and renumbered b − Ax.
    pub is_adjusted: bool,
    pub estimates: Option<Estimates>,
}

impl Outcome<'_> {
    /// `measure` computes ‖b − Ax‖/‖b‖ from the caller's b and x, where the run's may differ.
    pub fn report(
        self,
        method: Method,
        preconditioner: Preconditioner,
        setup_notes: Arc<[String]>,
        measure: impl FnOnce() -> f64,
    ) -> Report {
        let Self { run, ending, loaded, limits, scale, is_adjusted, estimates } = self;
        // Scaling back is exact unless it leaves the range of normal numbers.
        let is_extreme = !(1e-250..1e250).contains(&(scale / loaded.scale).abs());
        let (mut residual, mut relative_residual) = (run.residual, run.residual / loaded.working);
        if is_adjusted || is_extreme {
            relative_residual = measure();
            residual = relative_residual * limits.given;
        }
        if residual == 0.0 || relative_residual == 0.0 || limits.given == 0.0 {
            (residual, relative_residual) = (0.0, 0.0);
        }
        let status =
            limits.judge(ending.map_or(Status::NotPositiveDefinite, Ending::status), residual);
        let remarks = Remarks {
            ending,
            net_source: limits
                .real_source
                .filter(|_| limits.kept_source == 0.0 || status != Status::Converged),
            projected: limits.kept_source == 0.0,
            dropped_guess: run.dropped_guess,
            uneven: run.is_uneven && status == Status::Converged,
            out_of_range: is_extreme
                && status == Status::AccuracyLimit
                && ending == Some(Ending::Converged),
        };
        let iterations = run.iterations;
        Report {
            status,
            iterations,
            relative_residual,
            method,
            preconditioner,
            estimates,
            setup_notes,
            remarks,
        }
    }
}
