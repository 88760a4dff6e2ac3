//! What a solve has to say for itself.

use std::fmt;
use std::sync::Arc;

use super::choices::{Method, Preconditioner};
use super::route::{Route, Stage};
use crate::kernel::float_environment::FloatGuard;
use crate::method::lanczos::Ritz;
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
    pub(crate) route: Route,
    pub(crate) remarks: Remarks,
}

/// What CG's own coefficients give for free.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimates {
    pub condition: f64,
    pub error: f64,
}

impl Estimates {
    /// ‖e‖²_A ≤ rᵀM⁻¹r/λ, and ‖x‖²_A is about the `energy` bᵀx. The last step multiplied the
    /// residual by `fall`.
    pub fn new(ritz: Ritz, fall: f64, energy: f64) -> Self {
        let error = (ritz.last_rz * fall.powi(2) / ritz.least / energy).sqrt();
        Self { condition: (ritz.greatest / ritz.least).max(1.0), error }
    }
}

/// The notes of one solve, as data until someone asks for them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Remarks {
    pub ending: Option<Ending>,
    /// The part of b in the null space over ‖b‖, if it was more than rounding.
    pub net_source: Option<f64>,
    pub projected: bool,
    pub dropped_guess: bool,
    /// Whether the guess came back unchanged, with a residual above rounding.
    pub kept_guess: bool,
    /// Whether x is an earlier iterate than the last.
    pub went_back: bool,
    /// pᵀAp/pᵀDp of the direction that broke the run, if it is small.
    pub flatness: Option<f64>,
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

    /// The preconditioners that ran, in order, each with its steps and seconds. There is more than
    /// one if the solver changed its choice on the way.
    pub fn route(&self) -> &[Stage] {
        self.route.stages()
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
        let _environment = FloatGuard::hold();
        let remarks = self.remarks;
        let others = [
            (remarks.dropped_guess, "the first guess was far worse than zero, so it was dropped"),
            (
                remarks.kept_guess,
                "the first guess already met the tolerance, and came back unchanged; in a time loop \
                 that can freeze the solution, which the option reduce prevents",
            ),
            (
                remarks.went_back,
                "the residual rose again, so x is the best iterate and not the last",
            ),
            (
                remarks.uneven,
                "the rows differ widely in scale, and rounding kept the small ones from meeting the \
                 tolerance; their part of x may be less accurate",
            ),
            (
                remarks.out_of_range,
                "the solution lies outside the range of a double; rescale A or b",
            ),
        ];
        let others = others.into_iter().filter(|note| note.0).map(|note| note.1.to_owned());
        self.setup_notes
            .iter()
            .cloned()
            .chain(self.source_note())
            .chain(self.cause())
            .chain(others)
            .collect()
    }

    fn source_note(&self) -> Option<String> {
        let size = self.remarks.net_source?;
        let outcome = match self.remarks.ending {
            _ if self.remarks.projected => {
                "it was projected out of b, and the residual refers to what is left"
            }
            Some(Ending::Converged) => {
                "x solves the rest, which counts as converged if you set the option project_rhs"
            }
            _ => {
                "the option project_rhs removes it, but the run also ended before it had solved the rest"
            }
        };
        Some(format!(
            "b has a net source of {size:.2e} of its norm: that part lies in the null space, so no x \
             can produce it; {outcome}"
        ))
    }

    /// Why the run failed.
    fn cause(&self) -> Option<String> {
        let advice = || {
            let other_way = match (self.relative_residual, self.preconditioner) {
                // Twice, for the rounding of this figure and the margin of the target.
                (residual @ ..1e-2, _) => format!(", or set the option rtol to {:.0e} to accept this x", 2.0 * residual),
                (_, Preconditioner::Amg | Preconditioner::Cholesky) => {
                    ", or try the preconditioner jacobi, which copes best if b is nearly in the range".into()
                }
                _ => String::new(),
            };
            format!(
                "the model may lack supports, a boundary condition or a gauge; add what is \
                 missing{other_way}, or give the null space with the option null_vector and \
                 set the option project_rhs"
            )
        };
        Some(match (self.remarks.ending?, self.remarks.flatness) {
            (Ending::Singular, _) => format!(
                "the matrix is singular to working precision, and b is not in its range: {}", advice()
            ),
            (Ending::Broke(Breakdown::Curvature), Some(flatness)) => format!(
                "the matrix is indefinite, but only slightly (pᵀAp is {:.0e} of pᵀDp, where D is the \
                 diagonal), so it may be a singular matrix with rounded entries: {}",
                flatness, advice()
            ),
            (Ending::Broke(Breakdown::Curvature), None) => {
                "the matrix is indefinite: there is a direction p along which pᵀAp is zero or has the wrong sign".into()
            }
            (Ending::Broke(Breakdown::Preconditioner), _) => {
                "found a residual r for which rᵀM⁻¹r is zero or has the wrong sign: \
                 the preconditioner, or the matrix that it came from, is indefinite".into()
            }
            (Ending::Broke(Breakdown::NotFinite), _) => "the residual grew without bound, or a NaN appeared".into(),
            (Ending::Stalled, _) => "rounding stops the true residual from falling further".into(),
            _ => return None,
        })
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
