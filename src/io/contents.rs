//! What a reader finds in a file.

use super::columns::Columns;
use super::error::Error;
use crate::CsrMatrix;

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
