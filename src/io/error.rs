//! Why a file could not be read or written.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::kernel::OutOfMemory;

/// The class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused; [`Error::os_error`] says why.
    Os,
    /// The file breaks the rules of its format, or is cut short.
    Malformed,
    /// The file could be read in two ways. The message says how to settle it.
    Ambiguous,
    /// The file holds something else than was asked for, such as complex numbers or a web page.
    Unsupported,
    /// A size is beyond the limits.
    TooLarge,
    /// There is not enough memory for what the file holds.
    OutOfMemory,
}

/// A failure to read or write. Its message gives the file, the line and the cause.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    cause: String,
    path: Option<PathBuf>,
    member: Option<String>,
    line: Option<u64>,
    os: Option<std::io::Error>,
}

impl Error {
    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file, unless the input was a stream.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The line at fault, counted from 1, if there is one.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// The system's own error, for [`ErrorKind::Os`].
    pub fn os_error(&self) -> Option<&std::io::Error> {
        self.0.os.as_ref()
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        let cause = cause.into();
        Self(Box::new(Details { kind, cause, path: None, member: None, line: None, os: None }))
    }

    pub(crate) fn malformed(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, cause)
    }

    pub(crate) fn ambiguous(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Ambiguous, cause)
    }

    pub(crate) fn unsupported(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, cause)
    }

    pub(crate) fn complex() -> Self {
        Self::unsupported("the values are complex; only real systems are supported")
    }

    /// `i` and `j` count from 0.
    pub(crate) fn overflow(i: usize, j: usize) -> Self {
        Self::malformed(format!("the sum of the entries at ({}, {}) is not finite", i + 1, j + 1))
    }

    pub(crate) fn at_line(mut self, line: u64) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Turns a line counted within a block into a line of the file.
    pub(crate) fn after_lines(mut self, lines: u64) -> Self {
        self.0.line = self.0.line.map(|line| line + lines);
        self
    }

    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.0.path = Some(path.to_owned());
        self
    }

    pub(crate) fn in_member(mut self, name: &str) -> Self {
        self.0.member = Some(name.escape_debug().to_string());
        self
    }

    /// Takes a failure of the system, or unwraps one of ours that a decoder passed up.
    pub(crate) fn from_io(failure: std::io::Error) -> Self {
        failure.downcast::<Self>().unwrap_or_else(|os| {
            let starved = os.kind() == std::io::ErrorKind::OutOfMemory;
            let kind = if starved { ErrorKind::OutOfMemory } else { ErrorKind::Os };
            let mut error = Self::new(kind, os.to_string());
            error.0.os = Some(os);
            error
        })
    }

    #[cfg(feature = "mpi")]
    pub(crate) fn cause(&self) -> &str {
        &self.0.cause
    }

    #[cfg(feature = "mpi")]
    pub(crate) fn caused_by(mut self, os: Option<std::io::Error>) -> Self {
        self.0.os = os;
        self
    }

    pub(crate) fn while_writing(mut self) -> Self {
        self.0.cause.insert_str(0, "cannot write: ");
        self
    }
}

impl From<OutOfMemory> for Error {
    fn from(failure: OutOfMemory) -> Self {
        Self::new(
            ErrorKind::OutOfMemory,
            format!("out of memory: could not allocate {} bytes", failure.bytes),
        )
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { cause, path, member, line, .. } = &*self.0;
        let path = path.as_ref().map(|path| path.display().to_string());
        let line = line.map(|line| format!("line {line}"));
        let place: Vec<_> = [path, member.clone(), line].into_iter().flatten().collect();
        if !place.is_empty() {
            write!(out, "{}: ", place.join(", "))?;
        }
        out.write_str(cause)
    }
}

impl std::error::Error for Error {}

/// A piece of the input for a message: short, and harmless on a terminal.
pub(crate) fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 60;
    let shown = String::from_utf8_lossy(&text[..text.len().min(LONGEST)]);
    let shown = shown.replace(char::is_control, " ");
    format!("`{}{}`", shown.trim(), if text.len() > LONGEST { "..." } else { "" })
}
