//! The solver through its public API, judged by residuals and solutions computed independently.

mod bodies;
mod choices;
mod columns;
mod elasticity;
mod ending;
mod factor;
mod inputs;
#[cfg(feature = "mpi")]
#[path = "../mpi/launch.rs"]
mod launch;
mod preconditioners;
mod quirks;
mod reuse;
mod singular;
mod support;
mod team;
mod time_loops;
mod verdicts;
