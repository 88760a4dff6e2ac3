//! The `sqrtk` command, run as a user runs it.

mod bench;
mod elasticity;
mod files;
mod generate;
mod inspect;
#[cfg(target_os = "linux")]
mod memory;
mod methods;
mod refusals;
#[cfg(unix)]
mod signals;
mod solve;
mod study;
mod support;
