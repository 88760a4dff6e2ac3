//! The options of reading, and the choice of a format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::source::{self, Source};
use super::text::Text;
use super::{Columns, Error, ErrorKind, archive, harwell, market, petsc, table};
use crate::CsrMatrix;
use crate::kernel::{Exec, Threads, Workers};

/// A matrix with what its file holds besides.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct System {
    /// The matrix, with sorted rows, duplicates summed and both triangles.
    pub matrix: CsrMatrix,
    /// The right-hand sides of an archive, a PETSc file or a Harwell-Boeing file.
    pub rhs: Option<Columns>,
    /// What was assumed or left out, for the user.
    pub notes: Vec<String>,
}

impl System {
    /// Takes `rhs` if it fits the matrix, and otherwise leaves a note.
    pub(super) fn offer(&mut self, rhs: Columns, name: &str) {
        let (found, needed) = (rhs.rows(), self.matrix.rows());
        if found == needed && rhs.columns() > 0 {
            self.rhs = Some(rhs);
        } else {
            let note = format!("{name} is not used: it has {found} rows and the matrix {needed}");
            self.notes.push(note);
        }
    }
}

/// What a file holds, for callers that take either.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant)] // There is one for each file.
pub enum Contents {
    /// A matrix.
    System(System),
    /// Vectors: a table, a single column, or an array that is not square.
    Columns(Columns),
}

impl Contents {
    pub(super) fn into_system(self) -> Result<System, Error> {
        match self {
            Self::System(system) => Ok(system),
            Self::Columns(_) => Err(Error::unsupported("the file holds a vector and no matrix")),
        }
    }

    pub(super) fn into_columns(self) -> Result<Columns, Error> {
        match self {
            Self::Columns(columns) | Self::System(System { rhs: Some(columns), .. }) => Ok(columns),
            Self::System(System { matrix, .. })
                if matrix.cols() == 1 || matrix.cols() != matrix.rows() =>
            {
                let entries = matrix.iter().map(|(&value, (i, j))| (i as usize, j as usize, value));
                Columns::from_entries(matrix.shape(), matrix.nnz(), entries)
            }
            Self::System(_) => Err(Error::unsupported("the file holds a matrix and no vector")),
        }
    }
}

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
    threads: usize,
    pattern_as_ones: bool,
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
        self.threads = count;
        self
    }

    /// Reads each entry of a file without values as 1. By default such a file is refused.
    #[must_use]
    pub fn pattern_as_ones(mut self, yes: bool) -> Self {
        self.pattern_as_ones = yes;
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
    pub(crate) fn admit(&self, pattern: bool) -> Result<Vec<String>, Error> {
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
        read(Source::open(Box::new(input), length, 0)?, Request { options: self, want })
    }
}

/// How messages call an input.
pub(super) fn name_of(path: &Path) -> &Path {
    if path == Path::new("-") { Path::new("standard input") } else { path }
}

/// What the caller will take from a file, so that the rest need not be built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Want {
    Matrix,
    System,
    Columns,
    Either,
}

#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub options: &'a Reader,
    pub want: Want,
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
            |failure| Error::new(ErrorKind::Os, crate::Error::from(failure).to_string());
        workers.run(size, work).map_err(no_threads)?
    }
}

pub(super) fn read(source: Source, request: Request) -> Result<Contents, Error> {
    if petsc::recognises(source.head()) {
        return petsc::read(source, request);
    }
    if archive::recognises(source.head()) {
        return archive::read(source, request);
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
