//! What a solver tells of its set-up and of its last solve.

use std::ffi::c_char;

use sqrtk::FloatGuard;

use crate::boundary::{c_string, object, store};
use crate::solver::Solver;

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

/// A part of a solve that ran with one preconditioner.
#[repr(C)]
pub struct Stage {
    /// The preconditioner's name, ended by NULs.
    pub preconditioner: [c_char; 16],
    /// The steps taken with it.
    pub iterations: i64,
    /// The time spent on building it during the solve; 0 for the first stage.
    pub setup_seconds: f64,
    /// The time spent on its steps.
    pub seconds: f64,
}

impl From<&sqrtk::Stage> for Stage {
    fn from(stage: &sqrtk::Stage) -> Self {
        let mut name = stage.preconditioner.name().bytes().take(15);
        Self {
            preconditioner: std::array::from_fn(|_| name.next().unwrap_or(0) as c_char),
            iterations: stage.iterations.try_into().unwrap_or(i64::MAX),
            setup_seconds: stage.setup_seconds,
            seconds: stage.seconds,
        }
    }
}

/// The number of stages of the last solve, which is above 1 if it changed its preconditioner on the
/// way, and 0 before the first. Unless `stages` is NULL, it receives the first `room` of them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_route(
    solver: *mut Solver,
    room: i64,
    stages: *mut Stage,
) -> i64 {
    // SAFETY: the header's contract.
    let Ok(Solver { last: Some(last), .. }) = (unsafe { object("solver", solver) }) else {
        return 0;
    };
    let mut wanted = last.route().iter().take(room.try_into().unwrap_or(0)).enumerate();
    // SAFETY: the header's contract. A null pointer ends the loop at the first stage.
    let _ =
        wanted.try_for_each(|(k, stage)| unsafe { store("stages", stages.add(k), stage.into()) });
    last.route().len() as i64
}

/// One line of UTF-8 on the last solve, with what was chosen and why; "" before the first. The
/// string lasts until this is called again on the solver, or the solver is destroyed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_summary(solver: *mut Solver) -> *const c_char {
    let _environment = FloatGuard::hold();
    // SAFETY: the header's contract.
    match unsafe { object("solver", solver) } {
        Ok(Solver { last: Some(last), summary, .. }) => {
            // An unchanged text stays where it is, as `sqrtk_mpi_solver_summary` promises.
            let text = c_string(&last.to_string());
            if *summary != text {
                *summary = text;
            }
            summary.as_ptr()
        }
        _ => c"".as_ptr(),
    }
}

/// One line of UTF-8 on the preconditioner in use, and on what the set-up chose and adjusted. The
/// string lasts as that of `sqrtk_solver_summary` does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqrtk_solver_setup_summary(solver: *mut Solver) -> *const c_char {
    let _environment = FloatGuard::hold();
    // SAFETY: the header's contract.
    match unsafe { object("solver", solver) } {
        Ok(Solver { engine, setup_summary, is_broken: false, .. }) => {
            *setup_summary = c_string(&engine.setup_summary());
            setup_summary.as_ptr()
        }
        _ => c"".as_ptr(),
    }
}
