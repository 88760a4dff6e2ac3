//! A point of the LASSO, and how far it is from the minimum.

use super::design::{Residual, pick};
use super::task::Task;
use crate::error::Error;
use crate::kernel::{BLOCK, memory, vector};
use crate::minimize::report::{Status, ratio};

/// An x with c = Aᵀr and ‖r‖.
pub(super) struct Iterate {
    pub x: Vec<f64>,
    pub c: Vec<f64>,
    pub misfit: f64,
}

/// How far an iterate is from the minimum for one weight.
#[derive(Clone, Copy, Debug)]
pub(super) struct Figures {
    pub penalty: f64,
    pub gap: f64,
    /// The greatest distance of a cⱼ from λ∂|xⱼ|, over λ.
    pub optimality: f64,
}

impl Iterate {
    pub fn new(task: &Task, x: &[f64], r: &mut Residual) -> Result<Self, Error> {
        let (x, c) = (memory::collect(x.iter().copied())?, memory::zeroed(x.len())?);
        let mut iterate = Self { x, c, misfit: f64::NAN };
        iterate.refresh(task, r);
        Ok(iterate)
    }

    pub fn copy(&self) -> Result<Self, Error> {
        let [x, c] = [&self.x, &self.c].map(|v| memory::collect(v.iter().copied()));
        Ok(Self { x: x?, c: c?, misfit: self.misfit })
    }

    /// The same point among `columns`, outside which x must be zero.
    pub fn restricted(&self, columns: &[u32]) -> Result<Self, Error> {
        Ok(Self { x: pick(&self.x, columns)?, c: pick(&self.c, columns)?, misfit: self.misfit })
    }

    /// Computes r, c and ‖r‖ from x.
    pub fn refresh(&mut self, task: &Task, r: &mut Residual) {
        self.misfit = r.set(task.exec, task.a, &task.b, &self.x, &mut self.c);
    }

    /// Shows the point to the observer. Returns its figures, and any reason to end there.
    pub fn judge(&self, task: &mut Task, lambda: f64) -> (Figures, Option<Status>) {
        let now = self.figures(task, lambda);
        let relative = ratio(now.gap, 0.5 * task.b_norm.powi(2));
        let stop = task.show(now.gap / task.unit / task.unit, relative, &self.x);
        // While it can, the run holds the gap against the objective, which is below ½‖b‖².
        let is_met = now.meet(task, 0.5 * self.misfit.powi(2) + now.penalty)
            || now.optimality < task.rough_optimality;
        (now, if is_met { Some(Status::Converged) } else { stop })
    }

    /// The dual point is sr, with s ≤ 1 such that ‖sc‖∞ ≤ λ. Its gap is a sum of terms that are
    /// not negative, so nothing large cancels: ½(1 − s)²‖r‖² + Σ λ|xⱼ| − s·cⱼxⱼ.
    pub fn figures(&self, task: &Task, lambda: f64) -> Figures {
        let s = (lambda / vector::max_abs(task.exec, &self.c)).min(1.0);
        let block = |rows: std::ops::Range<usize>, ()| {
            let (x, c) = (&self.x[rows.clone()], &self.c[rows]);
            let off = |(&x, &c): (&f64, &f64)| {
                if x == 0.0 { c.abs() - lambda } else { (c - lambda.copysign(x)).abs() }
            };
            let gap = vector::lane_sum(x, c, |x, c| lambda * x.abs() - s * c * x);
            let size = vector::lane_sum(x, x, |x, _| x.abs());
            [size, gap, x.iter().zip(c).map(off).fold(0.0, f64::max)]
        };
        let merge = |a: [f64; 3], b: [f64; 3]| [a[0] + b[0], a[1] + b[1], a[2].max(b[2])];
        let [size, gap, worst] = task.exec.reduce(0..self.x.len(), BLOCK, (), &block, &merge);
        let gap = gap.abs() + 0.5 * ((1.0 - s) * self.misfit).powi(2);
        Figures { penalty: lambda * size, gap, optimality: worst / lambda }
    }
}

impl Figures {
    /// Whether the gap meets the tolerance relative to `reference`, and the conditions theirs.
    pub fn meet(&self, task: &Task, reference: f64) -> bool {
        (task.atol > 0.0 && self.gap / task.unit / task.unit <= task.atol)
            || (self.gap <= task.rtol * reference && self.optimality <= task.rtol.sqrt())
    }
}
