//! What a minimisation has to say for itself.

use std::fmt;

/// Why a minimisation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The stopping test holds for a residual freshly computed from the x returned.
    Converged,
    /// The limit on steps came first.
    MaxIterations,
    /// Rounding, or a kink in J, stops x from moving before the tolerance is met.
    AccuracyLimit,
    /// A function or a derivative gave a NaN or an infinity that could not be stepped around.
    NotFinite,
    /// J keeps falling as x grows without bound, so it has no minimum.
    Unbounded,
    /// The iterates run off and J rises: the step is too long, or the start too far away.
    Diverged,
    /// Nothing lower was found along a direction that the derivatives say leads down.
    LineSearchFailed,
    /// The Jacobian is singular, so Newton's step does not exist.
    Singular,
    /// The observer stopped the run.
    Interrupted,
}

impl Status {
    /// The name in reports: `converged`, `max_iterations`, `line_search_failed` and so on.
    pub fn name(self) -> &'static str {
        use crate::method::status::Status as Linear;
        match self {
            Self::Converged => Linear::Converged.name(),
            Self::MaxIterations => Linear::MaxIterations.name(),
            Self::AccuracyLimit => Linear::AccuracyLimit.name(),
            Self::Diverged => Linear::Diverged.name(),
            Self::Interrupted => Linear::Interrupted.name(),
            Self::NotFinite => "not_finite",
            Self::Unbounded => "unbounded",
            Self::LineSearchFailed => "line_search_failed",
            Self::Singular => "singular",
        }
    }

    pub(super) fn cause(self) -> Option<&'static str> {
        Some(match self {
            Self::Converged | Self::MaxIterations | Self::Interrupted => return None,
            Self::AccuracyLimit => "x has stopped moving before the tolerance was met",
            Self::NotFinite => "a function or its derivative gave a NaN or an infinity",
            Self::Unbounded => {
                "the objective keeps falling as x grows without bound, so it has no minimum"
            }
            Self::Diverged => "the iterates grew without bound; shorten the step, or start closer",
            Self::LineSearchFailed => {
                "the line search found no lower value: the derivatives may be wrong \
                 (see check_gradient), or there may be no solution nearby"
            }
            Self::Singular => "the Jacobian is singular",
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// How a minimisation ended. Its figures are freshly computed from the x returned.
#[derive(Clone, Debug)]
#[must_use = "a run may end without converging: look at its status"]
pub struct Report {
    pub(super) status: Status,
    pub(super) counts: Counts,
    pub(super) value: f64,
    pub(super) residual: f64,
    pub(super) first_residual: f64,
    pub(super) convexity: f64,
    pub(super) notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counts {
    pub iterations: usize,
    pub inner_iterations: usize,
    pub evaluations: usize,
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
        self.counts.iterations
    }

    /// Steps of the linear solves inside Newton and Gauss–Newton, in all.
    pub fn inner_iterations(&self) -> usize {
        self.counts.inner_iterations
    }

    /// How often the whole objective, or F, was evaluated.
    pub fn evaluations(&self) -> usize {
        self.counts.evaluations
    }

    /// J(x); for equations, ½‖F(x)‖².
    pub fn value(&self) -> f64 {
        self.value
    }

    /// What the stopping test measures: ‖∇J(x)‖₂, unless the method says otherwise.
    pub fn residual(&self) -> f64 {
        self.residual
    }

    /// The residual over its size at the start.
    pub fn relative_residual(&self) -> f64 {
        ratio(self.residual, self.first_residual)
    }

    /// The bound residual/α on the distance from x to the minimum, if
    /// [α](super::Minimizer::convexity) was given.
    pub fn error_bound(&self) -> Option<f64> {
        (self.convexity > 0.0).then(|| self.residual / self.convexity)
    }

    /// What was adjusted on the way, and why the run failed if it did.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (status, steps, relative) = (self.status, self.iterations(), self.relative_residual());
        write!(f, "{status} after {steps} iterations, value {:e}", self.value)?;
        write!(f, ", relative residual {relative:.2e}")?;
        if let Some(bound) = self.error_bound() {
            write!(f, ", error at most {bound:.2e}")?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "; {note}"))
    }
}

/// A quotient in which 0/0 is 0.
pub(super) fn ratio(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}
