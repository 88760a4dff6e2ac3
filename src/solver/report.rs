//! What a solve has to say for itself.

use std::fmt;
use std::sync::Arc;

use super::choices::{Method, Preconditioner};
use crate::method::status::{Breakdown, Ending, Status};

/// How a solve ended. Making one allocates nothing.
#[derive(Clone, Debug)]
#[must_use = "a solve may end without converging: look at its status"]
pub struct Report {
    pub(crate) status: Status,
    pub(crate) iterations: usize,
    pub(crate) relative_residual: f64,
    pub(crate) method: Method,
    pub(crate) preconditioner: Preconditioner,
    pub(crate) estimates: Option<Estimates>,
    pub(crate) setup_notes: Arc<[String]>,
    pub(crate) remarks: Remarks,
}

/// What CG's own coefficients give for free.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimates {
    pub condition: f64,
    pub error: f64,
}

/// The notes of one solve, as data until someone asks for them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Remarks {
    pub ending: Option<Ending>,
    /// The part of b in the null space over ‖b‖, if it was more than rounding.
    pub net_source: Option<f64>,
    pub projected: bool,
    pub dropped_guess: bool,
    pub uneven: bool,
    pub out_of_range: bool,
}

impl Report {
    /// Why the run ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Whether the status is [`Status::Converged`].
    pub fn converged(&self) -> bool {
        self.status == Status::Converged
    }

    /// Steps taken.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// ‖b − Ax‖₂/‖b‖₂, freshly computed from the x returned; 0 when b = 0.
    pub fn relative_residual(&self) -> f64 {
        self.relative_residual
    }

    /// The method that ran.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The preconditioner in use at the end; never `Auto`.
    pub fn preconditioner(&self) -> Preconditioner {
        self.preconditioner
    }

    /// An estimate of κ(M⁻¹A) from CG's coefficients, or the one that a method made for its
    /// parameters. It is low, and close after many steps.
    pub fn condition_estimate(&self) -> Option<f64> {
        self.estimates.map(|estimates| estimates.condition)
    }

    /// An estimate of the relative error in the A-norm, √(rᵀM⁻¹r/λ)/‖x‖_A with λ the least
    /// eigenvalue that CG saw. It is no bound: CG may not have seen the least eigenvalue.
    pub fn error_estimate(&self) -> Option<f64> {
        self.estimates.map(|estimates| estimates.error).filter(|error| error.is_finite())
    }

    /// What was chosen and why, what was adjusted, and why the run failed if it did.
    pub fn notes(&self) -> Vec<String> {
        let Remarks { ending, net_source, projected, dropped_guess, uneven, out_of_range } =
            self.remarks;
        let source = net_source.map(|size| {
            let outcome = if !projected {
                "x solves the rest; the project-rhs option (--project-rhs) accepts that"
            } else {
                "it was projected out"
            };
            format!(
                "b has a net source of {size:.2e} of its norm, which no x can produce; {outcome}"
            )
        });
        let cause = match ending {
            Some(Ending::Broke(Breakdown::Curvature)) => Some(
                "found a direction p along which pᵀAp is zero or has the wrong sign: \
                 the matrix is indefinite or singular",
            ),
            Some(Ending::Broke(Breakdown::Preconditioner)) => Some(
                "found a residual r for which rᵀM⁻¹r is zero or has the wrong sign: \
                 the preconditioner, or the matrix that it came from, is indefinite",
            ),
            Some(Ending::Broke(Breakdown::NotFinite)) => {
                Some("the residual grew without bound, or a NaN appeared")
            }
            Some(Ending::Stalled) => Some("rounding stops the true residual from falling further"),
            _ => None,
        };
        let uneven = uneven.then_some(
            "the rows differ widely in size, and the small ones are solved less well than the tolerance",
        );
        let range = out_of_range.then_some("the solution lies outside the range of a double");
        let guess =
            dropped_guess.then_some("the first guess was far worse than zero, and was dropped");
        let fixed = [guess, cause, uneven, range].into_iter().flatten().map(String::from);
        self.setup_notes.iter().cloned().chain(source).chain(fixed).collect()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { status, iterations, relative_residual, method, preconditioner, .. } = self;
        write!(
            f,
            "{status} after {iterations} iterations, relative residual {relative_residual:.2e} \
             ({method}, preconditioner {preconditioner})"
        )?;
        self.notes().iter().try_for_each(|note| write!(f, "; {note}"))
    }
}

/// The result of the one-call [`solve`](crate::solve).
#[derive(Clone)]
#[non_exhaustive]
pub struct Solution {
    /// The last iterate.
    pub x: Vec<f64>,
    /// How the solve ended.
    pub report: Report,
}

/// Leaves out the values of x, so that unwrapping a failed solve does not print a million numbers.
impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution")
            .field("x", &format_args!("[{} values]", self.x.len()))
            .field("report", &self.report)
            .finish()
    }
}
