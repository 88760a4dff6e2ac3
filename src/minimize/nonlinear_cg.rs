//! Nonlinear conjugate gradient (Polak and Ribière, 1969).

use super::line_search::{Finish, first_distance, normalise, search};
use super::options::Minimizer;
use super::passes::total;
use super::problem::Objective;
use super::report::Report;
use super::run::Order;
use crate::error::Error;
use crate::kernel::{memory, vector};

/// A direction whose cosine with −∇J is below this is given up for −∇J itself.
const LEAST_COSINE: f64 = 1e-8;

impl Minimizer<'_> {
    /// Searches along d = −g + βd⁻, with g = ∇J and β = max(0, g·(g − g⁻)/‖g⁻‖²).
    ///
    /// It needs no constants, which makes it the first choice for a smooth J without a Hessian. On
    /// a quadratic it is linear CG, at about two evaluations a step.
    pub fn nonlinear_cg(
        &mut self,
        objective: &mut dyn Objective,
        x: &mut [f64],
    ) -> Result<Report, Error> {
        // The direction is kept as a unit vector and its length.
        let (mut direction, mut length, mut distance) = (memory::zeroed(x.len())?, 0.0, None);
        self.run(Order::First, objective, x, &mut |run, here, next| {
            let (exec, g, unit) = (run.exec, &here.residual[..], 1.0 / next.norm);
            let beta = total(exec, (g, &next.residual), |g, old| (unit * g) * (unit * (g - old)));
            // At the first step there is no g⁻, and `max` turns the NaN into a restart.
            let weight = beta.max(0.0) * length;
            vector::update(exec, &mut direction, g, |d, g| weight * d - g);
            length = normalise(run, &mut direction);
            let cosine = -vector::dot(exec, g, &direction) / here.norm;
            if cosine < LEAST_COSINE || cosine.is_nan() {
                vector::update(exec, &mut direction, g, |_, g| -g / here.norm);
                length = here.norm;
            }
            let guess = distance.unwrap_or_else(|| first_distance(run));
            distance = Some(search(run, (here, next), &direction, guess, Finish::Secant)?);
            Ok(())
        })
    }
}
