//! Gauss–Newton for nonlinear least squares.

use super::fit::linearised_step;
use super::inner::{self, with_derivative};
use super::newton::take_step;
use super::options::Minimizer;
use super::problem::{Derivative, Equations};
use super::report::{Report, Status};
use super::run::{Halt, Model, Order};
use crate::error::Error;
use crate::kernel::float_environment::with_callers_environment;
use crate::kernel::{Csr, Exec, memory, vector};

/// ½‖F‖², with F and F′ kept from the last evaluation.
struct Squares<'a> {
    equations: &'a mut dyn Equations,
    derivative: &'a mut dyn Derivative,
    x: Vec<f64>,
    f: Vec<f64>,
    jacobian: Option<Csr<'static>>,
}

impl Squares<'_> {
    /// F′ at x, with F left in `self.f`. There is none where F is not finite.
    fn linearise(&mut self, exec: Exec, x: &[f64]) -> Result<Option<Csr<'static>>, Halt> {
        if self.jacobian.is_some() && self.x == x {
            return Ok(self.jacobian.take());
        }
        self.jacobian = None;
        self.x.copy_from_slice(x);
        with_callers_environment(|| self.equations.evaluate(x, &mut self.f));
        if !vector::max_abs(exec, &self.f).is_finite() {
            return Ok(None);
        }
        with_derivative(exec, self.derivative, (self.f.len(), x), |a| Ok(Some(a.into_owned()?)))
    }
}

impl Model for Squares<'_> {
    fn evaluate(&mut self, exec: Exec, x: &[f64], gradient: &mut [f64]) -> Result<f64, Halt> {
        self.jacobian = self.linearise(exec, x)?;
        let Some(jacobian) = &self.jacobian else {
            gradient.fill(f64::NAN);
            return Ok(f64::NAN);
        };
        gradient.fill(0.0);
        for (i, f) in self.f.iter().enumerate() {
            jacobian.entries(i).for_each(|(j, value)| gradient[j] += value * f);
        }
        Ok(0.5 * vector::dot(exec, &self.f, &self.f))
    }
}

impl Minimizer<'_> {
    /// Minimises ½‖F(x)‖², where F has `count` entries. Each step minimises ‖F + F′d‖ over d, by
    /// products with F′ and its transpose alone, and is searched along when
    /// [`damped`](Self::damped). The residual is ‖F′ᵀF‖₂.
    ///
    /// It has order 2 at a regular zero of F, and is Newton's method when F′ is square. Where the
    /// least ‖F‖ is not zero, it converges linearly.
    ///
    /// ```
    /// use sqrtk::{MatrixRef, minimize::Minimizer};
    ///
    /// // The rate of a decay that halves at each sample.
    /// let data = [1.0, 0.5, 0.25];
    /// let mut misfit = |x: &[f64], f: &mut [f64]| {
    ///     (0..3).for_each(|t| f[t] = (-x[0] * t as f64).exp() - data[t]);
    /// };
    /// let mut jacobian = |x: &[f64]| {
    ///     let slope = |t: f64| -t * (-x[0] * t).exp();
    ///     MatrixRef::rectangular((3, 1), (0..3).map(|t| (t, 0, slope(f64::from(t)))))
    /// };
    /// let mut x = [0.0];
    /// assert!(Minimizer::new().gauss_newton(3, &mut misfit, &mut jacobian, &mut x)?.converged());
    /// assert!((x[0] - 2_f64.ln()).abs() < 1e-7);
    /// # Ok::<(), sqrtk::Error>(())
    /// ```
    pub fn gauss_newton(
        &mut self,
        count: usize,
        equations: &mut dyn Equations,
        jacobian: &mut dyn Derivative,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        let (mut step, f) = (memory::zeroed(x.len())?, memory::zeroed(count)?);
        let model = Squares { equations, derivative: jacobian, x: step.clone(), f, jacobian: None };
        self.run(Order::Second, model, x, &mut |run, here, next| {
            let (exec, rtol) = (run.exec, inner::tolerance(run, here, next, 1e-3));
            let jacobian = run.model.linearise(exec, &here.x)?.ok_or(Status::NotFinite)?;
            run.counts.inner_iterations +=
                linearised_step(exec, &jacobian, &run.model.f, rtol, &mut step)?;
            if vector::dot(exec, &step, &here.residual) >= 0.0 {
                // The exact step leads down, so this gradient is rounding.
                return Err(Status::AccuracyLimit.into());
            }
            take_step(run, (here, next), &mut step, false)
        })
    }
}
