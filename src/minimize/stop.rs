//! When a run has converged, stalled or run off.

use super::passes::{along, is_within};
use super::report::Status;
use super::run::{Halt, Model, Order, Point, Residual, Run};
use crate::kernel::vector;

/// x has run off once it is this many times its first size, and the residual likewise.
const FAR: f64 = 1e100;

/// A step this short, relative to x, may be rounding alone.
const NEGLIGIBLE: f64 = 1e-11;

/// The distance at which x has run off.
pub(super) fn horizon<M>(run: &Run<M>) -> f64 {
    (FAR * run.first_size.max(1.0)).min(1e300)
}

/// Returns ‖x‖ of the next point, unless it is not finite or has run off.
pub(super) fn admit<M: Model>(run: &Run<M>, here: &Point, next: &Point) -> Result<f64, Status> {
    let size = vector::norm(run.exec, &next.x);
    let is_finite = next.is_finite() && size.is_finite();
    let has_grown = size > horizon(run) || next.norm / FAR > run.first_norm;
    let is_lower = next.value < run.first_value && M::RESIDUAL != Residual::Equations;
    match (is_finite, has_grown) {
        (true, false) => Ok(size),
        (true, true) if is_lower => Err(Status::Unbounded),
        (true, true) => Err(Status::Diverged),
        _ if next.value == f64::NEG_INFINITY => Err(Status::Unbounded),
        _ if here.value > run.first_value => Err(Status::Diverged),
        _ => Err(Status::NotFinite),
    }
}

/// A residual far below the first proves nothing if the start was steep, or if J flattens as it
/// falls for ever. So the relative test also asks for a sign of a solution within √rtol·‖x‖.
pub(super) fn has_converged<M: Model>(
    run: &mut Run<M>,
    here: &Point,
    before: &Point,
    probe: &mut Point,
) -> Result<bool, Halt> {
    if !(here.is_fresh && here.is_finite() && here.norm <= run.target()) {
        return Ok(false);
    }
    if is_conclusive(run, here) {
        return Ok(true);
    }
    let reach = run.options.shared.rtol.sqrt() * run.scale();
    if M::RESIDUAL == Residual::Equations {
        // So steep a fall is Newton's convergence to a regular zero.
        let has_plunged = here.norm <= 1e-3 * before.norm;
        return Ok(has_plunged || is_within(run.exec, &here.x, &before.x, reach));
    }
    // The second probe is for an objective with features finer than the reach.
    for distance in [reach, 1e-4 * reach] {
        downhill(run, here, distance, probe)?;
        let (unit, exec) = (vector::unit_scale(here.norm), run.exec);
        let slope =
            super::passes::total(exec, (&here.residual, &probe.residual), |g, h| unit * g * h);
        if !(slope > 0.0 && probe.value <= here.value) || probe.value == f64::NEG_INFINITY {
            return Ok(probe.value != f64::NEG_INFINITY);
        }
    }
    // A residual that is all rounding has no direction to probe.
    Ok(here.norm <= 2.0 * run.model.blur(run.exec, &here.x))
}

/// Newton's step estimates the error, so a long one belies a small residual, as on the floor of a
/// narrow valley or where one equation dwarfs the rest.
pub(super) fn has_settled<M: Model>(run: &Run<M>, here: &Point, before: &Point) -> bool {
    // The start counts for little here, and only so that a solution at zero can be reached.
    let share = run.options.shared.rtol.sqrt();
    let reach = share * run.size.max(share * run.first_size);
    is_conclusive(run, here) || is_within(run.exec, &here.x, &before.x, reach)
}

/// Whether the caller has said what a small residual means.
fn is_conclusive<M>(run: &Run<M>, here: &Point) -> bool {
    here.norm <= run.options.shared.atol || run.options.convexity > 0.0
}

fn downhill<M: Model>(
    run: &mut Run<M>,
    here: &Point,
    distance: f64,
    probe: &mut Point,
) -> Result<(), Halt> {
    vector::update(run.exec, &mut probe.residual, &here.residual, |_, g| g / here.norm);
    along(run.exec, &mut probe.x, &here.x, -distance, &probe.residual);
    run.measure(probe)
}

/// The last word on a run that ended as `status`, from fresh figures.
pub(super) fn verdict<M: Model>(
    run: &mut Run<M>,
    status: Status,
    [here, other, probe]: &mut [Point; 3],
) -> Result<Status, Halt> {
    if !here.is_fresh {
        run.measure(here)?;
        if status == Status::MaxIterations && has_converged(run, here, other, probe)? {
            return Ok(Status::Converged);
        }
    }
    let fell_short = matches!(status, Status::MaxIterations | Status::AccuracyLimit);
    if !fell_short || M::RESIDUAL != Residual::Gradient {
        return Ok(status);
    }
    // Short steps down an endless slope would never reach the horizon.
    let (mut distance, mut lowest) = (run.scale().max(1.0), here.value);
    while distance <= horizon(run) && lowest > f64::NEG_INFINITY {
        downhill(run, here, distance, probe)?;
        if probe.value >= lowest || probe.value.is_nan() {
            return Ok(status);
        }
        (distance, lowest) = (100.0 * distance, probe.value);
    }
    Ok(Status::Unbounded)
}

/// Counts the steps that neither move x nor lower the residual.
#[derive(Debug)]
pub(super) struct Stall {
    patience: usize,
    least: f64,
    idle: usize,
}

impl Stall {
    pub fn new(order: Order) -> Self {
        Self { patience: if order == Order::First { 20 } else { 2 }, least: f64::INFINITY, idle: 0 }
    }

    pub fn is_stuck<M: Model>(&mut self, run: &Run<M>, here: &Point, before: &Point) -> bool {
        let is_idle = here.norm >= self.least
            && is_within(run.exec, &here.x, &before.x, NEGLIGIBLE * run.scale());
        self.idle = if is_idle { self.idle + 1 } else { 0 };
        self.least = self.least.min(here.norm);
        // Momentum makes the residual ripple, with a period that grows with the length of the run.
        self.idle > self.patience + run.counts.iterations / 8
    }
}
