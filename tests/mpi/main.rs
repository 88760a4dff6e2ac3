//! The library and the command under `mpirun`, judged by whole-matrix arithmetic and by one process.

mod command;
mod launch;
mod ranks;
mod refusals;
mod solves;
mod special;
#[allow(dead_code)]
#[path = "../cli/support.rs"]
mod support;
