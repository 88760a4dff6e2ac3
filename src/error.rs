//! Why input was refused. A run that starts and does not converge ends with a status instead.

use crate::kernel::OutOfMemory;
use crate::kernel::progress::Stopped;
use crate::solver::report::Solution;

/// The crate's error. Fields count rows and columns from 0; messages count from 1, as files do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The fields of each variant are explained by its message.
pub enum Error {
    /// The matrix is rectangular.
    #[error("the matrix is {rows} x {columns}, not square")]
    NotSquare { rows: usize, columns: usize },

    /// A pair of entries differs by more than its last digits.
    #[error(
        "the matrix is not symmetric: entry ({}, {}) is {value:e} but entry ({}, {}) is {mirrored:e}",
        row + 1, column + 1, column + 1, row + 1
    )]
    NotSymmetric { row: usize, column: usize, value: f64, mirrored: f64 },

    /// Only one triangle is stored, and mirroring was not asked for.
    #[error(
        "the matrix holds only its {} triangle, so it is not symmetric; \
         if the other triangle is implied, use the option mirror",
        if *lower { "lower" } else { "upper" }
    )]
    OneTriangle { lower: bool },

    /// A NaN or an infinity.
    #[error(
        "{what} holds {value} at row {}{}; every value must be finite",
        row + 1, column.map_or(String::new(), |j| format!(", column {}", j + 1))
    )]
    NotFinite { what: &'static str, row: usize, column: Option<usize>, value: f64 },

    /// A vector does not fit the matrix.
    #[error("{what} has length {found}, but the matrix needs {expected} entries")]
    WrongLength { what: &'static str, expected: usize, found: usize },

    /// Arrays that do not describe a sparse matrix.
    #[error("invalid matrix: {0}")]
    InvalidMatrix(String),

    /// An option out of range, or options that do not go together.
    #[error("{0}")]
    InvalidOption(String),

    /// An update whose entries stand in other places than those of the first matrix.
    #[error("the sparsity pattern has changed; build a new solver for it")]
    PatternChanged,

    /// A Cholesky factor was refused before factoring.
    #[error(
        "the Cholesky factor needs {} of memory, and only {} is available; use conjugate gradient instead",
        in_bytes(*needed), in_bytes(*available)
    )]
    FactorTooLarge { needed: usize, available: usize },

    /// A file could not be read or written.
    #[error(transparent)]
    File(#[from] crate::io::error::Error),

    /// The one-call [`solve`](crate::solve) ran and did not converge. This holds its last iterate.
    #[error("the solve did not converge: {}", .0.report)]
    NotConverged(Box<Solution>),

    /// An observer stopped a set-up.
    #[error("the set-up was interrupted")]
    Interrupted,

    /// An allocation failed.
    #[error("out of memory: could not allocate {bytes} bytes")]
    OutOfMemory { bytes: usize },

    /// The system would not start the worker threads.
    #[error("could not start threads: {0}")]
    Threads(String),
}

fn in_bytes(bytes: usize) -> String {
    match bytes as f64 {
        bytes @ 1e9.. => format!("{:.1} GB", bytes / 1e9),
        bytes @ 1e6.. => format!("{:.0} MB", bytes / 1e6),
        bytes => format!("{:.0} kB", (bytes / 1e3).ceil()),
    }
}

impl From<Stopped> for Error {
    fn from(_: Stopped) -> Self {
        Self::Interrupted
    }
}

impl From<OutOfMemory> for Error {
    fn from(failure: OutOfMemory) -> Self {
        Self::OutOfMemory { bytes: failure.bytes }
    }
}

impl From<rayon::ThreadPoolBuildError> for Error {
    fn from(failure: rayon::ThreadPoolBuildError) -> Self {
        Self::Threads(failure.to_string())
    }
}

/// What an error may be about. Ranks can tell each other of these alone.
pub(crate) mod subject {
    pub const MATRIX: &str = "the matrix";
    pub const RHS: &str = "the right-hand side";
    pub const GUESS: &str = "the first guess";
    pub const X: &str = "x";
    pub const Y: &str = "y";
    pub const VECTOR: &str = "the vector";
    pub const NULL_VECTOR: &str = "a null space vector";
    pub const NEAR_NULL_VECTOR: &str = "a near-null vector";
    #[cfg(feature = "mpi")]
    pub const ALL: &[&str] = &[MATRIX, RHS, GUESS, X, Y, VECTOR, NULL_VECTOR, NEAR_NULL_VECTOR];
}

/// Refuses a vector of the wrong length or with a value that is not finite.
pub(crate) fn check_vector(what: &'static str, v: &[f64], expected: usize) -> Result<(), Error> {
    if v.len() != expected {
        return Err(Error::WrongLength { what, expected, found: v.len() });
    }
    // No early exit, so that the usual case vectorises.
    if v.iter().fold(true, |finite, value| finite & value.is_finite()) {
        return Ok(());
    }
    let row = v.iter().position(|value| !value.is_finite()).unwrap_or(0);
    Err(Error::NotFinite { what, row, column: None, value: v[row] })
}
