//! CG among the entries of x that are not zero, with their signs held.
//!
//! There the LASSO is a quadratic, with the gradient λ·sign(x) − Aᵀr. Where columns are nearly
//! dependent, CG crosses in a few steps the flat valleys along which proximal steps only drift.

use super::design::Residual;
use super::iterate::Iterate;
use super::task::Task;
use crate::error::Error;
use crate::kernel::{BLOCK, memory, vector};
use crate::minimize::passes::combine;

pub(super) struct Face {
    /// The direction of steepest descent, that direction in the scaled metric, and CG's.
    g: Vec<f64>,
    z: Vec<f64>,
    p: Vec<f64>,
    /// −Ap, whose product with Aᵀ takes the place of z.
    q: Residual,
    /// gᵀz of the last step; infinite after a restart.
    gamma: f64,
}

impl Face {
    pub fn new(task: &Task) -> Result<Self, Error> {
        let [g, z, p] = [task.a.shape().1; 3].map(memory::zeroed);
        Ok(Self { g: g?, z: z?, p: p?, q: Residual::new(task.a)?, gamma: f64::INFINITY })
    }

    /// Lowers the objective by one step, unless the gradient is within `tolerance`·`weight` or is
    /// rounding. An entry that reaches zero stays there. r, and so `here`, follow by recurrence.
    pub fn step(
        &mut self,
        task: &Task,
        here: &mut Iterate,
        r: &mut Residual,
        weight: f64,
        tolerance: f64,
    ) -> bool {
        let (exec, a) = (task.exec, task.a);
        let downhill = |x: f64, c| if x == 0.0 { 0.0 } else { c - weight.copysign(x) };
        combine(exec, &mut self.g, (&here.x, &here.c), downhill);
        combine(exec, &mut self.z, (&self.g, &a.scales), |g, s| g * s * s);
        let gamma = vector::dot(exec, &self.g, &self.z);
        if vector::max_abs(exec, &self.g) <= tolerance * weight
            || gamma.sqrt() <= 4.0 * f64::EPSILON * task.b_norm
        {
            return false;
        }
        let beta = gamma / std::mem::replace(&mut self.gamma, gamma);
        vector::update(exec, &mut self.p, &self.z, |p, z| z + beta * p);
        let image = self.q.advance(exec, a, |_, _| 0.0, &self.p, &mut self.z);
        let best = vector::dot(exec, &self.g, &self.p) / (image * image);

        let to_zero = |x: f64, p: f64| if -x / p > 0.0 { -x / p } else { f64::INFINITY };
        let nearest = |rows: std::ops::Range<usize>, ()| {
            rows.map(|j| to_zero(here.x[j], self.p[j])).fold(f64::INFINITY, f64::min)
        };
        let edge = exec.reduce(0..here.x.len(), BLOCK, (), &nearest, &f64::min);
        let t = best.min(edge);
        if !(best > 0.0 && t.is_finite()) {
            return false;
        }
        let advance = |x, p| if to_zero(x, p) <= t { 0.0 } else { x + t * p };
        vector::update(exec, &mut here.x, &self.p, advance);
        if edge <= best {
            self.restart();
        }
        here.misfit = r.subtract(exec, -t, &self.q);
        vector::axpy(exec, &mut here.c, t, &self.z);
        true
    }

    pub fn restart(&mut self) {
        self.gamma = f64::INFINITY;
    }
}
