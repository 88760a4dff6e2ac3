//! How a run can end.

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// A freshly computed ‖b − Ax‖₂ is at most max(rtol·‖b‖₂, atol).
    Converged,
    /// The limit on steps came first.
    MaxIterations,
    /// Rounding stops the true residual from falling to the tolerance.
    AccuracyLimit,
    /// The matrix or the preconditioner is indefinite.
    NotPositiveDefinite,
    /// The matrix is singular and b has a part that no x can produce.
    Inconsistent,
    /// The residual grew without bound, or a NaN appeared.
    Diverged,
    /// The observer stopped the run.
    Interrupted,
}

impl Status {
    /// The name in reports: `converged`, `max_iterations`, `accuracy_limit` and so on.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::MaxIterations => "max_iterations",
            Self::AccuracyLimit => "accuracy_limit",
            Self::NotPositiveDefinite => "not_positive_definite",
            Self::Inconsistent => "inconsistent",
            Self::Diverged => "diverged",
            Self::Interrupted => "interrupted",
        }
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

/// How a run ended, in more detail than its status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Converged,
    OutOfSteps,
    Stalled,
    /// The run met a null vector that nobody knew of, and b has a part along it.
    Singular,
    Interrupted,
    Broke(Breakdown),
}

impl Ending {
    pub fn status(self) -> Status {
        match self {
            Self::Converged => Status::Converged,
            Self::OutOfSteps => Status::MaxIterations,
            Self::Stalled => Status::AccuracyLimit,
            Self::Singular => Status::Inconsistent,
            Self::Interrupted => Status::Interrupted,
            Self::Broke(Breakdown::NotFinite) => Status::Diverged,
            Self::Broke(_) => Status::NotPositiveDefinite,
        }
    }
}

/// Why a method cannot take its next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Breakdown {
    /// pᵀAp ≤ 0.
    Curvature,
    /// rᵀM⁻¹r ≤ 0.
    Preconditioner,
    /// A NaN, an overflow, or a residual on its way to one.
    NotFinite,
}
