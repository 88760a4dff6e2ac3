//! The formats that are written.

use std::io::{self, Write};
use std::path::Path;

use super::columns::Columns;
use super::error::Error;
use super::output::write_atomically;
use super::{market, matlab, numpy, petsc, table};
use crate::csr_matrix::CsrMatrix;

/// A format to write. Each gives back every bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Matrix Market.
    Mtx,
    /// PETSc binary.
    Petsc,
    /// A dense NumPy array.
    Npy,
    /// A sparse matrix for SciPy.
    Npz,
    /// MATLAB's variables `x`, or `A` and `b`.
    Mat,
    /// Columns or triplets between commas.
    Csv,
    /// Columns or triplets between spaces.
    Txt,
}

impl Format {
    /// Whether a right-hand side can stand beside the matrix.
    pub fn holds_rhs(self) -> bool {
        matches!(self, Self::Petsc | Self::Mat)
    }

    /// Writes vectors. `name` is that of MATLAB's variable.
    pub fn write_columns(self, path: &Path, name: &str, block: &Columns) -> Result<(), Error> {
        write_atomically(path, |out| self.block(out, name, block))
    }

    /// Writes a matrix, and `rhs` too if the format [holds one](Self::holds_rhs).
    pub fn write_system(
        self,
        path: &Path,
        a: &CsrMatrix,
        rhs: Option<&Columns>,
    ) -> Result<(), Error> {
        write_atomically(path, |out| match self {
            Self::Mtx => market::write::coordinate(out, a),
            Self::Petsc => petsc::write::system(out, a, rhs),
            Self::Npy => self.block(out, "", &Columns::from_matrix(a).map_err(io::Error::other)?),
            Self::Npz => numpy::write::sparse(out, a),
            Self::Mat => {
                matlab::write::header(out)?;
                matlab::write::sparse(out, "A", a)?;
                rhs.map_or(Ok(()), |b| {
                    matlab::write::dense(out, "b", b.shape(), b.values().iter().copied())
                })
            }
            Self::Csv | Self::Txt => table::write::triplets(out, self.separator(), a),
        })
    }

    /// Whether the values of vectors are listed row by row, not column by column.
    pub(crate) fn is_by_rows(self) -> bool {
        matches!(self, Self::Petsc | Self::Csv | Self::Txt)
    }

    /// Writes vectors from their values in the [order](Self::is_by_rows) of the format.
    pub(crate) fn stream(
        self,
        out: &mut dyn Write,
        name: &str,
        shape: (usize, usize),
        values: impl Iterator<Item = f64>,
    ) -> io::Result<()> {
        match self {
            Self::Mtx => market::write::array(out, shape.0, shape.1, values),
            Self::Petsc => petsc::write::vectors(out, shape, values),
            Self::Npy => numpy::write::array(out, shape, values),
            Self::Npz => Err(io::Error::other("npz is for a sparse matrix; vectors go to npy")),
            Self::Mat => {
                matlab::write::header(out)?;
                matlab::write::dense(out, name, shape, values)
            }
            Self::Csv | Self::Txt => table::write::rows(out, self.separator(), shape.1, values),
        }
    }

    fn block(self, out: &mut dyn Write, name: &str, block: &Columns) -> io::Result<()> {
        match self.is_by_rows() {
            true => self.stream(out, name, block.shape(), block.row_by_row()),
            false => self.stream(out, name, block.shape(), block.values().iter().copied()),
        }
    }

    fn separator(self) -> u8 {
        if self == Self::Csv { b',' } else { b' ' }
    }
}
