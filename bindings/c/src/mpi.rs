//! The functions of `include/sqrtk_mpi.h`, which declares and documents them. A `sqrtk_mpi_solver`
//! is a `sqrtk_solver` under another name.

use std::ffi::{c_char, c_int};

use sqrtk::distributed::mpi::ffi::MPI_Comm;

use crate::arrays::RawArrays;
use crate::boundary::{count, create_agreed};
use crate::engine::Engine;
use crate::options::Options;
use crate::ranks::{Communicator, Ranks};
use crate::reports::{self, Report};
use crate::solver::{self, Solver};
use crate::solves;
use crate::status::Status;

/// Builds a solver from this rank's rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_mpi_solver_create(
    comm: MPI_Comm,
    first_row: i64,
    rows: i64,
    entries: i64,
    offsets: *const i64,
    columns: *const i64,
    values: *const f64,
    base: c_int,
    options: *const Options,
    solver: *mut *mut Solver,
) -> Status {
    let arrays = RawArrays { n: rows, entries, offsets, columns, values, base };
    // SAFETY: the header's contract.
    unsafe {
        create_agreed("solver", solver, |has_place| {
            let communicator = Communicator::from_c(comm)?;
            let (first_row, arrays) = communicator.agree(has_place.and_then(|()| {
                let has_rows = count("rows", rows)? > 0;
                Ok((if has_rows { count("first_row", first_row)? } else { 0 }, arrays.checked()?))
            }))?;
            let options = Options::or_default(options);
            let ranks = Ranks::new(&communicator, first_row as u64, &arrays, &options)?;
            Ok(Solver::new(Engine::Ranks(ranks)))
        })
    }
}

/// The same solver, for the calls of `sqrtk.h`.
#[unsafe(no_mangle)]
pub extern "C" fn sqrtk_mpi_solver_handle(solver: *mut Solver) -> *mut Solver {
    solver
}

/// Frees the solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_mpi_solver_destroy(solver: *mut Solver) {
    // SAFETY: the header's contract.
    unsafe { solver::sqrtk_solver_destroy(solver) }
}

/// Solves from zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_mpi_solver_solve(
    solver: *mut Solver,
    rows: i64,
    b: *const f64,
    x: *mut f64,
    report: *mut Report,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { solves::sqrtk_solver_solve(solver, rows, b, x, report) }
}

/// Solves from the x given.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_mpi_solver_solve_from(
    solver: *mut Solver,
    rows: i64,
    b: *const f64,
    x: *mut f64,
    report: *mut Report,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { solves::sqrtk_solver_solve_from(solver, rows, b, x, report) }
}

/// One line on the last solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_mpi_solver_summary(solver: *mut Solver) -> *const c_char {
    // SAFETY: the header's contract.
    unsafe { reports::sqrtk_solver_summary(solver) }
}
