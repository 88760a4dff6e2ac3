//! Files in and out.

#[cfg(feature = "cli")]
mod convert;
mod harwell;
mod market;
#[cfg(target_os = "linux")]
mod memory;
mod output;
mod packed;
mod petsc;
mod properties;
mod samples;
mod tables;
