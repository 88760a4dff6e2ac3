//! Solving across MPI ranks, behind the feature `mpi`.
//!
//! Each rank gives a block of consecutive rows with global columns, and gets its part of x. A call
//! marked collective must be made by every rank of the communicator, in the same order. If it fails
//! on one rank, it returns the same error on all.
//!
//! ```no_run
//! use sqrtk::distributed::{Matrix, Solver, mpi, mpi::traits::Communicator};
//!
//! let universe = mpi::initialize().expect("MPI starts once");
//! let world = universe.world();
//!
//! // Each rank holds 1000 rows of the one-dimensional Laplacian.
//! let (first, n) = (1000 * i64::from(world.rank()), 1000 * i64::from(world.size()));
//! let (mut offsets, mut columns, mut values) = (vec![0], vec![], vec![]);
//! for i in first..first + 1000 {
//!     for j in (i - 1..=i + 1).filter(|j| (0..n).contains(j)) {
//!         columns.push(j);
//!         values.push(if i == j { 2.0 } else { -1.0 });
//!     }
//!     offsets.push(columns.len());
//! }
//! let matrix = Matrix::from_rows(&world, first as u64, &offsets, &columns, &values)?;
//! let mut x = vec![0.0; 1000];
//! assert!(Solver::new(matrix)?.solve(&[1.0; 1000], &mut x)?.converged());
//! # Ok::<(), sqrtk::Error>(())
//! ```

mod assembly;
mod files;
mod matrix;
mod solver;
mod threads;

pub use files::read_system;
#[doc(hidden)]
pub use files::read_system_with;
pub use matrix::{Distribution, Matrix};
/// The MPI bindings whose communicators this module takes.
pub use mpi;
pub use solver::Solver;

use crate::error::Error;
use crate::team::Team;
use crate::team::mpi::Ranks;
pub use crate::team::mpi::Traffic;

/// Turns a failure on any rank into the same error on all: that of the lowest rank that has one.
/// Collective. It lets a caller's own checks end all ranks as this module's do.
pub fn agree<T>(
    communicator: &impl mpi::traits::Communicator,
    result: Result<T, Error>,
) -> Result<T, Error> {
    Ranks::new(communicator).together(|| result)
}
