//! The linear solves inside Newton's method: one [`Solver`] for a whole run, and its tolerance.

use super::problem::Derivative;
use super::report::Status;
use super::run::{Halt, Model, Point, Run};
use crate::error::Error;
use crate::kernel::float_environment::with_callers_environment;
use crate::kernel::{Csr, Exec, Threads, vector};
use crate::matrix::input::MatrixRef;
use crate::solver::report::Report;
use crate::solver::serial::Solver;

/// The tolerance of the linear solve at `here`, at most `loosest`. It follows the square of the
/// last fall, which keeps order 2 (Eisenstat and Walker, 1996), but asks for no digits beyond the
/// run's own target.
pub(super) fn tolerance<M: Model>(run: &Run<M>, here: &Point, before: &Point, loosest: f64) -> f64 {
    let fall = (here.norm / before.norm).min(1.0);
    let needed = (0.1 * run.target() / here.norm).max(1e-13);
    run.options.inner_rtol.unwrap_or((loosest * fall * fall).max(needed).min(loosest))
}

/// Lends `work` the derivative at x, by sorted rows, once it is known to have `height` rows and a
/// column for each unknown.
pub(super) fn with_derivative<R>(
    exec: Exec,
    derivative: &mut dyn Derivative,
    (height, x): (usize, &[f64]),
    work: impl FnOnce(Csr) -> Result<R, Halt>,
) -> Result<R, Halt> {
    let matrix = with_callers_environment(|| derivative.at(x)).map_err(Halt::Refused)?;
    let matrix = matrix.as_matrix()?;
    let ((rows, columns), n) = (matrix.shape(), x.len());
    if (rows, columns) != (height, n) {
        let cause = format!("the derivative is {rows} x {columns}, but must be {height} x {n}");
        return Err(Error::InvalidMatrix(cause).into());
    }
    work(matrix.into_rows(exec)?)
}

pub(super) fn check_finite(exec: Exec, a: &Csr) -> Result<(), Status> {
    if vector::max_abs(exec, a.values()).is_finite() { Ok(()) } else { Err(Status::NotFinite) }
}

/// A solver that is built for the first matrix and updated for the later ones.
#[derive(Debug, Default)]
pub(super) struct Symmetric(Option<Solver>);

impl Symmetric {
    /// Solves Ad = b.
    pub fn solve<M: Model>(
        &mut self,
        run: &mut Run<M>,
        a: &Csr,
        rtol: f64,
        (b, d): (&[f64], &mut [f64]),
    ) -> Result<Report, Error> {
        let a = MatrixRef { stored: a.view(), by_columns: false };
        match self.0.as_mut().map(|solver| solver.update(&a)) {
            Some(Err(Error::PatternChanged)) => self.0 = None,
            Some(Err(error)) => return Err(error),
            _ => {}
        }
        let solver = match &mut self.0 {
            Some(solver) => solver,
            none => {
                let mut options = run.options.linear.clone();
                // Within the run's pool, the solver joins it and starts no second one.
                let is_inside = run.exec.threads > 1;
                options.threads =
                    if is_inside { Threads::Auto } else { run.options.shared.threads.clone() };
                none.insert(options.build(&a)?)
            }
        };
        solver.set_tolerance(rtol, 0.0)?;
        let report = solver.solve(b, d)?;
        run.counts.inner_iterations += report.iterations();
        Ok(report)
    }
}
