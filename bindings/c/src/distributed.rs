//! The entry points across ranks. They take a communicator as Fortran's integer, so the header and
//! the Fortran module need no MPI, and a library without it can still say what it lacks.

use std::ffi::c_int;

use sqrtk::Index;

use crate::arrays::RawArrays;
#[cfg(feature = "mpi")]
use crate::boundary::last_message;
use crate::boundary::{create_agreed, guard};
use crate::options::Options;
use crate::solver::Solver;
use crate::status::{Failure, Status};
#[cfg(feature = "mpi")]
use crate::{
    engine::Engine,
    ranks::{Communicator, Ranks},
};

#[cfg(not(feature = "mpi"))]
fn without_mpi<T>() -> Result<T, Failure> {
    Err(Failure::argument("this library was built without MPI; make it with FEATURES=mpi".into()))
}

#[cfg_attr(not(feature = "mpi"), allow(unused_variables))]
unsafe fn create<I: Index>(
    comm: c_int,
    arrays: &RawArrays<I>,
    options: *const Options,
    solver: *mut *mut Solver,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        create_agreed("solver", solver, |has_place| {
            #[cfg(not(feature = "mpi"))]
            return without_mpi();
            #[cfg(feature = "mpi")]
            {
                let communicator = Communicator::from_fortran(comm)?;
                let arrays = communicator.agree(has_place.and_then(|()| arrays.checked()))?;
                let (first_row, options) =
                    (communicator.first_row(&arrays), Options::or_default(options));
                let ranks = Ranks::new(&communicator, first_row, &arrays, &options)?;
                Ok(Solver::new(Engine::Ranks(ranks)))
            }
        })
    }
}

/// `sqrtk_solver_create_i32` for a matrix whose rows lie in blocks on the ranks of a communicator.
/// `comm` is its Fortran handle: in C, `MPI_Comm_c2f(comm)`. The library must be built with MPI.
///
/// This rank gives n consecutive rows, perhaps none, with global columns. The blocks follow each
/// other in the order of the ranks. In every later call, and in the options, n and each vector
/// mean this rank's part. All calls but the summaries are then collective, and bad input
/// on one rank gives every rank the same status and message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_create_distributed_i32(
    comm: c_int,
    n: i64,
    entries: i64,
    offsets: *const i32,
    columns: *const i32,
    values: *const f64,
    base: c_int,
    options: *const Options,
    solver: *mut *mut Solver,
) -> Status {
    let arrays = RawArrays { n, entries, offsets, columns, values, base };
    // SAFETY: the header's contract.
    unsafe { create(comm, &arrays, options, solver) }
}

/// `sqrtk_solver_create_distributed_i32` with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_create_distributed_i64(
    comm: c_int,
    n: i64,
    entries: i64,
    offsets: *const i64,
    columns: *const i64,
    values: *const f64,
    base: c_int,
    options: *const Options,
    solver: *mut *mut Solver,
) -> Status {
    let arrays = RawArrays { n, entries, offsets, columns, values, base };
    // SAFETY: the header's contract.
    unsafe { create(comm, &arrays, options, solver) }
}

/// Shares the status of a call that is not collective, such as setting an option. If it is not OK
/// on some rank of `comm`, a Fortran handle, every rank gets SQRTK_STATUS_INVALID_ARGUMENT and the
/// last message of the lowest such rank.
#[unsafe(no_mangle)]
#[cfg_attr(not(feature = "mpi"), allow(unused_variables))]
pub unsafe extern "C" fn sqrtk_ranks_agree(comm: c_int, status: c_int) -> Status {
    guard(|| {
        #[cfg(not(feature = "mpi"))]
        return without_mpi();
        #[cfg(feature = "mpi")]
        {
            let own = if status == 0 { Ok(()) } else { Err(Failure::argument(last_message())) };
            // SAFETY: the header's contract.
            unsafe { Communicator::from_fortran(comm) }?.agree(own)
        }
    })
}
