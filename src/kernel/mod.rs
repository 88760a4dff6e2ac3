//! Matrix layouts, SIMD products, fused vector passes, reductions and threads.
//!
//! Work is cut by size and summed in a fixed order, and no multiply is fused with an add, so every
//! result has the same bits on any number of threads and on every SIMD path. The exception is
//! [`dense`], which fuses where it can: its bits depend on the path, though not on the threads.

pub(crate) mod abreast;
pub(crate) mod block;
pub mod census;
mod cgroup;
pub(crate) mod columns;
mod csr;
pub(crate) mod dense;
pub(crate) mod exec;
pub(crate) mod float_environment;
mod layout;
pub(crate) mod memory;
pub(crate) mod progress;
pub(crate) mod random;
mod real;
mod simd;
mod triple;
pub(crate) mod vector;
mod workers;

pub(crate) use csr::{Csr, cut};
pub(crate) use exec::{BLOCK, Exec};
pub(crate) use layout::Layout;
pub(crate) use memory::{Buffer, OutOfMemory};
pub(crate) use real::Real;
pub(crate) use simd::{LANES, Simd, lanes, prefetch};
pub(crate) use triple::Triple;
pub(crate) use workers::{Threads, Workers};
