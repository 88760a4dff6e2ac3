//! Subgradient descent (Shor, 1962).

use super::options::{Minimizer, positive};
use super::passes::combine;
use super::problem::Objective;
use super::report::Report;
use super::run::Order;
use crate::error::Error;
use crate::kernel::{memory, vector};

impl Minimizer<'_> {
    /// x⁺ = x − ρₖp/‖p‖ for a convex J that need not be smooth, where p is the subgradient that
    /// `objective` writes and ρₖ = `steps(k)`, from k = 0. It returns the best point seen.
    ///
    /// If Σρ = ∞ and Σρ² < ∞, as for `|k| 1.0 / (k + 1) as f64`, the best value converges, at best
    /// as 1/√k. Only a vanishing p proves a minimum, so most runs end at the limit on steps.
    pub fn subgradient(
        &mut self,
        objective: &mut dyn Objective,
        steps: &(dyn Fn(usize) -> f64 + Sync),
        x: &mut [f64],
    ) -> Result<Report, Error> {
        let (mut best, mut figures) = (memory::zeroed(x.len())?, (f64::INFINITY, f64::NAN));
        let mut report = self.run(Order::First, objective, x, &mut |run, here, next| {
            if here.value < figures.0 {
                vector::copy(run.exec, &mut best, &here.x);
                figures = (here.value, here.norm);
            }
            let length = steps(run.counts.iterations);
            positive("a step", length)?;
            let operands = (&here.x[..], &here.residual[..]);
            combine(run.exec, &mut next.x, operands, |x, p| x - length * (p / here.norm));
            run.measure(next)
        })?;
        if figures.0 < report.value && !report.converged() {
            x.copy_from_slice(&best);
            (report.value, report.residual) = figures;
        }
        Ok(report)
    }
}
