//! The iterations, one a file, and the stop rule that they share.
//!
//! A method sees its system through three seams: an [`Operator`], a [`Preconditioner`] and a way to
//! [`Sum`]. So one loop serves a stored matrix, a matrix-free operator and distributed rows.

mod cg;
pub(crate) mod lanczos;
mod run;
mod seams;
mod steepest_descent;

pub(crate) use cg::ConjugateGradient;
pub use run::Status;
pub(crate) use run::{Ending, Goal, Run, Watch};
pub(crate) use seams::{
    Breakdown, Iteration, Local, Operator, Preconditioner, Sum, System, Vectors,
};
pub(crate) use steepest_descent::SteepestDescent;
