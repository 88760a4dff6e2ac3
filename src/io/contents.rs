//! What a reader finds in a file.

use super::columns::Columns;
use super::error::Error;
use crate::csr_matrix::CsrMatrix;

/// A matrix with what its file holds besides.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct System<M = CsrMatrix> {
    /// The matrix, with sorted rows, duplicates summed and both triangles.
    pub matrix: M,
    /// The right-hand sides of an archive, or of a PETSc, Harwell-Boeing, .mat or .npz file.
    pub rhs: Option<Columns>,
    /// What was assumed or left out, for the user.
    pub notes: Vec<String>,
    /// Whether the first note tells of something that may be a right-hand side and is not in `rhs`.
    #[doc(hidden)]
    pub is_rhs_left_out: bool,
}

impl<M> System<M> {
    pub(crate) fn of(matrix: M) -> Self {
        Self { matrix, rhs: None, notes: Vec::new(), is_rhs_left_out: false }
    }

    pub(crate) fn leave_out_rhs(&mut self, note: String) {
        self.notes.insert(0, note);
        self.is_rhs_left_out = true;
    }
}

impl System {
    /// Takes `rhs` if it fits the matrix, and otherwise leaves a note.
    pub(super) fn offer(&mut self, rhs: Columns, name: &str) {
        let (found, needed) = (rhs.rows(), self.matrix.rows());
        if found == needed && rhs.columns() > 0 {
            self.rhs = Some(rhs);
        } else {
            let note = format!("{name} is not used: it has {found} rows and the matrix {needed}");
            self.leave_out_rhs(note);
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
                Columns::from_matrix(&matrix)
            }
            Self::System(_) => Err(Error::unsupported("the file holds a matrix and no vector")),
        }
    }
}
