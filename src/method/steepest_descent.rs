//! Optimal-step steepest descent, with one product a step.
//!
//! Each step multiplies the A-norm error by at most (κ − 1)/(κ + 1).

use std::mem::take;

use super::seams::{Iteration, System, Vectors};
use super::status::Breakdown;
use crate::kernel::{Exec, vector};

#[derive(Debug, Default)]
pub(crate) struct SteepestDescent {
    /// The step along p that x has yet to take.
    t: f64,
}

impl Iteration for SteepestDescent {
    fn step(&mut self, system: &mut System, v: &mut Vectors) -> Result<f64, Breakdown> {
        let rz = system.precondition(&v.r)?; // z = M⁻¹r
        system.advance(v, take(&mut self.t), 0.0); // x += tp, p = z
        self.t = rz / system.curvature(&v.p, &mut v.q)?; // q = Az, t = rᵀz/zᵀAz
        Ok(system.subtract(&mut v.r, self.t, &v.q)) // r −= tq
    }

    fn settle(&mut self, exec: Exec, v: &mut Vectors) {
        vector::axpy(exec, &mut v.x, take(&mut self.t), &v.p);
    }

    fn restart(&mut self) {
        self.t = 0.0;
    }
}
