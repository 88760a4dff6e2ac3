//! Preconditioned conjugate gradient (Hestenes and Stiefel, 1952).
//!
//! After k steps the A-norm error is at most 2((√κ − 1)/(√κ + 1))ᵏ of the first.

use std::mem::take;

use super::lanczos::{Ritz, Tridiagonal};
use super::seams::{Iteration, System, Vectors};
use super::status::Breakdown;
use crate::kernel::{Exec, vector};

#[derive(Debug)]
pub(crate) struct ConjugateGradient {
    last_rz: Option<f64>,
    /// The step along p that x has yet to take.
    alpha: f64,
    lanczos: Tridiagonal,
}

impl ConjugateGradient {
    pub fn new(max_iterations: usize) -> Self {
        Self { last_rz: None, alpha: 0.0, lanczos: Tridiagonal::new(max_iterations) }
    }
}

impl Iteration for ConjugateGradient {
    fn step(&mut self, system: &mut System, v: &mut Vectors) -> Result<f64, Breakdown> {
        let rz = system.precondition(&v.r)?; // z = M⁻¹r
        let beta = self.last_rz.replace(rz).map_or(0.0, |last| rz / last);
        system.advance(v, take(&mut self.alpha), beta); // x += αp, p = z + βp
        self.alpha = rz / system.curvature(&v.p, &mut v.q)?; // q = Ap, α = rᵀz/pᵀq
        self.lanczos.push(self.alpha, beta, rz);
        Ok(system.subtract(&mut v.r, self.alpha, &v.q)) // r −= αq
    }

    fn settle(&mut self, exec: Exec, v: &mut Vectors) {
        vector::axpy(exec, &mut v.x, take(&mut self.alpha), &v.p);
    }

    fn restart(&mut self) {
        (self.last_rz, self.alpha) = (None, 0.0);
        self.lanczos.restart();
    }

    fn reset(&mut self) {
        self.lanczos.clear();
        self.restart();
    }

    fn lags(&self) -> bool {
        true
    }

    fn ritz(&mut self) -> Option<Ritz> {
        self.lanczos.ritz()
    }
}
