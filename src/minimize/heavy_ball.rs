//! The heavy ball (Polyak, 1964).

use super::options::{Minimizer, fraction, positive};
use super::problem::Objective;
use super::report::Report;
use super::run::Order;
use crate::error::Error;
use crate::kernel::vector;

impl Minimizer<'_> {
    /// x⁺ = x − μ∇J(x) + ν(x − x⁻), with μ = `step` and ν = `momentum`.
    ///
    /// With γ = (√L − √α)/(√L + √α), μ = 4/(√L + √α)² and ν = γ², the error falls as γᵏ near the
    /// minimum. From afar it can cycle, which [`nesterov`](Self::nesterov) cannot.
    pub fn heavy_ball(
        &mut self,
        objective: &mut dyn Objective,
        step: f64,
        momentum: f64,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        positive("the step", step)?;
        fraction("the momentum", momentum)?;
        self.run(Order::First, objective, x, &mut |run, here, next| {
            vector::update(run.exec, &mut next.x, &here.x, |before, x| x + momentum * (x - before));
            vector::axpy(run.exec, &mut next.x, -step, &here.residual);
            run.measure(next)
        })
    }
}
