//! Status codes, and how the library's errors and reports map to them.

use std::ffi::{CStr, c_char, c_int};

use sqrtk::{Error, Report};

/// The result of a call. Zero is success. A positive status is a solve that ran and did not
/// converge, and x holds its last iterate. A negative status is a call that was refused.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Success. For a solve: a freshly computed |b - Ax| is at most max(rtol |b|, atol).
    Ok = 0,
    /// The limit on steps came first.
    MaxIterations = 1,
    /// Rounding stops the true residual from falling to the tolerance.
    AccuracyLimit = 2,
    /// The matrix is indefinite.
    NotPositiveDefinite = 3,
    /// The matrix is singular and b has a part that no x can produce.
    Inconsistent = 4,
    /// The residual grew without bound, or a NaN appeared.
    Diverged = 5,
    /// A null pointer, a wrong length, an unknown name or a value out of range.
    InvalidArgument = -1,
    /// The arrays do not describe a square sparse matrix.
    InvalidMatrix = -2,
    /// The matrix is not symmetric, or holds one triangle without the mirror option.
    NotSymmetric = -3,
    /// An array holds a NaN or an infinity.
    NotFinite = -4,
    /// An update has its entries in other places than the first matrix.
    PatternChanged = -5,
    /// The system would not give the memory or the threads needed.
    OutOfResources = -6,
    /// A fault in the library. Destroy the solver, and please report the message.
    InternalError = -7,
}

const NAMES: [(Status, &CStr); 13] = [
    (Status::Ok, c"ok"),
    (Status::MaxIterations, c"max_iterations"),
    (Status::AccuracyLimit, c"accuracy_limit"),
    (Status::NotPositiveDefinite, c"not_positive_definite"),
    (Status::Inconsistent, c"inconsistent"),
    (Status::Diverged, c"diverged"),
    (Status::InvalidArgument, c"invalid_argument"),
    (Status::InvalidMatrix, c"invalid_matrix"),
    (Status::NotSymmetric, c"not_symmetric"),
    (Status::NotFinite, c"not_finite"),
    (Status::PatternChanged, c"pattern_changed"),
    (Status::OutOfResources, c"out_of_resources"),
    (Status::InternalError, c"internal_error"),
];

/// The name of a status, such as "max_iterations", or "unknown". The string is never freed.
#[unsafe(no_mangle)]
pub extern "C" fn sqrtk_status_name(status: c_int) -> *const c_char {
    let named = NAMES.iter().find(|(known, _)| *known as c_int == status);
    named.map_or(c"unknown", |(_, name)| name).as_ptr()
}

/// A status other than `Ok`, with its message.
#[derive(Debug)]
pub(crate) struct Failure {
    pub status: Status,
    pub message: String,
}

impl Failure {
    pub fn argument(message: String) -> Self {
        Self { status: Status::InvalidArgument, message }
    }

    /// Fails unless the solve converged.
    pub fn unless_converged(report: &Report) -> Result<(), Self> {
        let status = match report.status() {
            sqrtk::Status::Converged => return Ok(()),
            sqrtk::Status::MaxIterations => Status::MaxIterations,
            sqrtk::Status::AccuracyLimit => Status::AccuracyLimit,
            sqrtk::Status::NotPositiveDefinite => Status::NotPositiveDefinite,
            sqrtk::Status::Inconsistent => Status::Inconsistent,
            sqrtk::Status::Diverged => Status::Diverged,
            _ => Status::InternalError,
        };
        Err(Self { status, message: report.to_string() })
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::NotSquare { .. } | Error::InvalidMatrix(_) => Status::InvalidMatrix,
            Error::NotSymmetric { .. } | Error::OneTriangle { .. } => Status::NotSymmetric,
            Error::NotFinite { .. } => Status::NotFinite,
            Error::PatternChanged => Status::PatternChanged,
            Error::FactorTooLarge { .. } | Error::OutOfMemory { .. } | Error::Threads(_) => {
                Status::OutOfResources
            }
            _ => Status::InvalidArgument,
        };
        Self { status, message: error.to_string() }
    }
}
