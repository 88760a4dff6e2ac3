//! Why ordering or factoring may end without a factor.

use crate::error::Error;
use crate::kernel::memory::OutOfMemory;
use crate::kernel::progress::Stopped;

/// Why there is no factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    OutOfMemory(OutOfMemory),
    Interrupted,
    /// In `f64` a pivot was clearly negative; in `f32` one was lost in rounding.
    Pivot,
    /// The matrix has an entry for which the plan has no place.
    Pattern,
}

impl From<OutOfMemory> for Failure {
    fn from(error: OutOfMemory) -> Self {
        Self::OutOfMemory(error)
    }
}

impl From<Stopped> for Failure {
    fn from(_: Stopped) -> Self {
        Self::Interrupted
    }
}

impl Failure {
    /// An error for what stops the caller too, and `None` where the matrix has no such factor.
    pub fn triage<T>(outcome: Result<T, Self>) -> Result<Option<T>, Error> {
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(Self::OutOfMemory(error)) => Err(error.into()),
            Err(Self::Interrupted) => Err(Error::Interrupted),
            Err(Self::Pivot | Self::Pattern) => Ok(None),
        }
    }
}

/// Both results of a join, or its failure. One half may have been interrupted by the other's.
pub(super) fn both<A, B>(
    results: (Result<A, Failure>, Result<B, Failure>),
) -> Result<(A, B), Failure> {
    match results {
        (Ok(a), Ok(b)) => Ok((a, b)),
        (Ok(_) | Err(Failure::Interrupted), Err(failure)) | (Err(failure), _) => Err(failure),
    }
}
