//! The solver: options, the choice of preconditioner, set-up, one solve and its report.
//!
//! `engine` and `solve` are written once, for any team. `serial`, `matrix_free` and the module
//! `distributed` are the public fronts over them.

mod any_preconditioner;
mod auto;
pub mod benchmark;
pub(crate) mod choices;
mod columns;
mod costs;
pub(crate) mod engine;
mod ladder;
mod limits;
pub(crate) mod matrix_free;
mod memory;
mod operator;
pub(crate) mod options;
mod preconditioning;
mod prepared;
pub(crate) mod report;
pub(crate) mod request;
mod review;
pub(crate) mod route;
pub(crate) mod serial;
mod solve;
mod spectrum;
mod supervision;
mod upkeep;
