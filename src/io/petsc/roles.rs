//! Which objects of a PETSc file are the matrix and the right-hand side. One process and MPI ranks
//! both ask here, so they read a file alike.

use super::input::{Head, Kind};
use crate::io::contents::System;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Matrix,
    /// Vectors before the matrix stand side by side.
    FurtherRhs,
    /// It replaces what was taken before.
    Rhs,
    Unused,
}

/// What the objects so far have shown.
#[derive(Default)]
pub(crate) struct Roles {
    matrix: Option<Head>,
    rhs: Option<Head>,
    /// The first object that was passed over and might be meant as a right-hand side.
    doubt: Option<Head>,
    has_more: bool,
}

impl Roles {
    /// The role of the next object, whose entries are counted.
    pub fn assign(&mut self, head: Head) -> Role {
        let Some(matrix) = self.matrix else {
            return match head.kind {
                Kind::IndexSet => Role::Unused,
                Kind::Vector => {
                    self.rhs = Some(head);
                    Role::FurtherRhs
                }
                Kind::Sparse | Kind::Dense => {
                    self.matrix = Some(head);
                    Role::Matrix
                }
            };
        };
        let is_operator = (head.rows, head.columns) == (matrix.rows, matrix.columns);
        // By default PETSc writes a dense matrix as a sparse one with every entry. One that is not
        // full may as well hold constraints.
        let is_full = head.entries == head.rows * head.columns;
        let is_vectors = match head.kind {
            Kind::Dense | Kind::Vector => true,
            Kind::Sparse => !self.fits() && !is_operator && (is_full || head.columns == 1),
            Kind::IndexSet => false,
        };
        if is_vectors && head.rows == matrix.rows && head.columns > 0 {
            self.has_more |= self.rhs.replace(head).is_some();
            return Role::Rhs;
        }
        if head.kind != Kind::IndexSet && (!is_operator || is_full) {
            self.doubt.get_or_insert(head);
        }
        self.has_more = true;
        Role::Unused
    }

    /// Whether the right-hand side so far has the rows of the matrix.
    pub fn fits(&self) -> bool {
        self.matrix.zip(self.rhs).is_some_and(|(matrix, rhs)| matrix.rows == rhs.rows)
    }

    /// Whether no later object can have a role. A vector would still displace a sparse matrix.
    pub fn is_settled(&self) -> bool {
        self.fits() && self.rhs.is_some_and(|rhs| rhs.kind != Kind::Sparse)
    }

    /// Tells what was left out. `is_unread` if reading stopped before the end of the file.
    pub fn explain<M>(&self, system: &mut System<M>, is_unread: bool) {
        let needed = self.matrix.map_or(0, |matrix| matrix.rows);
        match self.rhs.or(self.doubt).filter(|_| !self.fits()) {
            Some(Head { kind: Kind::Vector, rows, .. }) => system.leave_out_rhs(format!(
                "the vector in the file is not used: it has {rows} rows and the matrix {needed}"
            )),
            Some(Head { rows, columns, .. }) => system.leave_out_rhs(format!(
                "the second matrix in the file, of size {rows} x {columns}, is not used; \
                 if it is the right-hand side, save it in a file of its own"
            )),
            None if is_unread && !self.fits() => system.leave_out_rhs(
                "the file goes on with an object that cannot be read, so a right-hand side \
                 after it is not used; save that in a file of its own"
                    .into(),
            ),
            None if is_unread || self.has_more => system.notes.push(
                "the file holds more objects than the first matrix and vector; they are not used"
                    .into(),
            ),
            None => {}
        }
    }
}
