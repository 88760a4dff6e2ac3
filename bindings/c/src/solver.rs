//! The solver handle.

use std::ffi::{CString, c_char, c_int};

use sqrtk::{Index, MatrixRef};

use crate::boundary::{
    array, base_of, c_string, count, create, destroy, guard, object, store, vectors,
};
use crate::options::Options;
use crate::status::{Failure, Status};

/// A matrix prepared for any number of solves. It keeps no pointer to the caller's arrays.
pub struct Solver {
    inner: sqrtk::Solver,
    last: Option<sqrtk::Report>,
    summary: CString,
    /// Set during each call, and so left set by one that panics.
    is_broken: bool,
}

/// What an update does with the preconditioner.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum Reuse {
    /// Decide from the iteration counts so far.
    Auto = 0,
    /// Leave it as it is.
    Keep = 1,
    /// Recompute its numbers and keep its structure.
    Refresh = 2,
    /// Build it anew.
    Rebuild = 3,
}

const REUSES: [(Reuse, sqrtk::Reuse); 4] = [
    (Reuse::Auto, sqrtk::Reuse::Auto),
    (Reuse::Keep, sqrtk::Reuse::Keep),
    (Reuse::Refresh, sqrtk::Reuse::Refresh),
    (Reuse::Rebuild, sqrtk::Reuse::Rebuild),
];

/// The figures of a solve that ran.
#[repr(C)]
pub struct Report {
    /// Steps taken.
    pub iterations: i64,
    /// |b - Ax| / |b|, freshly computed from the x returned.
    pub relative_residual: f64,
}

impl From<&sqrtk::Report> for Report {
    fn from(report: &sqrtk::Report) -> Self {
        let iterations = report.iterations().try_into().unwrap_or(i64::MAX);
        Self { iterations, relative_residual: report.relative_residual() }
    }
}

/// A matrix in compressed rows, as C passes it.
struct Arrays<I> {
    n: i64,
    entries: i64,
    offsets: *const I,
    columns: *const I,
    values: *const f64,
    base: c_int,
}

impl<I: Index> Arrays<I> {
    unsafe fn view(&self) -> Result<MatrixRef<'_>, Failure> {
        let base = base_of(self.base)?;
        let (n, entries) = (count("n", self.n)?, count("entries", self.entries)?);
        // SAFETY: the header's contract.
        let (offsets, columns, values) = unsafe {
            (
                array("offsets", self.offsets, n.saturating_add(1))?,
                array("columns", self.columns, entries)?,
                array("values", self.values, entries)?,
            )
        };
        Ok(MatrixRef::from_csr_based(base, offsets, columns, values)?)
    }

    unsafe fn create(&self, options: *const Options, solver: *mut *mut Solver) -> Status {
        // SAFETY: the header's contract.
        unsafe {
            create("solver", solver, || {
                let inner = Options::or_default(options).build(&self.view()?)?;
                Ok(Solver { inner, last: None, summary: CString::default(), is_broken: false })
            })
        }
    }

    unsafe fn update(&self, solver: *mut Solver, reuse: c_int, done: *mut c_int) -> Status {
        let unknown = || Failure::argument(format!("reuse is {reuse}, which is no sqrtk_reuse"));
        // SAFETY: the header's contract.
        unsafe {
            with_solver(solver, |solver| {
                let asked = REUSES.iter().find(|pair| pair.0 as c_int == reuse);
                let did = solver.inner.update_with(&self.view()?, asked.ok_or_else(unknown)?.1)?;
                let did = REUSES.iter().find(|pair| pair.1 == did).map_or(Reuse::Auto, |p| p.0);
                if done.is_null() { Ok(()) } else { store("done", done, did as c_int) }
            })
        }
    }
}

unsafe fn with_solver(
    solver: *mut Solver,
    body: impl FnOnce(&mut Solver) -> Result<(), Failure>,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        let solver = unsafe { object("solver", solver) }?;
        if std::mem::replace(&mut solver.is_broken, true) {
            let message = "this solver met an internal error, and can only be destroyed".into();
            return Err(Failure { status: Status::InternalError, message });
        }
        let outcome = body(solver);
        solver.is_broken = false;
        outcome
    })
}

type Solve = fn(&mut sqrtk::Solver, &[f64], &mut [f64]) -> Result<sqrtk::Report, sqrtk::Error>;

unsafe fn run(
    solver: *mut Solver,
    solve: Solve,
    (n, b, x): (i64, *const f64, *mut f64),
    report: *mut Report,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        with_solver(solver, |solver| {
            let (b, x) = vectors(n, ("b", b), ("x", x))?;
            let last = &*solver.last.insert(solve(&mut solver.inner, &b, x)?);
            if !report.is_null() {
                store("report", report, last.into())?;
            }
            Failure::unless_converged(last)
        })
    }
}

/// Checks a symmetric n x n matrix in compressed rows or columns, and builds its preconditioner.
///
/// `offsets` has n + 1 values; `columns` and `values` have `entries` each. Offsets and columns
/// count from `base`, which is 0 or 1. A row may be in any order, and duplicates are summed.
/// `options` may be NULL for the defaults. On failure `*solver` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_create_i32(
    n: i64,
    entries: i64,
    offsets: *const i32,
    columns: *const i32,
    values: *const f64,
    base: c_int,
    options: *const Options,
    solver: *mut *mut Solver,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { Arrays { n, entries, offsets, columns, values, base }.create(options, solver) }
}

/// `sqrtk_solver_create_i32` with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_create_i64(
    n: i64,
    entries: i64,
    offsets: *const i64,
    columns: *const i64,
    values: *const f64,
    base: c_int,
    options: *const Options,
    solver: *mut *mut Solver,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { Arrays { n, entries, offsets, columns, values, base }.create(options, solver) }
}

/// Frees the solver and stops its threads. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_destroy(solver: *mut Solver) {
    // SAFETY: the header's contract.
    unsafe { destroy(solver) }
}

/// Takes new values on the same pattern. `reuse` is a `sqrtk_reuse`, and `done`, unless NULL,
/// receives the one that was carried out. A matrix that is refused leaves the solver as it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_update_i32(
    solver: *mut Solver,
    n: i64,
    entries: i64,
    offsets: *const i32,
    columns: *const i32,
    values: *const f64,
    base: c_int,
    reuse: c_int,
    done: *mut c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { Arrays { n, entries, offsets, columns, values, base }.update(solver, reuse, done) }
}

/// `sqrtk_solver_update_i32` with 64-bit indices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_update_i64(
    solver: *mut Solver,
    n: i64,
    entries: i64,
    offsets: *const i64,
    columns: *const i64,
    values: *const f64,
    base: c_int,
    reuse: c_int,
    done: *mut c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { Arrays { n, entries, offsets, columns, values, base }.update(solver, reuse, done) }
}

/// Changes the stopping rule for later solves.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_set_tolerance(
    solver: *mut Solver,
    rtol: f64,
    atol: f64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { with_solver(solver, |solver| Ok(solver.inner.set_tolerance(rtol, atol)?)) }
}

/// Solves Ax = b from zero. b and x have n values each, and may be the same array. `report`,
/// unless NULL, is filled in whenever the status is not negative.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_solve(
    solver: *mut Solver,
    n: i64,
    b: *const f64,
    x: *mut f64,
    report: *mut Report,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { run(solver, sqrtk::Solver::solve, (n, b, x), report) }
}

/// `sqrtk_solver_solve`, starting from the x given.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_solve_from(
    solver: *mut Solver,
    n: i64,
    b: *const f64,
    x: *mut f64,
    report: *mut Report,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { run(solver, sqrtk::Solver::solve_from, (n, b, x), report) }
}

/// Applies the preconditioner once to r and gives z, for use in the caller's own iteration.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_precondition(
    solver: *mut Solver,
    n: i64,
    r: *const f64,
    z: *mut f64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        with_solver(solver, |solver| {
            let (r, z) = vectors(n, ("r", r), ("z", z))?;
            Ok(solver.inner.precondition(&r, z)?)
        })
    }
}

/// One line of UTF-8 on the last solve, with what was chosen and why; "" before the first. The
/// string lasts until this is called again on the solver, or the solver is destroyed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_summary(solver: *mut Solver) -> *const c_char {
    // SAFETY: the header's contract.
    match unsafe { object("solver", solver) } {
        Ok(Solver { last: Some(last), summary, .. }) => {
            *summary = c_string(&last.to_string());
            summary.as_ptr()
        }
        _ => c"".as_ptr(),
    }
}
