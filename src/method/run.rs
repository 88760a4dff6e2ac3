//! The stop rule. A recurrence only says when to look; a freshly computed b − Ax decides.

use std::ops::ControlFlow;

use super::best::Best;
use super::seams::{Iteration, System, Vectors};
use super::status::{Breakdown, Ending};
use crate::kernel::{Exec, vector};

/// What a run must reach.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal<'a> {
    /// ‖b‖ and the greatest ‖b − Ax‖ that counts as converged.
    pub reference: f64,
    pub target: f64,
    pub max_iterations: usize,
    /// For rows in very different units: weights w, and a bound that Σwᵢrᵢ² should meet as well.
    pub weighted: Option<(&'a [f64], f64)>,
}

/// Sees each step of a run.
pub(crate) trait Watch {
    fn wants_iterate(&self) -> bool;
    fn observe(&mut self, exec: Exec, step: usize, residual: f64, x: &[f64]) -> ControlFlow<()>;

    /// May stop the run while the method prepares its first step.
    fn estimating(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// The recurrence is first compared with the truth when it has fallen this far, unless the target
/// comes sooner, and again at each further `LOOK_AGAIN`.
const FIRST_LOOK: f64 = 1e-9;
const LOOK_AGAIN: f64 = 1.0 / 30.0;

/// A recurrence that has fallen this far is largely its own rounding, even if its size is right.
const DEEPEST: f64 = 1e-13;

/// A restart must bring the true residual below this share of the best so far, or it is a strike.
const PROGRESS: f64 = 0.7;
const STRIKES: usize = 3;

/// A guess with a residual this many times ‖b‖ holds no digit of the solution.
const USELESS_GUESS: f64 = 1e18;

/// Growth of the residual that no convergent method shows; stopping here leaves x finite.
const BLOW_UP: f64 = 1e60;

/// Once the residual is this many times its least, the direction is tested for being a null vector,
/// and again each time it has doubled or halved.
const TURN: f64 = 30.0;

/// A direction is a null vector if pᵀAp/pᵀDp lies in this range. The rounding of Ax would then be
/// larger than the part of b along it, so no x in double precision could remove that part.
const NULL_CURVATURE: std::ops::RangeInclusive<f64> = -1e-13..=0.25 * f64::EPSILON;

/// The rounding of its entries can leave a singular matrix a little more. The recurrence then
/// converges, but x runs off and its true residual ends above the best.
const RUN_OFF_CURVATURE: std::ops::RangeInclusive<f64> = -1e-13..=8.0 * f64::EPSILON;

/// The state of one solve, which can pause and go on with another preconditioner.
#[derive(Debug)]
pub(crate) struct Run<'a> {
    goal: Goal<'a>,
    pub iterations: usize,
    /// ‖r‖ at the start.
    pub first: f64,
    /// ‖r‖ by the recurrence, and the true value once the run has ended.
    pub residual: f64,
    /// The least ‖r‖ so far, which falls steadily even where ‖r‖ does not.
    pub least: f64,
    /// ‖r‖ before the last step.
    pub previous: f64,
    /// Whether the target was met while the weighted bound was not.
    pub is_uneven: bool,
    /// Whether the first guess was so far off that the run started from zero instead.
    pub dropped_guess: bool,
    /// pᵀAp/pᵀDp of the direction that broke the run, if A nearly annihilates it.
    pub flatness: Option<f64>,
    /// Whether x went back to an earlier, better iterate.
    pub went_back: bool,
    best: Best,
    /// The residual at which the direction was last tested.
    tested_at: f64,
    /// Whether a direction was so flat that the recurrence no longer speaks for x.
    may_have_run_off: bool,
    /// The residual and the step at which to look next, whichever comes first.
    look_at: f64,
    look_after: usize,
    restarted_at: f64,
    best_restart: f64,
    strikes: usize,
    observed_start: bool,
}

impl<'a> Run<'a> {
    /// Starts from `v.x`, which is zero unless `has_guess`.
    pub fn start(
        goal: Goal<'a>,
        method: &mut dyn Iteration,
        system: &mut System,
        v: &mut Vectors,
        has_guess: bool,
    ) -> Self {
        let guessed = has_guess.then(|| system.true_residual(&v.b, &v.x, &mut v.r));
        let guessed = guessed.filter(|&residual| residual <= USELESS_GUESS * goal.reference);
        let first = if let Some(residual) = guessed {
            residual
        } else {
            vector::fill(system.exec, &mut v.x, 0.0);
            vector::copy(system.exec, &mut v.r, &v.b);
            goal.reference
        };
        vector::fill(system.exec, &mut v.p, 0.0);
        method.reset();
        Self {
            goal,
            iterations: 0,
            first,
            residual: first,
            least: first,
            previous: first,
            is_uneven: false,
            flatness: None,
            went_back: false,
            best: Best::zero(goal.reference),
            tested_at: 0.0,
            may_have_run_off: false,
            look_at: first_look(goal, first),
            look_after: usize::MAX,
            dropped_guess: has_guess && guessed.is_none(),
            restarted_at: first,
            best_restart: f64::INFINITY,
            strikes: 0,
            observed_start: false,
        }
    }

    pub fn target(&self) -> f64 {
        self.goal.target
    }

    /// Lowers the target of a run that has just started.
    pub fn aim_lower(&mut self, target: f64) {
        self.goal.target = self.goal.target.min(target);
        self.look_at = first_look(self.goal, self.first);
    }

    /// Goes on from the current x and its true residual, or else from zero, as after a change of
    /// preconditioner.
    pub fn begin_again(
        &mut self,
        method: &mut dyn Iteration,
        system: &mut System,
        v: &mut Vectors,
        keeps_x: bool,
    ) {
        if !keeps_x {
            self.best.offer(system.exec, v, self.residual);
        }
        method.settle(system.exec, v);
        let fresh = Self::start(self.goal, method, system, v, keeps_x);
        let Self { iterations, first, observed_start, dropped_guess, best, .. } = *self;
        *self = Self { iterations, first, observed_start, dropped_guess, best, ..fresh };
    }

    /// Iterates until the run ends, or returns `None` once `pause_at` steps have been taken.
    pub fn resume(
        &mut self,
        method: &mut dyn Iteration,
        system: &mut System,
        v: &mut Vectors,
        watch: &mut dyn Watch,
        pause_at: usize,
    ) -> Option<Ending> {
        system.replaced_residual(self.residual);
        let mut stop = !std::mem::replace(&mut self.observed_start, true)
            && watch.observe(system.exec, 0, self.residual, &v.x).is_break();
        // Before the first step the residual is a true one, and needs no second look.
        if self.iterations == 0 && self.residual <= self.goal.target && self.goal.weighted.is_none()
        {
            return Some(Ending::Converged);
        }
        let ending = loop {
            if (self.residual <= self.look_at || self.iterations >= self.look_after)
                && let Some(ending) = self.look(method, system, v)
            {
                return Some(self.go_back(method, system, v, ending));
            }
            if !self.residual.is_finite() || self.residual > BLOW_UP * self.first {
                break Ending::Broke(Breakdown::NotFinite);
            } else if stop {
                break Ending::Interrupted;
            } else if self.iterations >= self.goal.max_iterations {
                break Ending::OutOfSteps;
            } else if self.iterations >= pause_at {
                return None;
            }
            match method.prepare(system, v, &mut || watch.estimating()) {
                Ok(ControlFlow::Continue(())) => {}
                Ok(ControlFlow::Break(())) => break Ending::Interrupted,
                Err(breakdown) => break Ending::Broke(breakdown),
            }
            match method.step(system, v) {
                Ok(rr) => self.previous = std::mem::replace(&mut self.residual, rr.sqrt()),
                Err(Breakdown::Curvature) if self.is_on_null_vector(system, v) => {
                    break Ending::Singular;
                }
                Err(breakdown) => break Ending::Broke(breakdown),
            }
            self.iterations += 1;
            self.least = self.least.min(self.residual);
            let has_risen = self.residual > self.previous && method.lags();
            if has_risen && !self.may_have_run_off {
                self.best.offer(system.exec, v, self.previous);
            }
            if watch.wants_iterate() {
                method.settle(system.exec, v);
            }
            stop = watch.observe(system.exec, self.iterations, self.residual, &v.x).is_break();
            let has_turned = method.lags() && self.residual > TURN * self.least;
            if has_turned
                && !(0.5..2.0).contains(&(self.residual / self.tested_at))
                && self.is_on_null_vector(system, v)
            {
                break Ending::Singular;
            }
        };
        Some(self.finish(method, system, v, ending))
    }

    /// Ends the run between two steps. It has converged after all if its true residual says so.
    pub fn finish(
        &mut self,
        method: &mut dyn Iteration,
        system: &mut System,
        v: &mut Vectors,
        ending: Ending,
    ) -> Ending {
        method.settle(system.exec, v);
        self.residual = system.true_residual(&v.b, &v.x, &mut v.q);
        let met = self.residual <= self.goal.target;
        self.is_uneven = met && self.unevenness(system, &v.q) > 1.0;
        let could_go_on = self.is_uneven && !matches!(ending, Ending::Broke(_) | Ending::Singular);
        if met && !could_go_on {
            return Ending::Converged;
        }
        let has_run_off = ending == Ending::Broke(Breakdown::Preconditioner)
            && is_null_vector(system, &v.x, &mut v.p);
        self.go_back(method, system, v, if has_run_off { Ending::Singular } else { ending })
    }

    fn is_on_null_vector(&mut self, system: &mut System, v: &Vectors) -> bool {
        (self.flatness, self.tested_at) = (system.flatness(&v.p, &v.q), self.residual);
        let is_flat = self.flatness.is_some_and(|flatness| RUN_OFF_CURVATURE.contains(&flatness));
        if is_flat && !std::mem::replace(&mut self.may_have_run_off, true) {
            // A regular matrix gets as many steps again to bring the residual back down.
            self.look_after = self.look_after.min(2 * self.iterations + 10);
        }
        self.flatness.is_some_and(|flatness| NULL_CURVATURE.contains(&flatness))
    }

    /// After a breakdown, returns to the best iterate. At the limit of accuracy the last one stays:
    /// it has the least error, whatever its residual.
    fn go_back(
        &mut self,
        method: &dyn Iteration,
        system: &mut System,
        v: &mut Vectors,
        ending: Ending,
    ) -> Ending {
        if matches!(ending, Ending::Singular | Ending::Broke(_))
            && method.lags()
            && self.iterations > 0
            && !self.is_uneven
            && let Some(residual) = self.best.restore(system, v, self.residual)
        {
            (self.residual, self.went_back) = (residual, true);
        }
        ending
    }

    /// The weighted norm of a residual over its bound; 0 if there is no such bound.
    fn unevenness(&self, system: &mut System, r: &[f64]) -> f64 {
        self.goal.weighted.map_or(0.0, |(weights, bound)| {
            let squares = system.total(vector::weighted_squares(system.exec, r, weights));
            if squares == 0.0 { 0.0 } else { (squares / bound.max(f64::MIN_POSITIVE)).sqrt() }
        })
    }

    /// Compares the recurrence with the truth, and carries on from the truth if it has drifted.
    fn look(
        &mut self,
        method: &mut dyn Iteration,
        system: &mut System,
        v: &mut Vectors,
    ) -> Option<Ending> {
        method.settle(system.exec, v);
        let has_run_off = self.may_have_run_off && is_null_vector(system, &v.x, &mut v.q);
        let (recurrence, truth) = (self.residual, system.true_residual(&v.b, &v.x, &mut v.q));
        if has_run_off && truth > self.best.residual {
            self.residual = truth;
            return Some(Ending::Singular);
        }
        self.look_after = if self.may_have_run_off { 2 * self.iterations } else { usize::MAX };
        let (target, met) = (self.goal.target, truth <= self.goal.target);
        let unevenness = if met || self.is_uneven { self.unevenness(system, &v.q) } else { 0.0 };
        if met && unevenness <= 1.0 {
            (self.residual, self.is_uneven) = (truth, false);
            return Some(Ending::Converged);
        }
        if met && !self.is_uneven {
            (self.is_uneven, self.best_restart, self.strikes) = (true, f64::INFINITY, 0);
        }
        if self.is_uneven {
            // The large rows may be at their rounding already, so only the weighted norm is judged.
            (self.look_at, self.look_after) = (0.0, self.iterations + 1 + self.iterations / 16);
            let is_sound = unevenness <= 2.0 * self.unevenness(system, &v.r);
            if is_sound && recurrence > 0.0 && (met || truth <= 2.0 * recurrence) {
                return None;
            }
        } else if truth <= 2.0 * recurrence && recurrence > target.max(DEEPEST * self.restarted_at)
        {
            self.look_at = (LOOK_AGAIN * recurrence).max(target);
            return None;
        } else {
            self.look_at = (0.1 * truth).max(0.5 * target);
        }

        (self.residual, self.restarted_at) = (truth, truth);
        // Rounding can let the recurrence converge while x runs off along a null vector.
        if truth > self.best.residual && is_null_vector(system, &v.x, &mut v.p) {
            return Some(Ending::Singular);
        }
        let judged = if self.is_uneven { unevenness } else { truth };
        self.strikes += usize::from(judged >= PROGRESS * self.best_restart);
        self.best_restart = self.best_restart.min(judged);
        if self.strikes >= STRIKES {
            return Some(if met { Ending::Converged } else { Ending::Stalled });
        }
        std::mem::swap(&mut v.r, &mut v.q);
        system.replaced_residual(truth);
        vector::fill(system.exec, &mut v.p, 0.0);
        method.restart();
        None
    }
}

fn first_look(goal: Goal, first: f64) -> f64 {
    (FIRST_LOOK * first.max(goal.reference)).min(LOOK_AGAIN * first).max(goal.target)
}

/// Whether A annihilates x to working precision. `product` is overwritten.
fn is_null_vector(system: &mut System, x: &[f64], product: &mut [f64]) -> bool {
    _ = system.curvature(x, product);
    system.flatness(x, product).is_some_and(|flatness| RUN_OFF_CURVATURE.contains(&flatness))
}
