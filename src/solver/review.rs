//! Watching a solve for signs that its preconditioner should be replaced.

use super::choices::Preconditioner as Kind;
use crate::method::Run;

/// Why a solve in progress wants another preconditioner.
#[derive(Clone, Copy, Debug)]
pub(super) enum Complaint {
    /// The steps still expected would cost this much.
    Slow(f64),
    /// It was made for earlier values.
    Stale,
    /// Single precision may be what holds it back.
    Imprecise,
    /// It may have magnified a part of b that no x can produce, which Jacobi does not.
    Misled,
    /// A factor that was asked for has lost pivots, and may have kept others that are only noise.
    Noisy,
}

/// What the reviews of one solve have seen.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reviews {
    /// The step at which the preconditioner in use took over.
    pub since: usize,
    /// Its progress is first judged after this many steps, and again each time they have doubled.
    first: usize,
    /// The step of the last review, and the least residual until then.
    step: usize,
    residual: f64,
    /// The step at which one that was kept from earlier values, or a factor in `f32`, is given up.
    pub patience: Option<usize>,
}

impl Reviews {
    pub fn new(run: &Run, kind: Kind, patience: Option<usize>) -> Self {
        let first = if kind == Kind::Amg { 12 } else { 25 };
        Self { first, since: run.iterations, step: run.iterations, residual: run.least, patience }
    }

    pub fn record(&mut self, run: &Run) {
        (self.step, self.residual) = (run.iterations, run.least);
    }

    /// The step of the next review.
    pub fn next(&self) -> usize {
        self.patience.unwrap_or(self.since + self.first.max(2 * (self.step - self.since)))
    }

    /// Extrapolates the progress since the last review, though to no more than a multiple of the
    /// steps taken, because CG often speeds up.
    pub fn steps_to_go(&self, run: &Run) -> Option<f64> {
        const FURTHEST: f64 = 12.0;
        let fall_per_step = (self.residual / run.least).ln() / (run.iterations - self.step) as f64;
        let to_go = (run.least / run.target().max(1e-14 * run.first)).ln();
        (to_go > 0.0).then(|| (to_go / fall_per_step).min(FURTHEST * run.iterations as f64))
    }
}
