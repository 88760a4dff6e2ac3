//! The LASSO by accelerated proximal gradient, in the metric that gives every column unit length.
//!
//! Three things spare it constants and tuning: the step is shortened when it meets more curvature
//! than it allows for; the momentum restarts when it points uphill (O'Donoghue and Candès, 2015);
//! and the weight comes down to λ in stages, so that the iterates stay sparse. A run that proves
//! long takes turns with CG on the entries that are not zero.

use super::design::Residual;
use super::face::Face;
use super::iterate::Iterate;
use super::task::Task;
use crate::error::Error;
use crate::kernel::vector;
use crate::minimize::nesterov::Momentum;
use crate::minimize::proximal::shrink;
use crate::minimize::report::Status;

/// Each stage has this share of the weight of the last, and ends with its optimality conditions
/// met to this share of its own.
const STAGE: f64 = 0.25;

/// A step this short, relative to x and b, may be rounding alone.
const NEGLIGIBLE: f64 = 1e-14;

/// The run has stalled after this many such steps without a better gap.
const PATIENCE: usize = 100;

/// Proximal steps between two turns of CG. It doubles while CG does not finish in its turn, which
/// is four times as long.
const TURN: usize = 100;

/// Moves `here` until the run ends, and returns why it did.
pub(super) fn descend(
    task: &mut Task,
    lambda: f64,
    here: &mut Iterate,
    r: &mut Residual,
) -> Result<Status, Error> {
    let (before, next, face) = (here.copy()?, here.copy()?, Face::new(task)?);
    let momentum = Momentum::at_rest();
    Ok(Descent { lambda, here, before, next, r, face, momentum, curvature: 1.0 }.run(task))
}

struct Descent<'a> {
    lambda: f64,
    here: &'a mut Iterate,
    before: Iterate,
    next: Iterate,
    r: &'a mut Residual,
    face: Face,
    momentum: Momentum,
    /// The inverse of the step: ‖Ad‖²/‖d‖² for unit columns, along the directions met lately.
    curvature: f64,
}

impl Descent<'_> {
    fn run(&mut self, task: &mut Task) -> Status {
        let lambda = self.lambda;
        let mut weight = lambda.max(STAGE * vector::max_abs(task.exec, &self.here.c));
        let (mut least, mut idle, mut is_negligible) = (f64::INFINITY, 0, false);
        let (mut turn, mut turn_began) = (TURN, 0);
        loop {
            let (now, ending) = self.here.judge(task, lambda);
            idle = if is_negligible && now.gap >= least { idle + 1 } else { 0 };
            least = least.min(now.gap);
            if let Some(ending) = ending {
                return ending;
            } else if idle > PATIENCE || !now.gap.is_finite() {
                return Status::AccuracyLimit;
            }
            if weight > lambda
                && (is_negligible || self.here.figures(task, weight).optimality <= STAGE)
            {
                weight = if is_negligible { lambda } else { lambda.max(STAGE * weight) };
                self.momentum = Momentum::at_rest();
            }
            if task.iterations - turn_began >= turn && !is_negligible {
                match self.cross_face(task, weight, 4 * turn) {
                    Ok(has_finished) => turn = if has_finished { TURN } else { 2 * turn },
                    Err(stop) => return stop,
                }
                turn_began = task.iterations;
            } else {
                is_negligible = self.step(task, weight);
                task.iterations += 1;
            }
        }
    }

    /// Takes up to `steps` of CG, and leaves true figures. Returns whether CG had finished.
    fn cross_face(&mut self, task: &mut Task, weight: f64, steps: usize) -> Result<bool, Status> {
        let lambda = self.lambda;
        let tolerance = if weight > lambda { 0.01 } else { 0.01 * task.rtol };
        let (end, mut ending) = (task.iterations + steps, None);
        self.face.restart();
        while ending.is_none()
            && task.iterations < end
            && self.face.step(task, self.here, self.r, weight, tolerance)
        {
            task.iterations += 1;
            ending = self.here.judge(task, lambda).1;
        }
        self.here.refresh(task, self.r);
        self.momentum = Momentum::at_rest();
        ending.filter(|&ending| ending != Status::Converged).map_or(Ok(task.iterations < end), Err)
    }

    /// Returns whether the step was negligible.
    fn step(&mut self, task: &Task, weight: f64) -> bool {
        let beta = self.momentum.advance();
        loop {
            self.propose(task, beta, weight);
            self.next.refresh(task, self.r);
            let [length, image, uphill, size] = self.review(task, beta);
            let is_negligible = length.sqrt() <= NEGLIGIBLE * (size.sqrt() + task.b_norm);
            // No curvature exceeds the number of unit columns.
            let met = (image / length).min(self.next.x.len() as f64);
            if met > self.curvature * (1.0 + 1e-9) && !is_negligible {
                self.curvature = 1.1 * met;
                continue;
            }
            if uphill > 0.0 {
                self.momentum = Momentum::at_rest();
                self.curvature *= if is_negligible { 1.0 } else { 0.9 };
            }
            std::mem::swap(&mut self.before, self.here);
            std::mem::swap(self.here, &mut self.next);
            return is_negligible;
        }
    }

    /// Entry j of v = x + β(x − x⁻) and of Aᵀ(b − Av), which is linear in v and needs no product.
    #[inline(always)]
    fn ahead(here: &Iterate, before: &Iterate, beta: f64, j: usize) -> (f64, f64) {
        let (x, c) = (here.x[j], here.c[j]);
        (x + beta * (x - before.x[j]), c + beta * (c - before.c[j]))
    }

    /// x⁺ = shrink(v + τc(v), τλ), with τⱼ = 1/(curvature·‖aⱼ‖²).
    fn propose(&mut self, task: &Task, beta: f64, weight: f64) {
        let (here, before, step) = (&*self.here, &self.before, 1.0 / self.curvature);
        task.exec.pass(here.x.len(), &mut self.next.x[..], |rows, next: &mut [f64]| {
            for (j, next) in rows.zip(next) {
                let ((v, c), scale) = (Self::ahead(here, before, beta, j), task.a.scales[j]);
                *next = shrink(v + step * (c * scale) * scale, step * (weight * scale) * scale);
            }
        });
    }

    /// For d = x⁺ − v, in the scaled metric: ‖d‖², ‖Ad‖², −d·(x⁺ − x) and ‖x⁺‖².
    fn review(&self, task: &Task, beta: f64) -> [f64; 4] {
        let Self { here, before, next, .. } = self;
        task.exec.pass(here.x.len(), (), |rows, ()| {
            rows.fold([0.0; 4], |sums, j| {
                let ((v, c), norm, x) =
                    (Self::ahead(here, before, beta, j), task.a.norms[j], next.x[j]);
                let d = (x - v) * norm;
                let terms = [
                    d * d,
                    (x - v) * (c - next.c[j]),
                    -d * ((x - here.x[j]) * norm),
                    (x * norm).powi(2),
                ];
                std::array::from_fn(|k| sums[k] + terms[k])
            })
        })
    }
}
