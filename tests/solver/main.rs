//! The solver through its public API, judged by residuals and solutions computed independently.

mod ending;
mod inputs;
mod preconditioners;
mod quirks;
mod reuse;
mod singular;
mod support;
