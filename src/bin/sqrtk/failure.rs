//! How a subcommand ends, and the exit code that says so.

use std::fmt::Display;
use std::io::ErrorKind;
use std::path::Path;

use crate::print;

pub const EXIT_CODES: &str = "Exit status: 0 on success, 1 if a run did not converge or was \
                              interrupted, 2 for bad input or usage.";

/// The end of a subcommand that ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Success = 0,
    NotConverged = 1,
    /// Bad input or usage, of which the user has been told.
    Refused = 2,
}

impl Outcome {
    pub fn from_converged(converged: bool) -> Self {
        if converged { Self::Success } else { Self::NotConverged }
    }
}

/// Bad input or usage, as the message for the user. `?` turns any error into one.
#[derive(Debug)]
pub struct Failure(String);

impl Failure {
    pub fn new(cause: impl Display) -> Self {
        Self(cause.to_string())
    }

    pub fn print(&self) {
        print::aside(format_args!("error: {}", print::with_flags(&self.0)));
    }

    /// The failure in a form that can travel between ranks.
    #[cfg(feature = "mpi")]
    pub fn into_error(self) -> sqrtk::Error {
        sqrtk::Error::InvalidOption(self.0)
    }

    pub fn in_file(path: &Path, cause: impl Display) -> Self {
        Self(format!("{}: {cause}", print::input_name(path)))
    }

    /// A refusal by the library, with the matrix's file named if the fault lies there.
    pub fn of_matrix(path: &Path, error: sqrtk::Error) -> Self {
        use sqrtk::Error::{InvalidOption, OutOfMemory, Threads};
        match error {
            InvalidOption(_) | OutOfMemory { .. } | Threads(_) => Self::new(error),
            _ => Self::in_file(path, error),
        }
    }
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::new(error)
    }
}

/// The result of writing a file. A reader that closes its pipe, as `head` does, has had enough.
pub fn written(result: Result<(), sqrtk::io::Error>) -> Result<(), Failure> {
    match result {
        Err(error) if error.os_error().is_some_and(|os| os.kind() == ErrorKind::BrokenPipe) => {
            Ok(())
        }
        result => Ok(result?),
    }
}
