//! The iterations, one a file, and the stop rule that they share.
//!
//! A method sees its system through two seams, an [`Operator`] and a [`Preconditioner`]. So one
//! loop serves a stored matrix, a matrix-free operator and distributed rows.

mod best;
mod cg;
mod fixed_step;
mod heavy_ball;
pub(crate) mod lanczos;
pub(crate) mod lockstep;
mod nesterov;
pub(crate) mod probe;
mod run;
mod seams;
pub(crate) mod status;
mod steepest_descent;
mod tuned;

pub(crate) use cg::ConjugateGradient;
pub(crate) use fixed_step::FixedStep;
pub(crate) use heavy_ball::HeavyBall;
pub(crate) use nesterov::Nesterov;
pub(crate) use run::{Goal, Run, Watch};
pub(crate) use seams::{
    ColumnsPreconditioner, Iteration, Operator, Preconditioner, System, Vectors,
};
pub(crate) use steepest_descent::SteepestDescent;
pub(crate) use tuned::{Interval, Tuned};
