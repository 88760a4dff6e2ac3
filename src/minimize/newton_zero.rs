//! Newton's method for a zero of F.

use super::inner::{self, Symmetric, with_derivative};
use super::lu::Lu;
use super::options::Minimizer;
use super::passes::along;
use super::problem::{Derivative, Equations};
use super::report::{Report, Status};
use super::run::{Halt, Model, Order, Point, Residual, Run};
use crate::error::Error;
use crate::kernel::float_environment::with_callers_environment;
use crate::kernel::{Csr, Exec, memory, vector};

/// The share of the predicted fall in ‖F‖ that a damped step must deliver.
const SUFFICIENT: f64 = 1e-4;

/// Its value is ‖F‖, whose square might overflow.
struct Zero<'a>(&'a mut dyn Equations);

impl Model for Zero<'_> {
    const RESIDUAL: Residual = Residual::Equations;

    fn evaluate(&mut self, exec: Exec, x: &[f64], residual: &mut [f64]) -> Result<f64, Halt> {
        with_callers_environment(|| self.0.evaluate(x, residual));
        Ok(vector::norm(exec, residual))
    }
}

impl Minimizer<'_> {
    /// Solves F(x) = 0 by x⁺ = x − μF′⁻¹F, with μ = 1 or, when [`damped`](Self::damped), halved
    /// until ‖F‖ falls. It has order 2 near a regular zero. The residual is ‖F‖₂.
    ///
    /// A symmetric definite Jacobian goes through one [`Solver`](crate::Solver), whose set-up is
    /// reused, and any other through a sparse LU factor.
    ///
    /// ```
    /// use sqrtk::{MatrixRef, minimize::Minimizer};
    ///
    /// // Where the circle x² + y² = 2 meets the line x = y.
    /// let mut f = |x: &[f64], f: &mut [f64]| {
    ///     f.copy_from_slice(&[x[0] * x[0] + x[1] * x[1] - 2.0, x[0] - x[1]]);
    /// };
    /// let mut jacobian = |x: &[f64]| {
    ///     let entries = [(0, 0, 2.0 * x[0]), (0, 1, 2.0 * x[1]), (1, 0, 1.0), (1, 1, -1.0)];
    ///     MatrixRef::from_triplets(2, entries)
    /// };
    /// let mut x = [3.0, 0.5];
    /// assert!(Minimizer::new().newton_zero(&mut f, &mut jacobian, &mut x)?.converged());
    /// assert!((x[0] - 1.0).abs() < 1e-7 && (x[1] - 1.0).abs() < 1e-7);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn newton_zero(
        &mut self,
        equations: &mut dyn Equations,
        jacobian: &mut dyn Derivative,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        let mut linear = Linear::Symmetric(Box::default());
        let mut correction = memory::zeroed(x.len())?;
        self.run(Order::Second, Zero(equations), x, &mut |run, here, next| {
            let rtol = inner::tolerance(run, here, next, 0.01);
            with_derivative(run.exec, jacobian, (here.x.len(), &here.x), |a| {
                linear.solve(run, &a, rtol, (&here.residual, &mut correction))
            })?;
            backtrack(run, (here, next), &correction)
        })
    }
}

/// x⁺ = x − μ·correction.
fn backtrack(
    run: &mut Run<Zero>,
    (here, next): (&Point, &mut Point),
    correction: &[f64],
) -> Result<(), Halt> {
    let length = vector::norm(run.exec, correction);
    // Where F is almost flat the correction is absurdly long, and only a sliver of it can serve.
    let least = 1e-10 * (run.scale().max(1.0) / length).min(1.0);
    let mut mu = 1.0;
    loop {
        along(run.exec, &mut next.x, &here.x, -mu, correction);
        run.measure(next)?;
        let has_fallen = next.norm < here.norm && next.norm <= (1.0 - SUFFICIENT * mu) * here.norm;
        if has_fallen || !run.options.is_damped {
            return Ok(());
        }
        // The correction estimates the error, so a negligible one means that F is all rounding.
        if length <= 1e-10 * run.scale() && next.is_finite() {
            let is_met = here.norm <= run.target();
            return Err(if is_met { Status::Converged } else { Status::AccuracyLimit }.into());
        }
        if mu <= least {
            let status =
                if next.is_finite() { Status::LineSearchFailed } else { Status::NotFinite };
            return Err(status.into());
        }
        mu *= 0.5;
    }
}

/// The solver is tried first; once it has failed, the rest of the run uses LU.
enum Linear {
    Symmetric(Box<Symmetric>),
    General(Box<Lu>),
}

impl Linear {
    fn solve(
        &mut self,
        run: &mut Run<Zero>,
        a: &Csr,
        rtol: f64,
        (b, d): (&[f64], &mut [f64]),
    ) -> Result<(), Halt> {
        match self {
            Self::General(lu) => {
                inner::check_finite(run.exec, a)?;
                d.copy_from_slice(b);
                return lu.solve(a, d);
            }
            Self::Symmetric(solver) => match solver.solve(run, a, rtol, (b, d)) {
                Ok(report) if report.converged() || report.relative_residual() < 1e-6 => {
                    return Ok(());
                }
                Ok(_) | Err(Error::NotSymmetric { .. } | Error::OneTriangle { .. }) => {}
                Err(error) => return Err(error.into()),
            },
        }
        run.note("the Jacobian is not symmetric and definite, so it was factored by sparse LU");
        *self = Self::General(Box::default());
        self.solve(run, a, rtol, (b, d))
    }
}
