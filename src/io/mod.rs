//! Matrix and vector files, in and out.
//!
//! The readers recognise a format by its content: Matrix Market, Harwell-Boeing, PETSc binary,
//! NumPy's .npy, SciPy's .npz, MATLAB's .mat, and plain columns and CSV, which give a matrix as
//! triplets. Each may be compressed with gzip or bzip2, and a matrix may be in a tar archive.
//! [`Reader`] has the options, and reads from streams. A writer replaces its file only once the new
//! one is complete.
//!
//! ```
//! use sqrtk::io;
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("a.mtx.gz");
//! let a = sqrtk::CsrMatrix::eye(3);
//! io::write_matrix(&path, &a)?;
//! assert_eq!(io::read_matrix(&path)?, a);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod archive;
pub(crate) mod array;
pub(crate) mod assemble;
mod binary;
pub(crate) mod columns;
pub(crate) mod contents;
pub(crate) mod error;
mod foreign;
pub(crate) mod format;
mod harwell;
pub(crate) mod limits;
mod lines;
pub(crate) mod market;
mod matlab;
pub(crate) mod number;
mod numpy;
pub(crate) mod output;
pub(crate) mod petsc;
pub(crate) mod pipeline;
pub(crate) mod reader;
pub(crate) mod request;
mod scan;
pub(crate) mod source;
mod table;
pub(crate) mod text;
pub(crate) mod variables;

use std::path::Path;

pub use columns::Columns;
pub use contents::System;
pub use error::{Error, ErrorKind};
pub use reader::Reader;
// For the command alone, and no part of the promised interface.
#[doc(hidden)]
pub use {
    contents::Contents, format::Format, output::write_atomically, variables::file_and_variable,
};

use crate::csr_matrix::CsrMatrix;

/// Reads a matrix of any shape, with sorted rows, duplicates summed and both triangles.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<CsrMatrix, Error> {
    Reader::new().matrix(path)
}

/// Reads one or more vectors of one length.
pub fn read_columns(path: impl AsRef<Path>) -> Result<Columns, Error> {
    Reader::new().columns(path)
}

/// Reads a single column or row.
pub fn read_vector(path: impl AsRef<Path>) -> Result<Vec<f64>, Error> {
    let block = read_columns(&path)?;
    let (rows, columns) = (block.rows(), block.columns());
    if rows != 1 && columns != 1 {
        let cause =
            format!("expected one vector, but the file holds {columns} columns of {rows} rows");
        return Err(Error::unsupported(cause).in_file(reader::name_of(path.as_ref())));
    }
    Ok(block.into_values())
}

/// Writes a Matrix Market `coordinate` file that gives back every bit. It is `symmetric`, with one
/// triangle, if the matrix is exactly so.
pub fn write_matrix(path: impl AsRef<Path>, matrix: &CsrMatrix) -> Result<(), Error> {
    Format::Mtx.write_system(path.as_ref(), matrix, None)
}

/// Writes a Matrix Market `array` of one column that gives back every bit.
pub fn write_vector(path: impl AsRef<Path>, vector: &[f64]) -> Result<(), Error> {
    write_atomically(path, |out| market::write::array(out, vector.len(), 1, vector.iter().copied()))
}

/// Writes a Matrix Market `array` that gives back every bit.
pub fn write_columns(path: impl AsRef<Path>, block: &Columns) -> Result<(), Error> {
    Format::Mtx.write_columns(path.as_ref(), "", block)
}

/// Writes PETSc's binary format, the fastest to read: the matrix, then `rhs` as a vector, or as a
/// dense matrix if it has several columns.
pub fn write_petsc(
    path: impl AsRef<Path>,
    matrix: &CsrMatrix,
    rhs: Option<&Columns>,
) -> Result<(), Error> {
    Format::Petsc.write_system(path.as_ref(), matrix, rhs)
}

/// Writes a PETSc vector, or a dense matrix if there are several columns.
pub fn write_petsc_columns(path: impl AsRef<Path>, block: &Columns) -> Result<(), Error> {
    Format::Petsc.write_columns(path.as_ref(), "", block)
}
