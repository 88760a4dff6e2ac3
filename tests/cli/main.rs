//! The `sqrtk` command, run as a user runs it.

mod generate;
mod refusals;
#[cfg(unix)]
mod signals;
mod solve;
mod support;
