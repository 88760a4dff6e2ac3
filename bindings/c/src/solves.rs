//! The calls that take vectors.

use std::ffi::c_int;

use crate::boundary::{RawVectors, count, store};
use crate::engine::Start;
use crate::reports::Report;
use crate::solver::{Solver, with_solver};
use crate::status::{Failure, Status};

unsafe fn solve(
    solver: *mut Solver,
    vectors: &RawVectors,
    start: Start,
    report: *mut Report,
) -> Status {
    // SAFETY: the header's contract.
    unsafe {
        with_solver(solver, |Solver { engine, last, .. }| {
            let (b, x) = engine.agree(vectors.checked())?;
            let last = &*last.insert(engine.solve(&b, x, start)?);
            if !report.is_null() {
                store("report", report, last.into())?;
            }
            Failure::unless_converged(last)
        })
    }
}

/// Several right-hand sides, and the places for what becomes of them.
struct Columns {
    n: i64,
    count: i64,
    b: *const f64,
    x: *mut f64,
    reports: *mut Report,
    statuses: *mut c_int,
}

unsafe fn solve_columns(solver: *mut Solver, columns: &Columns, start: Start) -> Status {
    let Columns { n, count: width, b, x, reports, statuses } = *columns;
    let length = n.saturating_mul(width);
    let vectors = RawVectors { names: ["b", "x"], length, input: b, output: x };
    // SAFETY: the header's contract.
    unsafe {
        with_solver(solver, |Solver { engine, last, .. }| {
            let width = count("n", n).and(count("count", width));
            let (width, (b, x)) = engine.agree(width.and_then(|k| Ok((k, vectors.checked()?))))?;
            let mut outcome = Ok(());
            for (k, report) in engine.solve_columns(width, &b, x, start)?.into_iter().enumerate() {
                let own = Failure::unless_converged(&report);
                if !reports.is_null() {
                    store("reports", reports.add(k), (&report).into())?;
                }
                if !statuses.is_null() {
                    let status =
                        own.as_ref().map_or_else(|failure| failure.status, |()| Status::Ok);
                    store("statuses", statuses.add(k), status as c_int)?;
                }
                outcome = outcome.and(own.map_err(|Failure { status, message }| Failure {
                    status,
                    message: format!("column {}: {message}", k + 1),
                }));
                *last = Some(report);
            }
            outcome
        })
    }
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
    let vectors = RawVectors { names: ["b", "x"], length: n, input: b, output: x };
    // SAFETY: the header's contract.
    unsafe { solve(solver, &vectors, Start::Zero, report) }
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
    let vectors = RawVectors { names: ["b", "x"], length: n, input: b, output: x };
    // SAFETY: the header's contract.
    unsafe { solve(solver, &vectors, Start::Given, report) }
}

/// Solves for `count` right-hand sides from zero. They lie one after another in b, n values each,
/// and so do their solutions in x. The status is that of the first that did not converge. Unless it
/// is negative, `reports` and `statuses` receive one value for each; either may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_solve_columns(
    solver: *mut Solver,
    n: i64,
    count: i64,
    b: *const f64,
    x: *mut f64,
    reports: *mut Report,
    statuses: *mut c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { solve_columns(solver, &Columns { n, count, b, x, reports, statuses }, Start::Zero) }
}

/// `sqrtk_solver_solve_columns`, starting from the x given.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_solve_columns_from(
    solver: *mut Solver,
    n: i64,
    count: i64,
    b: *const f64,
    x: *mut f64,
    reports: *mut Report,
    statuses: *mut c_int,
) -> Status {
    // SAFETY: the header's contract.
    unsafe { solve_columns(solver, &Columns { n, count, b, x, reports, statuses }, Start::Given) }
}

/// Applies the preconditioner once to r and gives z, for use in the caller's own iteration.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_precondition(
    solver: *mut Solver,
    n: i64,
    r: *const f64,
    z: *mut f64,
) -> Status {
    let vectors = RawVectors { names: ["r", "z"], length: n, input: r, output: z };
    // SAFETY: the header's contract.
    unsafe {
        with_solver(solver, |Solver { engine, .. }| {
            let (r, z) = engine.agree(vectors.checked())?;
            Ok(engine.precondition(&r, z)?)
        })
    }
}
