//! Files in and out.

#[cfg(feature = "cli")]
mod convert;
mod harwell;
mod market;
mod matlab;
#[cfg(target_os = "linux")]
mod memory;
mod numpy;
mod output;
mod packed;
mod petsc;
mod properties;
mod samples;
mod tables;
mod triplets;
