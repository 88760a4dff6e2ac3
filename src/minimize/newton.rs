//! Newton's method for a minimum.

use super::inner::{self, Symmetric, with_derivative};
use super::line_search::{Finish, first_distance, normalise, search};
use super::options::Minimizer;
use super::passes::along;
use super::problem::{Derivative, Objective};
use super::report::Report;
use super::run::{Halt, Model, Order, Point, Run};
use crate::error::Error;
use crate::kernel::{Csr, Exec, OutOfMemory, memory, vector};
use crate::method::status::Status as Linear;

impl Minimizer<'_> {
    /// x⁺ = x − μJ″⁻¹∇J, with μ = 1 or, when [`damped`](Self::damped), from a line search that
    /// tries 1 first. It has order 2 near a regular minimum, and damped it converges from anywhere
    /// for an α-convex J.
    ///
    /// The Hessian must be symmetric. It goes through one [`Solver`](crate::Solver), whose set-up
    /// is reused. Where it is not positive definite, a multiple of the identity is added and the
    /// step is searched along, so that J falls all the same.
    ///
    /// ```
    /// use sqrtk::{MatrixRef, minimize::Minimizer};
    ///
    /// // J(x) = x⁴ − 2x² has a negative Hessian at the start, and a minimum at 1.
    /// let mut objective = |x: &[f64], gradient: &mut [f64]| {
    ///     gradient[0] = 4.0 * x[0].powi(3) - 4.0 * x[0];
    ///     x[0].powi(4) - 2.0 * x[0].powi(2)
    /// };
    /// let mut hessian = |x: &[f64]| MatrixRef::from_triplets(1, [(0, 0, 12.0 * x[0] * x[0] - 4.0)]);
    /// let mut x = [0.1];
    /// assert!(Minimizer::new().newton(&mut objective, &mut hessian, &mut x)?.converged());
    /// assert!((x[0] - 1.0).abs() < 1e-8);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn newton(
        &mut self,
        objective: &mut dyn Objective,
        hessian: &mut dyn Derivative,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        let direction = memory::zeroed(x.len())?;
        let mut newton = Newton { solver: Symmetric::default(), direction, last_shift: 0.0 };
        self.run(Order::Second, objective, x, &mut |run, here, next| {
            let rtol = inner::tolerance(run, here, next, 0.1);
            let is_newton = with_derivative(run.exec, hessian, (here.x.len(), &here.x), |h| {
                newton.find_direction(run, &h, here, rtol)
            })?;
            take_step(run, (here, next), &mut newton.direction, !is_newton)
        })
    }
}

/// Takes the whole of `step` if the run is pure, and searches along it otherwise.
pub(super) fn take_step<M: Model>(
    run: &mut Run<M>,
    (here, next): (&Point, &mut Point),
    step: &mut [f64],
    must_search: bool,
) -> Result<(), Halt> {
    if !run.options.is_damped && !must_search {
        along(run.exec, &mut next.x, &here.x, 1.0, step);
        return run.measure(next);
    }
    // Where J is almost flat the step is absurdly long, and halving it back would take for ever.
    let length = normalise(run, step).min(1e12 * run.scale().max(1.0));
    search(run, (here, next), step, length, Finish::Loose).map(drop)
}

struct Newton {
    solver: Symmetric,
    direction: Vec<f64>,
    last_shift: f64,
}

impl Newton {
    /// Finds a direction of descent. Returns whether it is Newton's own.
    fn find_direction<M: Model>(
        &mut self,
        run: &mut Run<M>,
        h: &Csr,
        here: &Point,
        rtol: f64,
    ) -> Result<bool, Halt> {
        inner::check_finite(run.exec, h)?;
        // The solver would take a negative definite matrix, whose step leads to a maximum.
        let least = least_diagonal(run.exec, h);
        if least >= 0.0 && self.descends(run, h, here, rtol)? {
            return Ok(true);
        }
        run.note("the Hessian was not positive definite at some steps, and was shifted there");
        // Past the greatest sum of a row, H + σI is definite by Gershgorin's theorem.
        let row_sum = |i| h.entries(i).map(|entry| entry.1.abs()).sum();
        let greatest = (0..h.height()).map(row_sum).fold(0.0, f64::max);
        let guess = if self.last_shift > 0.0 { self.last_shift / 16.0 } else { 1e-3 * greatest };
        let mut shift = guess.clamp(1e-14 * greatest, greatest).max(-2.0 * least);
        while shift > 0.0 && shift / 8.0 < greatest {
            if self.descends(run, &shifted(run.exec, h, shift)?, here, rtol)? {
                self.last_shift = shift;
                return Ok(false);
            }
            shift *= 4.0;
        }
        let distance = first_distance(run);
        vector::update(run.exec, &mut self.direction, &here.residual, |_, g| {
            -g / here.norm * distance
        });
        Ok(false)
    }

    /// Solves Hd = −∇J. Returns whether d leads down; one short of its tolerance may.
    fn descends<M: Model>(
        &mut self,
        run: &mut Run<M>,
        h: &Csr,
        here: &Point,
        rtol: f64,
    ) -> Result<bool, Halt> {
        let (g, d) = (&here.residual[..], &mut self.direction[..]);
        let status = self.solver.solve(run, h, rtol, (g, d))?.status();
        vector::map(run.exec, d, |d| -d);
        let slope = vector::dot(run.exec, g, d);
        let is_definite =
            matches!(status, Linear::Converged | Linear::MaxIterations | Linear::AccuracyLimit);
        Ok(is_definite && slope < 0.0 && slope.is_finite())
    }
}

fn least_diagonal(exec: Exec, h: &Csr) -> f64 {
    let diagonal = |i| h.entries(i).find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1);
    let block = |rows: std::ops::Range<usize>, ()| rows.map(diagonal).fold(f64::INFINITY, f64::min);
    exec.reduce(0..h.height(), crate::kernel::BLOCK, (), &block, &f64::min)
}

/// H + σI. Each row gains an entry, which the solver sums with any diagonal that is there.
fn shifted(exec: Exec, h: &Csr, shift: f64) -> Result<Csr<'static>, OutOfMemory> {
    let length = |i| h.span(i).len() + 1;
    Csr::with_lengths(exec, (h.height(), h.width()), length, |i, columns, values| {
        (columns[0], values[0]) = (i as u32, shift);
        columns[1..].copy_from_slice(h.row(i).0);
        values[1..].copy_from_slice(h.row(i).1);
    })
}
