//! What a fit has to say for itself.

use std::fmt;

use super::task::Task;
use crate::minimize::report::{Status, ratio};

/// How a [fit](crate::minimize::Minimizer::fit) ended. Its figures are freshly computed from the x
/// returned, with r = b − Ax.
#[derive(Clone, Debug)]
#[must_use = "a fit may end without converging: look at its status"]
pub struct FitReport {
    status: Status,
    iterations: usize,
    relative_residual: f64,
    pub(super) value: f64,
    pub(super) optimality: f64,
    pub(super) duality_gap: Option<f64>,
    pub(super) relative_gap: Option<f64>,
    pub(super) condition: Option<f64>,
    pub(super) notes: Vec<String>,
}

impl FitReport {
    /// Only `is_met`, the test on fresh figures, can make a fit converged, whatever ended its run.
    pub(super) fn new(task: &Task, ending: Status, is_met: bool, misfit: f64) -> Self {
        let status = match ending {
            _ if is_met => Status::Converged,
            Status::MaxIterations | Status::Interrupted => ending,
            _ => Status::AccuracyLimit,
        };
        let cause = if misfit.is_finite() {
            "rounding stops the fit from meeting the tolerance"
        } else {
            "the solution lies outside the range of a double"
        };
        Self {
            status,
            iterations: task.iterations,
            relative_residual: ratio(misfit, task.b_norm),
            value: 0.5 * (misfit / task.unit).powi(2),
            optimality: f64::NAN,
            duality_gap: None,
            relative_gap: None,
            condition: None,
            notes: (status == Status::AccuracyLimit).then(|| cause.into()).into_iter().collect(),
        }
    }

    /// Why the run ended: converged, at the limit on steps or of accuracy, or interrupted.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Whether the fit met its tolerance.
    pub fn converged(&self) -> bool {
        matches!(self.status, Status::Converged)
    }

    /// Steps taken, each a product with A and one with Aᵀ, or with some of their columns.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// ½‖r‖² + λ‖x‖₁.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// ‖r‖₂/‖b‖₂, which is not small unless the model fits the data.
    pub fn relative_residual(&self) -> f64 {
        self.relative_residual
    }

    /// For least squares, ‖Aᵀr‖₂/‖Aᵀb‖₂, or the same for unit columns if that is greater. For the
    /// LASSO, the greatest distance of an entry of Aᵀr from λ∂|xⱼ|, over λ.
    pub fn optimality(&self) -> f64 {
        self.optimality
    }

    /// For the LASSO, a bound on how far [`value`](Self::value) lies above the minimum.
    pub fn duality_gap(&self) -> Option<f64> {
        self.duality_gap
    }

    /// The duality gap over ½‖b‖², which is what the relative tolerance bounds.
    pub fn relative_gap(&self) -> Option<f64> {
        self.relative_gap
    }

    /// For least squares, a lower bound on the condition number of A, from the steps taken. Columns
    /// of very different lengths count as scaled to one length, unless they are dependent.
    pub fn condition(&self) -> Option<f64> {
        self.condition
    }

    /// What was found about the problem, and why the run failed if it did.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

impl fmt::Display for FitReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { status, iterations, value, optimality, notes, .. } = self;
        write!(
            f,
            "{status} after {iterations} iterations, value {value:e}, optimality {optimality:.2e}"
        )?;
        notes.iter().try_for_each(|note| write!(f, "; {note}"))
    }
}
