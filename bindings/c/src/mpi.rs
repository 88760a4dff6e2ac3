//! The solver for distributed rows. `include/sqrtk_mpi.h` declares and documents these functions.

use std::ffi::{CString, c_char, c_int};
use std::mem::ManuallyDrop;

use sqrtk::Error;
use sqrtk::distributed::mpi::raw::FromRaw;
use sqrtk::distributed::mpi::topology::SimpleCommunicator;
use sqrtk::distributed::mpi::{environment, ffi};
use sqrtk::distributed::{self, Matrix};

use crate::boundary::{array, base_of, c_string, count, destroy, guard, object, store, vectors};
use crate::options::Options;
use crate::solver::Report;
use crate::status::{Failure, Status};

/// `sqrtk_mpi_solver`.
pub struct Solver {
    inner: distributed::Solver,
    summary: CString,
}

/// The caller's communicator, which stays the caller's to free.
///
/// # Safety
/// `raw` is a live communicator or `MPI_COMM_NULL`.
unsafe fn borrow(raw: ffi::MPI_Comm) -> Result<ManuallyDrop<SimpleCommunicator>, Failure> {
    let refuse = |cause: &str| Err(Failure::argument(cause.into()));
    if !environment::is_initialized() || environment::is_finalized() {
        return refuse("MPI is not running; call this between MPI_Init and MPI_Finalize");
    }
    // SAFETY: MPI is running, `raw` is live, and `from_raw` gets only the kind that it accepts.
    let communicator = unsafe {
        let mut is_inter = 0;
        if raw == ffi::RSMPI_COMM_NULL {
            return refuse("comm is MPI_COMM_NULL");
        }
        ffi::MPI_Comm_test_inter(raw, &raw mut is_inter);
        match raw {
            _ if is_inter != 0 => return refuse("comm is an intercommunicator"),
            _ if raw == ffi::RSMPI_COMM_WORLD => SimpleCommunicator::world(),
            _ if raw == ffi::RSMPI_COMM_SELF => SimpleCommunicator::self_comm(),
            _ => SimpleCommunicator::from_raw(raw),
        }
    };
    Ok(ManuallyDrop::new(communicator))
}

/// A bad argument, in the form that travels to the other ranks.
fn shared(failure: Failure) -> Error {
    Error::InvalidOption(failure.message)
}

/// Builds a solver from this rank's rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_mpi_solver_create(
    comm: ffi::MPI_Comm,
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
    // SAFETY: the header's contract.
    guard(|| unsafe {
        let cleared = store("solver", solver, std::ptr::null_mut());
        let comm = borrow(comm)?;
        let arguments = cleared.and_then(|()| {
            let (rows, entries) = (count("rows", rows)?, count("entries", entries)?);
            let first_row = if rows == 0 { 0 } else { count("first_row", first_row)? };
            let offsets = array("offsets", offsets, rows.saturating_add(1))?;
            let entries = (array("columns", columns, entries)?, array("values", values, entries)?);
            Ok((base_of(base)?, first_row as u64, offsets, entries))
        });
        let (base, first_row, offsets, (columns, values)) =
            distributed::agree(&*comm, arguments.map_err(shared))?;
        let matrix = Matrix::from_rows_based(&*comm, base, first_row, offsets, columns, values)?;
        let inner = Options::or_default(options).build_distributed(matrix)?;
        store(
            "solver",
            solver,
            Box::into_raw(Box::new(Solver { inner, summary: CString::default() })),
        )
    })
}

/// Frees the solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_mpi_solver_destroy(solver: *mut Solver) {
    // SAFETY: the header's contract.
    unsafe { destroy(solver) }
}

type Solve = fn(&mut distributed::Solver, &[f64], &mut [f64]) -> Result<sqrtk::Report, Error>;

unsafe fn run(
    solver: *mut Solver,
    solve: Solve,
    (rows, b, x): (i64, *const f64, *mut f64),
    report: *mut Report,
) -> Status {
    // SAFETY: the header's contract.
    guard(|| unsafe {
        let Solver { inner, summary } = object("solver", solver)?;
        let (b, x) =
            inner.distribution().agree(vectors(rows, ("b", b), ("x", x)).map_err(shared))?;
        let last = solve(inner, &b, x)?;
        *summary = c_string(&last.to_string());
        if !report.is_null() {
            store("report", report, (&last).into())?;
        }
        Failure::unless_converged(&last)
    })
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
    unsafe { run(solver, distributed::Solver::solve, (rows, b, x), report) }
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
    unsafe { run(solver, distributed::Solver::solve_from, (rows, b, x), report) }
}

/// One line on the last solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_mpi_solver_summary(solver: *mut Solver) -> *const c_char {
    // SAFETY: the header's contract.
    unsafe { object("solver", solver) }.map_or(c"".as_ptr(), |solver| solver.summary.as_ptr())
}
