//! A search for the zero of the slope along a line: secants, guarded by a bracket.
//!
//! Slopes lead and values only veto, because near a minimum the differences of values drown in
//! rounding when the gradient still has half its digits to lose.

use super::passes::along;
use super::report::Status;
use super::run::{Halt, Model, Point, Run};
use super::stop;
use crate::kernel::vector;

const MOST_TRIALS: usize = 300;

/// The most by which one trial outreaches the last.
const GROWTH: f64 = 30.0;

/// A rise in value is taken for rounding below this share of the value, and also over a step below
/// this share of x, since a value may be the small difference of large terms.
const VALUE_NOISE: f64 = 1e-10;
const SHORT_STEP: f64 = 1e-7;

/// How flat the line must be where the search ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finish {
    /// The gradient is orthogonal to the line.
    Exact,
    /// A secant has removed most of the slope. On a quadratic that is exact.
    Secant,
    /// The slope has shrunk, as it does under a whole Newton step near the minimum.
    Loose,
}

#[derive(Clone, Copy, Debug)]
struct Trial {
    t: f64,
    value: f64,
    slope: f64,
}

/// The line falls at `low`, and has a minimum or the end of its domain before `high`.
struct Bracket {
    low: Trial,
    high: Option<Trial>,
    last: Trial,
    /// The last two moves; a secant that does not halve the earlier one is making no headway.
    moves: [f64; 2],
}

/// Scales `direction` to unit length, and returns the length that it had.
pub(super) fn normalise<M>(run: &Run<M>, direction: &mut [f64]) -> f64 {
    let length = vector::norm(run.exec, direction);
    vector::map(run.exec, direction, move |d| d / length);
    length
}

/// The distance to try when no step has been taken yet.
pub(super) fn first_distance<M: Model>(run: &Run<M>) -> f64 {
    if run.scale() > 0.0 { 0.1 * run.scale() } else { 1.0 }
}

/// Searches along the unit vector `direction`, trying the distance `t` first. Leaves the point that
/// it found in `next`, and returns its distance.
pub(super) fn search<M: Model>(
    run: &mut Run<M>,
    (here, next): (&Point, &mut Point),
    direction: &[f64],
    mut t: f64,
    finish: Finish,
) -> Result<f64, Halt> {
    let slope = vector::dot(run.exec, &here.residual, direction);
    if slope >= 0.0 || slope.is_nan() {
        return Err(Status::LineSearchFailed.into());
    }
    let start = Trial { t: 0.0, value: here.value, slope };
    let mut bracket = Bracket { low: start, high: None, last: start, moves: [f64::INFINITY; 2] };
    let (resolution, mut is_secant) = (2.0 * f64::EPSILON * run.size, false);
    for _ in 0..MOST_TRIALS {
        let trial = visit(run, (here, next), direction, t)?;
        let is_lower = next.is_finite()
            && (trial.value <= bracket.low.value + VALUE_NOISE * here.value.abs()
                || t <= SHORT_STEP * run.scale());
        let flat = match finish {
            Finish::Secant if is_secant => 0.05 * -slope,
            Finish::Exact | Finish::Secant => 1e-9 * next.norm.min(-slope),
            Finish::Loose => 0.6 * -slope,
        };
        if is_lower && trial.slope.abs() <= flat {
            return Ok(t);
        }
        if is_lower && trial.slope < 0.0 {
            bracket.low = trial;
        } else {
            bracket.high = Some(trial);
        }
        if bracket.low.t > stop::horizon(run) {
            return Err(Status::Unbounded.into());
        }
        if bracket.high.is_some_and(|high| high.t - bracket.low.t <= resolution.max(1e-12 * high.t))
        {
            break;
        }
        (t, is_secant) = bracket.propose(trial);
    }
    let t = bracket.settle(resolution)?;
    Ok(visit(run, (here, next), direction, t)?.t)
}

fn visit<M: Model>(
    run: &mut Run<M>,
    (here, next): (&Point, &mut Point),
    direction: &[f64],
    t: f64,
) -> Result<Trial, Halt> {
    along(run.exec, &mut next.x, &here.x, t, direction);
    run.measure(next)?;
    if next.value == f64::NEG_INFINITY {
        return Err(Status::Unbounded.into());
    }
    let slope =
        if next.is_finite() { vector::dot(run.exec, &next.residual, direction) } else { f64::NAN };
    Ok(Trial { t, value: next.value, slope })
}

impl Bracket {
    /// The next distance to try, and whether it is a secant's.
    fn propose(&mut self, trial: Trial) -> (f64, bool) {
        let (last, low) = (std::mem::replace(&mut self.last, trial), self.low.t);
        let secant = trial.t - (trial.t - last.t) * (trial.slope / (trial.slope - last.slope));
        let (end, fallback) = match self.high {
            None => (GROWTH * low, GROWTH * low),
            Some(high) if low == 0.0 && high.slope.is_nan() => (high.t, 0.1 * high.t),
            Some(high) => (high.t, 0.5 * (low + high.t)),
        };
        let is_secant =
            low < secant && secant < end && (secant - trial.t).abs() <= 0.5 * self.moves[0];
        let t = if is_secant { secant } else { fallback };
        self.moves = [self.moves[1], (t - trial.t).abs()];
        (t, is_secant)
    }

    /// The distance to accept, now that the bracket can shrink no more.
    fn settle(&self, resolution: f64) -> Result<f64, Status> {
        let slope = self.high.map_or(-1.0, |high| high.slope);
        match () {
            () if slope < 0.0 => Err(Status::LineSearchFailed),
            () if self.low.t > resolution => Ok(self.low.t),
            () if slope.is_nan() => Err(Status::NotFinite),
            () => Err(Status::AccuracyLimit),
        }
    }
}
