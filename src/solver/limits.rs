//! What the tolerance means for one right-hand side, given its fixed rows and its net source.

use super::options::Builder;
use crate::matrix::transform::Loaded;
use crate::method::status::Status;

/// A net source below this share of ‖b‖ is rounding, whatever the tolerance.
const ROUNDING_SOURCE: f64 = 1e-12;

/// Where the working residual is not the caller's, it aims this much lower, so that the two cannot
/// fall on different sides of the tolerance by rounding.
const MARGIN: f64 = 0.9;

/// All norms are in the units of the working right-hand side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// ‖b‖, after projection if the caller asked for that.
    pub given: f64,
    /// The same, or less if fixed rows make up most of it.
    pub reference: f64,
    /// The part of b that no x can produce, unless it was projected out on request.
    pub kept_source: f64,
    /// That part as a share of b, if it is more than rounding and worth a note.
    pub real_source: Option<f64>,
    /// Whether rtol, and not atol, sets the target.
    pub is_relative: bool,
    /// Whether the null space is inexact, so that what looks like a source may be in reach after all.
    pub is_source_uncertain: bool,
    /// The residual allowed to the working system, and to the caller's.
    allowed: f64,
    promised: f64,
}

impl Limits {
    pub fn new(options: &Builder, loaded: &Loaded) -> Self {
        let Loaded { scale, mut given, working, net_source } = *loaded;
        let share = net_source / given.min(net_source.hypot(working));
        let kept_source = if options.project_rhs { 0.0 } else { net_source };
        if options.project_rhs && net_source > 0.0 {
            let cut = net_source / given;
            given = if cut > 0.9 { working } else { given * (1.0 - cut * cut).sqrt() };
        }
        let reference = given.min(working.hypot(kept_source));
        let (relative, absolute) = (options.rtol * reference, options.atol * scale);
        let allowed = relative.max(absolute);
        let is_real = share > ROUNDING_SOURCE && (options.project_rhs || net_source > allowed);
        Self {
            given,
            reference,
            kept_source,
            real_source: is_real.then_some(share),
            is_relative: relative >= absolute,
            is_source_uncertain: false,
            allowed,
            promised: (options.rtol * given).max(absolute),
        }
    }

    /// The goal for the working residual. A source that the tolerance absorbs leaves it less room.
    pub fn target(&self, is_adjusted: bool) -> f64 {
        let used =
            if self.kept_source < self.allowed { self.kept_source / self.allowed } else { 0.0 };
        self.allowed * (1.0 - used * used).sqrt() * if is_adjusted { MARGIN } else { 1.0 }
    }

    /// The status of a run that ended with `status`, and left this ‖b − Ax‖ in the caller's system.
    pub fn judge(&self, status: Status, residual: f64) -> Status {
        let holds = residual <= self.promised;
        match status {
            Status::Interrupted | Status::NotPositiveDefinite => status,
            Status::Converged if self.is_source_uncertain && residual <= self.allowed => status,
            _ if self.kept_source > 0.0 && self.real_source.is_some() => Status::Inconsistent,
            Status::Converged if !holds => Status::AccuracyLimit,
            _ => status,
        }
    }
}
