//! What a caller asks of the reader of a format.

use super::error::{Error, ErrorKind};
use crate::kernel::{Exec, Threads, Workers};

/// The settings behind a [`Reader`](super::Reader).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Options {
    pub threads: usize,
    pub pattern_as_ones: bool,
    pub for_mirroring: bool,
    pub without_rhs: bool,
}

impl Options {
    /// The notes on a file that may be a `pattern`, or its refusal.
    pub fn admit(self, pattern: bool) -> Result<Vec<String>, Error> {
        match (pattern, self.pattern_as_ones) {
            (false, _) => Ok(Vec::new()),
            (true, true) => {
                Ok(vec!["the file is a pattern without values; each entry is read as 1".into()])
            }
            (true, false) => Err(Error::ambiguous(
                "the file is a pattern: it says where the entries are, but has no values; \
                 get the matrix with its values, or, if every entry is meant as 1, write that out \
                 with `sqrtk convert` (in the library, `Reader::pattern_as_ones`)",
            )),
        }
    }
}

/// What the caller will take from a file, so that the rest need not be built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Want {
    Matrix,
    System,
    Columns,
    Either,
}

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub options: Options,
    pub want: Want,
    /// The array to take from a file that names its arrays.
    pub variable: Option<&'a str>,
}

impl Request<'_> {
    /// Runs `work`, on threads if there are enough `entries` to pay for them.
    pub fn run<R: Send>(
        self,
        entries: u64,
        work: impl FnOnce(Exec) -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        // Parsing an entry costs at least as much as this many entries of a product.
        let size = usize::try_from(entries.saturating_mul(10)).unwrap_or(usize::MAX);
        let mut workers = Workers::new(Threads::from_count(self.options.threads));
        let no_threads =
            |failure| Error::new(ErrorKind::Os, crate::error::Error::from(failure).to_string());
        workers.run(size, work).map_err(no_threads)?
    }
}
