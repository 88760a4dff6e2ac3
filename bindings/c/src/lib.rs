//! The C interface. `make header` writes `include/sqrtk.h` from the comments and signatures here.
//!
//! Every entry point runs inside [`boundary::guard`] and reaches C's memory through the checked
//! conversions beside it.

// The contract on pointers is the same for every function, and stands at the top of the header.
#![allow(clippy::missing_safety_doc)]

mod arrays;
mod boundary;
mod distributed;
mod engine;
/// cbindgen:ignore
#[cfg(feature = "mpi")]
mod mpi;
mod operator;
mod options;
#[cfg(feature = "mpi")]
mod ranks;
mod reports;
mod solver;
mod solves;
mod status;

use std::ffi::c_char;

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn sqrtk_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
