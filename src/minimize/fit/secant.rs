//! Proximal steps from the best combination of the last three points.
//!
//! With unit columns and a unit step, let f(v) = shrink(v + Aᵀr(v), λ) − v, which vanishes at the
//! minimum. Each step starts from the v at which f, taken as linear, is orthogonal to the plane of
//! the three points. Once the signs have settled that is CG; before, it still sets many entries to
//! zero at a time. Aᵀr is linear in v, so a step costs one pair of products. Nothing guarantees
//! convergence, so the method gives up as soon as it climbs or is slow.

use super::design::{Residual, pick};
use super::iterate::Iterate;
use super::task::Task;
use crate::error::Error;
use crate::kernel::memory;
use crate::minimize::proximal::shrink;

/// On average ‖f‖ must fall to this share in each step.
const SLOWEST_FALL: f64 = 0.8;

/// One entry of a point: v, Aᵀr and f.
type Entry = [f64; 3];

pub(super) struct Secant {
    /// The points from which the last two steps started, the later first.
    past: [Vec<Entry>; 2],
    known: usize,
    /// What ‖f‖ must be below at the next step.
    allowed: f64,
    is_fast: bool,
    next: Iterate,
}

/// The proximal step of unit length for a column of unit length, where `scale` is 1/‖aⱼ‖.
#[inline(always)]
pub(super) fn proximal_step(x: f64, c: f64, lambda: f64, scale: f64) -> f64 {
    shrink(x + (c * scale) * scale, (lambda * scale) * scale)
}

impl Secant {
    pub fn new(n: usize) -> Result<Self, Error> {
        let past = [memory::zeroed(n)?, memory::zeroed(n)?];
        let next = Iterate { x: memory::zeroed(n)?, c: memory::zeroed(n)?, misfit: f64::NAN };
        Ok(Self { past, known: 0, allowed: f64::INFINITY, is_fast: true, next })
    }

    /// What it has learnt, for a run on `columns` alone.
    pub fn restricted(&self, columns: &[u32]) -> Result<Self, Error> {
        let past = [pick(&self.past[0], columns)?, pick(&self.past[1], columns)?];
        Ok(Self { past, next: self.next.restricted(columns)?, ..*self })
    }

    /// False once it has given up.
    pub fn is_fast(&self) -> bool {
        self.is_fast
    }

    /// Lowers the objective by one step, or else gives up and leaves `here` as it was.
    pub fn step(&mut self, task: &mut Task, lambda: f64, here: &mut Iterate, r: &mut Residual) {
        let (size, weights) = self.best_combination(task, lambda, here);
        self.is_fast = size > 0.0 && size < self.allowed;
        if !self.is_fast {
            return;
        }
        self.allowed = SLOWEST_FALL * if self.known == 0 { 2.0 * size } else { self.allowed };
        self.propose(task, lambda, here, weights);
        self.next.refresh(task, r);
        self.is_fast = self.rise(task, lambda, here) < 0.0;
        if self.is_fast {
            std::mem::swap(here, &mut self.next);
            task.iterations += 1;
        }
    }

    /// Returns ‖f‖ here, and the weights of the two earlier points in v.
    fn best_combination(&self, task: &Task, lambda: f64, here: &Iterate) -> (f64, [f64; 2]) {
        let (a, [last, older]) = (task.a, &self.past);
        let [size, s1d1, s1d2, s2d1, s2d2, s1f, s2f] =
            task.exec.pass(here.x.len(), (), |rows, ()| {
                rows.fold([0.0; 7], |sums, j| {
                    let (x, norm) = (here.x[j], a.norms[j]);
                    let f = (proximal_step(x, here.c[j], lambda, a.scales[j]) - x) * norm;
                    // sₖ leads from here to an earlier point, and dₖ is the change of f along it.
                    let (s1, s2) = ((last[j][0] - x) * norm, (older[j][0] - x) * norm);
                    let (d1, d2) = (last[j][2] - f, older[j][2] - f);
                    let terms = [f * f, s1 * d1, s1 * d2, s2 * d1, s2 * d2, s1 * f, s2 * f];
                    std::array::from_fn(|k| sums[k] + terms[k])
                })
            });
        let determinant = s1d1 * s2d2 - s1d2 * s2d1;
        let weights = if self.known >= 2 && determinant > 1e-10 * (s1d1 * s2d2).abs() {
            [s1d2 * s2f - s2d2 * s1f, s2d1 * s1f - s1d1 * s2f].map(|minor| minor / determinant)
        } else if self.known >= 1 && s1d1 < 0.0 {
            [-s1f / s1d1, 0.0]
        } else {
            [0.0; 2]
        };
        (size.sqrt(), weights)
    }

    /// Forms v in the place of the older point, and the step from it in `next`.
    fn propose(&mut self, task: &Task, lambda: f64, here: &Iterate, weights: [f64; 2]) {
        let (a, [last, older]) = (task.a, &mut self.past);
        let out = (&mut self.next.x[..], &mut older[..]);
        task.exec.pass(here.x.len(), out, |rows, (next, older): (&mut [f64], &mut [Entry])| {
            for ((j, next), older) in rows.zip(next).zip(older) {
                let mixed = |now: f64, k: usize| {
                    now + weights[0] * (last[j][k] - now) + weights[1] * (older[k] - now)
                };
                let (v, c) = (mixed(here.x[j], 0), mixed(here.c[j], 1));
                *next = proximal_step(v, c, lambda, a.scales[j]);
                *older = [v, c, (*next - v) * a.norms[j]];
            }
        });
        self.past.swap(0, 1);
        self.known += 1;
    }

    /// The objective at `next` less that here, by a sum in which nothing large cancels.
    fn rise(&self, task: &Task, lambda: f64, here: &Iterate) -> f64 {
        let term = |j: usize| {
            let (x, next) = (here.x[j], self.next.x[j]);
            lambda * (next.abs() - x.abs()) - (next - x) * 0.5 * (here.c[j] + self.next.c[j])
        };
        task.exec.pass(here.x.len(), (), |rows, ()| rows.map(term).sum::<f64>())
    }
}
