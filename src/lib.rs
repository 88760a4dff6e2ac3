//! A solver for large sparse symmetric positive definite systems, with nothing to tune.
//!
//! ```
//! let a = sqrtk::gallery::poisson(2, 100)?; // or sqrtk::io::read_matrix("pressure.mtx")?
//! let solution = sqrtk::solve(&a, &vec![1.0; a.rows()])?;
//! assert!(solution.report.relative_residual() <= 1e-8);
//! # Ok::<(), sqrtk::Error>(())
//! ```
//!
//! [`solve`] is the one-call form. A [`Solver`] keeps its set-up for many right-hand sides and for
//! changing values, and a [`MatrixFreeSolver`] takes an operator. Each returns a [`Report`], whose
//! [`Status`] is `Converged` only if a freshly computed b − Ax meets the tolerance.
//!
//! | Module | For |
//! |---|---|
//! | [`io`] | reading and writing matrices and vectors |
//! | [`gallery`] | model problems |
//! | [`spectrum`] | eigenvalues, κ and the bounds of each method |
//! | [`minimize`] | nonlinear problems, least squares and the LASSO |

#![deny(unsafe_code)]

mod csr_matrix;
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
mod monitor;
mod observer;
mod precond;
mod solver;
pub mod spectrum;
mod team;

pub use csr_matrix::CsrMatrix;
pub use error::Error;
#[doc(hidden)]
pub use kernel::census;
#[doc(hidden)]
pub use kernel::float_environment::FloatGuard;
pub use matrix::graph::GraphKind;
pub use matrix::input::{AsMatrix, Index, MatrixRef};
pub use method::status::Status;
pub use observer::{Observer, Phase, Progress, WithIterate};
pub use precond::amg::hierarchy::Hierarchy;
#[doc(hidden)]
pub use solver::benchmark;
pub use solver::choices::{Method, Preconditioner, Reuse};
pub use solver::matrix_free::{LinearOperator, MatrixFreeSolver};
pub use solver::options::Builder;
pub use solver::report::{Report, Solution};
pub use solver::route::Stage;
pub use solver::serial::{Solver, solve};
