//! The `sqrtk` command, run as a user runs it.

mod bench;
mod generate;
mod inspect;
mod methods;
mod refusals;
#[cfg(unix)]
mod signals;
mod solve;
mod study;
mod support;
