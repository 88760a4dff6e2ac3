//! Optimal-step gradient descent (Cauchy, 1847).

use super::line_search::{Finish, first_distance, search};
use super::options::Minimizer;
use super::problem::Objective;
use super::report::Report;
use super::run::Order;
use crate::error::Error;
use crate::kernel::{memory, vector};

impl Minimizer<'_> {
    /// Minimises J exactly along −∇J at each step.
    ///
    /// It converges for an α-convex J. Successive gradients are orthogonal, and each step lowers J
    /// by at least (α/2)‖x⁺ − x‖². Steps grow as κ = L/α.
    pub fn optimal_step(
        &mut self,
        objective: &mut dyn Objective,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        let (mut direction, mut distance) = (memory::zeroed(x.len())?, None);
        self.run(Order::First, objective, x, &mut |run, here, next| {
            vector::update(run.exec, &mut direction, &here.residual, |_, g| -g / here.norm);
            let guess = distance.unwrap_or_else(|| first_distance(run));
            distance = Some(search(run, (here, next), &direction, guess, Finish::Exact)?);
            Ok(())
        })
    }
}
