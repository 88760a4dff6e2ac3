//! Gradient descent with a fixed step.

use super::options::{Minimizer, positive};
use super::passes::along;
use super::problem::Objective;
use super::report::Report;
use super::run::Order;
use crate::error::Error;

impl Minimizer<'_> {
    /// x⁺ = x − μ∇J(x), with μ = `step`.
    ///
    /// It converges for μ < 2/L. At μ = 2/(L + α) each step multiplies the error by at most
    /// (L − α)/(L + α).
    pub fn fixed_step(
        &mut self,
        objective: &mut dyn Objective,
        step: f64,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        positive("the step", step)?;
        self.run(Order::First, objective, x, &mut |run, here, next| {
            along(run.exec, &mut next.x, &here.x, -step, &here.residual);
            run.measure(next)
        })
    }
}
