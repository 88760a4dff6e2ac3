//! A solver for large sparse symmetric positive definite systems.

#![deny(unsafe_code)]

#[cfg(feature = "mpi")]
pub mod distributed;
mod error;
pub mod gallery;
pub mod io;
#[allow(unsafe_code)]
mod kernel;
mod matrix;
mod method;
pub mod minimize;
mod observer;
mod precond;
mod solver;
pub mod spectrum;

pub use error::Error;
pub use matrix::input::{AsMatrix, Index, MatrixRef};
pub use method::Status;
pub use observer::{Observer, Progress, WithIterate};
pub use precond::amg::Hierarchy;
#[doc(hidden)]
pub use solver::benchmark;
pub use solver::{
    Builder, LinearOperator, MatrixFreeSolver, Method, Preconditioner, Report, Reuse, Solution,
    Solver, solve,
};

/// The matrix type that the readers and the gallery return, and that a solver takes without a copy.
pub type CsrMatrix = sprs::CsMatI<f64, u32, usize>;
