//! The options of reading, and the choice of a format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::Error;
use super::request::{Options, Request, Want};
use super::source::{self, Source};
use super::text::Text;
use super::{archive, harwell, market, petsc, table};
use crate::CsrMatrix;

/// Reads files with options. The format is recognised by content; the path `-` is standard input.
///
/// ```
/// let file = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n";
/// let reader = sqrtk::io::Reader::new().threads(2).pattern_as_ones(true);
/// let graph = reader.matrix_from(file.as_bytes())?;
/// assert_eq!(graph.get(0, 1), Some(&1.0));
/// # Ok::<(), sqrtk::io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) options: Options,
}

impl Reader {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of threads. The default, 0, takes the rayon pool that the call is made from, or
    /// else one thread a core. The result does not depend on it.
    #[must_use]
    pub fn threads(mut self, count: usize) -> Self {
        self.options.threads = count;
        self
    }

    /// Reads each entry of a file without values as 1. By default such a file is refused.
    #[must_use]
    pub fn pattern_as_ones(mut self, yes: bool) -> Self {
        self.options.pattern_as_ones = yes;
        self
    }

    /// Reads a matrix of any shape.
    pub fn matrix(&self, path: impl AsRef<Path>) -> Result<CsrMatrix, Error> {
        Ok(self.file(path.as_ref(), Want::Matrix, Contents::into_system)?.matrix)
    }

    /// Reads a matrix and the right-hand sides that come with it.
    pub fn system(&self, path: impl AsRef<Path>) -> Result<System, Error> {
        self.file(path.as_ref(), Want::System, Contents::into_system)
    }

    /// Reads vectors. From a file that holds a whole system, these are its right-hand sides.
    pub fn columns(&self, path: impl AsRef<Path>) -> Result<Columns, Error> {
        self.file(path.as_ref(), Want::Columns, Contents::into_columns)
    }

    /// Reads a system or vectors, whichever the file holds.
    #[doc(hidden)]
    pub fn contents(&self, path: impl AsRef<Path>) -> Result<Contents, Error> {
        self.file(path.as_ref(), Want::Either, Ok)
    }

    /// [`Self::matrix`] from a stream, which needs no buffering.
    pub fn matrix_from(&self, mut input: impl Read + Send) -> Result<CsrMatrix, Error> {
        Ok(self.stream(&mut input, None, Want::Matrix)?.into_system()?.matrix)
    }

    /// [`Self::system`] from a stream.
    pub fn system_from(&self, mut input: impl Read + Send) -> Result<System, Error> {
        self.stream(&mut input, None, Want::System)?.into_system()
    }

    /// [`Self::columns`] from a stream.
    pub fn columns_from(&self, mut input: impl Read + Send) -> Result<Columns, Error> {
        self.stream(&mut input, None, Want::Columns)?.into_columns()
    }

    /// The notes on a file that may be a `pattern`, or its refusal.
    #[cfg(feature = "mpi")]
    pub(crate) fn admit(&self, pattern: bool) -> Result<Vec<String>, Error> {
        self.options.admit(pattern)
    }

    fn file<T>(
        &self,
        path: &Path,
        want: Want,
        pick: fn(Contents) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.open(path, want).and_then(pick).map_err(|error| error.in_file(name_of(path)))
    }

    fn open(&self, path: &Path, want: Want) -> Result<Contents, Error> {
        if path == Path::new("-") {
            return self.stream(&mut std::io::stdin(), None, want);
        }
        let mut file = File::open(path).map_err(Error::from_io)?;
        let length = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        self.stream(&mut file, length.filter(|&length| length > 0), want)
    }

    fn stream(
        &self,
        input: &mut (dyn Read + Send),
        length: Option<u64>,
        want: Want,
    ) -> Result<Contents, Error> {
        read(Source::open(Box::new(input), length, 0)?, Request { options: self.options, want })
    }
}

/// How messages call an input.
pub(super) fn name_of(path: &Path) -> &Path {
    if path == Path::new("-") { Path::new("standard input") } else { path }
}

fn read(source: Source, request: Request) -> Result<Contents, Error> {
    if petsc::recognises(source.head()) {
        return petsc::read(source, request);
    }
    if archive::recognises(source.head()) {
        return archive::read(source, request, read);
    }
    source::check_not_foreign(source.head())?;
    let is_harwell = harwell::recognises(source.head());
    let mut text = Text::new(source);
    if is_harwell {
        return harwell::read(&mut text, request);
    }
    let wants_matrix = matches!(request.want, Want::Matrix | Want::System);
    if !wants_matrix {
        text.longest_line = table::LONGEST_LINE;
    }
    if market::find_banner(&mut text)? {
        market::read(&mut text, request)
    } else if text.peek()?.is_empty() {
        Err(Error::malformed(if text.line == 0 {
            "the file is empty"
        } else {
            "the file is empty but for blank lines and comments"
        }))
    } else if wants_matrix {
        Err(market::missing_banner().at_line(text.line + 1))
    } else {
        table::read(&mut text, request).map(Contents::Columns)
    }
}
