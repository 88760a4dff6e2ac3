//! The options of reading, and the choice of a format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::Error;
use super::numpy::{npy, npz};
use super::request::{Options, Request, Want};
use super::source::Source;
use super::text::Text;
use super::variables::file_and_variable;
use super::{archive, foreign, harwell, market, matlab, petsc, table};
use crate::csr_matrix::CsrMatrix;

/// Reads files with options. The format is recognised by content; the path `-` is standard input.
/// `FILE:NAME` is the variable of that name in a .mat or .npz file.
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

    /// Says that the caller will mirror a triangle. PETSc's SBAIJ then comes without the lower
    /// halves of its diagonal blocks.
    #[doc(hidden)]
    #[must_use]
    pub fn for_mirroring(mut self, yes: bool) -> Self {
        self.options.for_mirroring = yes;
        self
    }

    /// Makes [`Self::system`] pass over right-hand sides, so that their faults do not matter.
    #[doc(hidden)]
    #[must_use]
    pub fn without_rhs(mut self, yes: bool) -> Self {
        self.options.without_rhs = yes;
        self
    }

    /// Reads a matrix of any shape.
    pub fn matrix(&self, path: impl AsRef<Path>) -> Result<CsrMatrix, Error> {
        Ok(self.file(path.as_ref(), Want::Matrix, Contents::into_system)?.matrix)
    }

    /// Reads a matrix and the right-hand sides that come with it.
    pub fn system(&self, path: impl AsRef<Path>) -> Result<System, Error> {
        let want = if self.options.without_rhs { Want::Matrix } else { Want::System };
        self.file(path.as_ref(), want, Contents::into_system)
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
        Ok(self.stream(&mut input, Want::Matrix)?.into_system()?.matrix)
    }

    /// [`Self::system`] from a stream.
    pub fn system_from(&self, mut input: impl Read + Send) -> Result<System, Error> {
        self.stream(&mut input, Want::System)?.into_system()
    }

    /// [`Self::columns`] from a stream.
    pub fn columns_from(&self, mut input: impl Read + Send) -> Result<Columns, Error> {
        self.stream(&mut input, Want::Columns)?.into_columns()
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
            return self.stream(&mut std::io::stdin(), want);
        }
        let (path, variable) = file_and_variable(path);
        let file = File::open(path).map_err(Error::from_io)?;
        let length = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        let source = Source::open(Box::new(file), length.filter(|&length| length > 0), 0)?;
        read(source, Request { options: self.options, want, variable })
    }

    fn stream(&self, input: &mut (dyn Read + Send), want: Want) -> Result<Contents, Error> {
        let request = Request { options: self.options, want, variable: None };
        read(Source::open(Box::new(input), None, 0)?, request)
    }
}

/// How messages call an input.
pub(super) fn name_of(path: &Path) -> &Path {
    if path == Path::new("-") { Path::new("standard input") } else { path }
}

fn read(source: Source, request: Request) -> Result<Contents, Error> {
    if matlab::recognises(source.head()) {
        return matlab::read(source, request);
    }
    if npz::recognises(source.head()) {
        return npz::read(source, request);
    }
    if request.variable.is_some() {
        return Err(Error::unsupported(
            "only .mat and .npz files have variables to choose by name",
        ));
    }
    if npy::recognises(source.head()) {
        return npy::read(source, request);
    }
    if petsc::recognises(source.head()) {
        return petsc::read(source, request);
    }
    if archive::recognises(source.head()) {
        return archive::read(source, request, read);
    }
    let wants_matrix = matches!(request.want, Want::Matrix | Want::System);
    foreign::check(source.head(), wants_matrix)?;
    let is_harwell = harwell::recognises(source.head());
    let mut text = Text::new(source);
    if is_harwell {
        return harwell::read(&mut text, request);
    }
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
    } else {
        table::read(&mut text, request)
    }
}
