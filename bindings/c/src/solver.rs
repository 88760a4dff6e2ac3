//! The solver handle, and the calls that make and change it.

use std::ffi::{CString, c_int, c_void};

use sqrtk::Index;

use crate::arrays::RawArrays;
use crate::boundary::{count, create, destroy, guard, object, store};
use crate::engine::Engine;
use crate::operator::{Apply, Callback, Definition, Operator};
use crate::options::Options;
use crate::status::{Failure, Status};

/// A matrix prepared for any number of solves. It keeps no pointer to the caller's arrays.
pub struct Solver {
    pub(crate) engine: Engine,
    pub(crate) last: Option<sqrtk::Report>,
    pub(crate) summary: CString,
    pub(crate) setup_summary: CString,
    /// Set during each call, and so left set by one that panics.
    pub(crate) is_broken: bool,
}

impl Solver {
    pub(crate) fn new(engine: Engine) -> Self {
        let (summary, setup_summary) = Default::default();
        Self { engine, last: None, summary, setup_summary, is_broken: false }
    }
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

unsafe fn create_from<I: Index>(
    arrays: &RawArrays<I>,
    options: *const Options,
    solver: *mut *mut Solver,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        create("solver", solver, || {
            let Options { ref builder, by_columns } = *Options::or_default(options);
            let solver = builder.build(&arrays.checked()?.matrix(by_columns)?)?;
            Ok(Solver::new(Engine::Matrix { solver, by_columns }))
        })
    }
}

unsafe fn update<I: Index>(
    solver: *mut Solver,
    arrays: &RawArrays<I>,
    reuse: c_int,
    done: *mut c_int,
) -> Status {
    let unknown = || Failure::argument(format!("reuse is {reuse}, which is no sqrtk_reuse"));
    let asked = REUSES.iter().find(|pair| pair.0 as c_int == reuse).ok_or_else(unknown);
    // SAFETY: the header's contract.
    unsafe {
        with_solver(solver, |Solver { engine, .. }| {
            let (arrays, asked) = engine.agree(arrays.checked().and_then(|a| Ok((a, asked?.1))))?;
            let did = engine.update(&arrays, asked)?;
            let did = REUSES.iter().find(|pair| pair.1 == did).map_or(Reuse::Auto, |p| p.0);
            if done.is_null() { Ok(()) } else { store("done", done, did as c_int) }
        })
    }
}

pub(crate) unsafe fn with_solver(
    solver: *mut Solver,
    body: impl FnOnce(&mut Solver) -> Result<(), Failure>,
) -> Status {
    guard(|| {
        // SAFETY: the header's contract.
        let solver = unsafe { object("solver", solver) }?;
        if std::mem::replace(&mut solver.is_broken, true) {
            let message =
                "this solver is in the middle of a call, or met an internal error and can \
                           only be destroyed"
                    .into();
            return Err(Failure { status: Status::InternalError, message });
        }
        let outcome = body(solver);
        solver.is_broken = false;
        outcome
    })
}

/// Checks a symmetric n x n matrix in compressed rows, and builds its preconditioner. For
/// compressed columns, use `sqrtk_options_set_by_columns`.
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
    let arrays = RawArrays { n, entries, offsets, columns, values, base };
    // SAFETY: the header's contract.
    unsafe { create_from(&arrays, options, solver) }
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
    let arrays = RawArrays { n, entries, offsets, columns, values, base };
    // SAFETY: the header's contract.
    unsafe { create_from(&arrays, options, solver) }
}

/// Creates a solver for a symmetric definite operator on n unknowns, of which `apply` computes
/// y = Ax. `precondition`, unless NULL, applies an approximate inverse, which must be symmetric and
/// definite too. It may call `sqrtk_solver_precondition` on another solver, but not use this one.
///
/// Both functions get `context`, and run on the thread that asks for a solve, in its
/// floating-point environment. The solver starts no threads of its own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_create_operator(
    n: i64,
    apply: Apply,
    precondition: Apply,
    context: *mut c_void,
    options: *const Options,
    solver: *mut *mut Solver,
) -> Status {
    let null = || Failure::argument("apply is a null pointer".into());
    // SAFETY: the header's contract.
    unsafe {
        create("solver", solver, || {
            Ok(Solver::new(Engine::Operator(Operator::new(Definition {
                builder: Options::or_default(options).builder.clone(),
                n: count("n", n)?,
                apply: Callback::new(apply, context).ok_or_else(null)?,
                precondition: Callback::new(precondition, context),
            })?)))
        })
    }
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
    let arrays = RawArrays { n, entries, offsets, columns, values, base };
    // SAFETY: the header's contract.
    unsafe { update(solver, &arrays, reuse, done) }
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
    let arrays = RawArrays { n, entries, offsets, columns, values, base };
    // SAFETY: the header's contract.
    unsafe { update(solver, &arrays, reuse, done) }
}

/// Changes the stopping rule for later solves.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_set_tolerance(
    solver: *mut Solver,
    rtol: f64,
    atol: f64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { with_solver(solver, |solver| Ok(solver.engine.set_tolerance(rtol, atol)?)) }
}

/// Changes the most steps of later solves.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_set_max_iterations(
    solver: *mut Solver,
    limit: i64,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        with_solver(solver, |Solver { engine, .. }| {
            Ok(engine.set_max_iterations(engine.agree(count("limit", limit))?)?)
        })
    }
}
