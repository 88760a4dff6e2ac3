//! A solver for large sparse symmetric positive definite systems.

#![deny(unsafe_code)]

mod error;
pub mod gallery;
pub mod io;
#[allow(unsafe_code)]
mod kernel;
pub mod minimize;
mod observer;

pub use error::Error;
pub use observer::{Observer, Progress, WithIterate};

/// The matrix type that the readers and the gallery return, and that a solver takes without a copy.
pub type CsrMatrix = sprs::CsMatI<f64, u32, usize>;
