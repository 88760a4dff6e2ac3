//! Least squares: when to stop, and which solution to return where there are many.

use super::design::Design;
use super::lsqr::{Lsqr, Norms, Scaling, Sensitivity};
use super::report::FitReport;
use super::task::{Stopping, Task};
use crate::error::Error;
use crate::kernel::random::Random;
use crate::kernel::{Csr, Exec, memory, vector};
use crate::minimize::passes::total;
use crate::minimize::report::{Status, ratio};
use crate::observer::unobserved;

/// Columns whose lengths lie within this factor are not worth scaling.
const EVEN: f64 = 4.0;

/// Columns whose lengths differ by more than this are fitted beyond the tolerance.
const UNEVEN: f64 = 100.0;

/// A restart must bring the true residual below this share of the best so far, or it is a strike.
const PROGRESS: f64 = 0.7;
const STRIKES: usize = 3;

/// The steps allowed in the search for the nearest solution: a base, and a multiple of those that
/// the first solution took.
const SEARCH_STEPS: (usize, usize) = (5000, 20);

/// The tolerances, against the norms at x = 0.
#[derive(Clone, Copy, Debug)]
struct Goal {
    reference: Norms,
    rtol: f64,
    atol: f64,
    /// The backward error that the run makes for; at most `rtol`.
    aim: f64,
    /// The relative error in x that it makes for.
    error: f64,
}

impl Goal {
    /// Leaves `lsqr` restarted from zero.
    fn new(task: &Task, lsqr: &mut Lsqr) -> Result<Self, Error> {
        let reference = lsqr.restart(Some(&task.b), &memory::zeroed(task.a.shape().1)?);
        let (rtol, atol) = (task.rtol, task.atol * task.unit);
        Ok(Self { reference, rtol, atol, aim: rtol, error: 100.0 * rtol })
    }

    fn optimality(&self, now: Norms) -> f64 {
        let plain = ratio(now.plain, self.reference.plain);
        if plain.is_nan() { plain } else { plain.max(ratio(now.scaled, self.reference.scaled)) }
    }

    fn is_met(&self, now: Norms) -> bool {
        now.plain <= self.atol || self.optimality(now) <= self.rtol
    }

    /// Aᵀr hides the error along small singular vectors twice over. So the run goes on until x is
    /// also exact for an A or a b within `aim` of those given (Stewart, 1977).
    fn is_reached(&self, now: Norms) -> bool {
        now.plain <= self.atol || self.is_met(now) && self.is_stable(now, self.aim)
    }

    /// A small backward error still leaves x poor if A is ill-conditioned. More steps mend that,
    /// until x grows so large that rounding in it would fail the tolerance.
    fn wants_more(&self, now: Norms, seen: Sensitivity) -> bool {
        now.plain > self.atol
            && seen.error > self.error
            && seen.noise < 0.1 * self.rtol * self.reference.scaled
    }

    fn is_stable(&self, now: Norms, tolerance: f64) -> bool {
        now.scaled <= tolerance * now.misfit || now.misfit <= tolerance * self.reference.misfit
    }
}

pub(super) fn solve(task: &mut Task, y: &mut [f64]) -> Result<FitReport, Error> {
    let (exec, a) = (task.exec, task.a);
    let lengths = || a.norms.iter().copied().filter(|&norm| norm > 0.0);
    let (least, greatest) =
        (lengths().fold(f64::INFINITY, f64::min), lengths().fold(0.0, f64::max));
    let uniform = Scaling::Uniform(vector::unit_scale(greatest));
    let scaling = if greatest <= EVEN * least { uniform } else { Scaling::Columns };
    let mut lsqr = Lsqr::new(exec, a, scaling)?;
    let goal = Goal::new(task, &mut lsqr)?;
    task.tame(y);
    if goal.reference.plain == 0.0 {
        vector::fill(exec, y, 0.0);
    }
    let mut nearest = memory::collect(y.iter().copied())?;
    // A short column's share of b is small, so its unknown needs that many more digits of the fit.
    let aim = goal.rtol * (UNEVEN * least / greatest).min(1.0);
    let (mut ending, mut last) = iterate(task, &mut lsqr, Goal { aim, ..goal }, y);

    // Scaling has changed which solution is nearest, which matters only if there are several.
    let (mut note, mut seen) = (None, lsqr.sensitivity);
    if ending == Status::Converged && scaling == Scaling::Columns && task.iterations > 0 {
        let allowed = SEARCH_STEPS.0 + SEARCH_STEPS.1 * task.iterations;
        task.limit = task.limit.min(task.iterations + allowed);
        let shown = (last.plain / task.unit, goal.optimality(last), &*y);
        match has_null_space(task, &mut lsqr, shown)? {
            Ok(false) => {}
            Ok(true) => {
                lsqr.rescale(uniform);
                note = Some(NOT_NEAREST);
                let (status, norms) = iterate(task, &mut lsqr, goal, &mut nearest);
                if status == Status::Converged || goal.is_reached(norms) {
                    y.copy_from_slice(&nearest);
                    (last, note, seen) = (norms, None, lsqr.sensitivity);
                }
            }
            Err(status) => (ending, note) = (status, Some(NOT_NEAREST)),
        }
    }
    let mut report = FitReport::new(task, ending, goal.is_met(last), last.misfit);
    report.optimality = goal.optimality(last);
    report.notes.extend(note.map(String::from));
    report.condition = seen.condition();
    let is_final = matches!(report.status(), Status::Converged | Status::AccuracyLimit);
    if is_final && seen.error > goal.rtol.max(f64::EPSILON).sqrt().max(goal.error) {
        report.notes.extend(poorly_determined(seen));
    }
    Ok(report)
}

fn poorly_determined(seen: Sensitivity) -> Option<String> {
    let (condition, error) = (seen.condition()?, seen.error.min(1.0));
    Some(format!(
        "x is poorly determined: errors of {error:.0e} times its size, or more, are possible \
         (the condition number is at least {condition:.0e})"
    ))
}

const NOT_NEAREST: &str = "the columns may be dependent; if so, x is the solution that is shortest \
                           once they are scaled to unit length, and not the shortest as they stand";

/// Runs to the end, and returns the true norms there. A recurrence only says when to look.
fn iterate(task: &mut Task, lsqr: &mut Lsqr, goal: Goal, y: &mut [f64]) -> (Status, Norms) {
    let rounding = f64::EPSILON * (y.len() as f64).sqrt().max(4.0);
    let (mut best, mut strikes) = (f64::INFINITY, 0);
    // The first run from zero finds `lsqr` as the goal left it.
    let is_ready = task.iterations == 0 && vector::max_abs(task.exec, y) == 0.0;
    let mut now = if is_ready { goal.reference } else { lsqr.restart(Some(&task.b), y) };
    let mut ending = goal.is_reached(now).then_some(Status::Converged);
    loop {
        let stop = task.show(now.plain / task.unit, goal.optimality(now), y);
        if let Some(ending) = ending {
            return (ending, now);
        }
        if stop.is_none() {
            task.iterations += 1;
            let next = lsqr.step(y);
            let is_short = |n| !goal.is_reached(n) || goal.wants_more(n, lsqr.sensitivity);
            if let Some(next) = next.filter(|&n| is_short(n) && !goal.is_stable(n, rounding)) {
                now = next;
                continue;
            }
        }
        task.round(y);
        now = lsqr.restart(Some(&task.b), y);
        if let Some(stop) = stop {
            return (stop, now);
        }
        let optimality = goal.optimality(now);
        strikes += usize::from(optimality > PROGRESS * best || !optimality.is_finite());
        best = best.min(optimality);
        let stalled = (strikes >= STRIKES).then_some(Status::AccuracyLimit);
        ending = if goal.is_met(now) { Some(Status::Converged) } else { stalled };
    }
}

/// Whether the columns that are not empty are dependent, unless the run must end first. Minimising
/// ‖Aw‖ from a random w leaves its part in the null space, which has a size of about 1 or is nothing.
fn has_null_space(
    task: &mut Task,
    lsqr: &mut Lsqr,
    (residual, relative, y): (f64, f64, &[f64]),
) -> Result<Result<bool, Status>, Error> {
    let (a, mut random) = (task.a, Random::new(0));
    if a.norms.iter().filter(|&&norm| norm > 0.0).count() > a.shape().0 {
        return Ok(Ok(true));
    }
    let mut w = memory::collect(a.scales.iter().map(|scale| scale * random.signed()))?;
    let mut now = Some(lsqr.restart(None, &w));
    loop {
        let size = total(task.exec, (&w, &a.norms), |w, norm| (w * norm).powi(2)).sqrt();
        if size < 1e-4 || now.is_none_or(|now| now.misfit <= 1e-11 * size) {
            return Ok(Ok(size >= 1e-4));
        }
        if let Some(status) = task.show(residual, relative, y) {
            return Ok(Err(status));
        }
        task.iterations += 1;
        now = lsqr.step(&mut w);
    }
}

/// The step d of Gauss–Newton, which minimises ‖f + Ad‖. Returns the iterations that it took.
pub(in crate::minimize) fn linearised_step(
    exec: Exec,
    a: &Csr,
    f: &[f64],
    rtol: f64,
    d: &mut [f64],
) -> Result<usize, Error> {
    let (design, observer) = (Design::new(exec, a.view(), exec.threads)?, &mut unobserved);
    // Even a step that is cut short leads down.
    let limit = (100 + 4 * d.len()).min(10_000);
    let mut task = Task::new(exec, &design, f, Stopping { rtol, atol: 0.0, limit }, observer)?;
    let mut lsqr = Lsqr::new(exec, &design, Scaling::Columns)?;
    let goal = Goal { error: f64::INFINITY, ..Goal::new(&task, &mut lsqr)? };
    vector::fill(exec, d, 0.0);
    iterate(&mut task, &mut lsqr, goal, d);
    let unit = task.unit;
    vector::map(exec, d, |d| -d / unit);
    Ok(task.iterations)
}
