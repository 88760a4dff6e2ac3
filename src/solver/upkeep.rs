//! When a preconditioner made for earlier values should be renewed, judged by iteration counts.

use super::choices::Reuse;

/// A refresh has not helped if steps stay this far above those of a new preconditioner.
const STILL_SLOW: f64 = 1.3;

/// A solve that takes this many times the expected steps renews its preconditioner on the way.
const FAR_TOO_SLOW: f64 = 2.5;

#[derive(Debug, Default)]
pub(super) struct Upkeep {
    /// Steps for each tenfold fall of the residual while the preconditioner was new.
    rate: Option<f64>,
    /// The same since its last refresh, which is the best that keeping it can hope for.
    refreshed_rate: Option<f64>,
    /// Steps taken beyond that since.
    excess: f64,
    /// Whether the values have changed since the preconditioner last saw them.
    is_stale: bool,
    is_reused: bool,
    /// Whether the last update left the decision to us.
    is_automatic: bool,
}

impl Upkeep {
    /// Counts a converged solve that brought the residual down by the factor `fall`.
    pub fn record(&mut self, steps: usize, fall: f64) {
        let (steps, decades) = (steps as f64, fall.log10().min(16.0));
        if self.is_stale {
            let expected = self.refreshed_rate.map_or(1.0, |rate| rate * decades + 1.0);
            self.excess += (steps - expected).max(0.0);
        } else if decades >= 2.0 {
            self.rate.get_or_insert(steps / decades);
            self.refreshed_rate.get_or_insert(steps / decades);
        }
    }

    /// Keeps until the extra steps have cost as much as the `refresh_steps` of a refresh, which is
    /// never more than twice as dear as knowing the future.
    pub fn advice(&self, refresh_steps: f64) -> Reuse {
        match (self.rate, self.refreshed_rate) {
            (Some(new), Some(refreshed)) if refreshed > STILL_SLOW * new => Reuse::Rebuild,
            (Some(_), Some(_)) if self.excess < refresh_steps => Reuse::Keep,
            _ => Reuse::Refresh,
        }
    }

    pub fn updated(&mut self, asked: Reuse, done: Reuse) {
        *self = match done {
            Reuse::Keep => Self { is_stale: true, ..*self },
            Reuse::Refresh => Self { rate: self.rate, ..Self::default() },
            Reuse::Auto | Reuse::Rebuild => Self::default(),
        };
        self.is_reused = done != Reuse::Rebuild;
        self.is_automatic = asked == Reuse::Auto;
    }

    /// Whether the preconditioner was first built for other values.
    pub fn is_reused(&self) -> bool {
        self.is_reused
    }

    /// The step at which a solve that must fall by `fall` gives up on a kept preconditioner.
    pub fn patience(&self, fall: f64, refresh_steps: f64) -> Option<usize> {
        let rate = self.refreshed_rate.filter(|_| self.is_stale && self.is_automatic)?;
        Some((FAR_TOO_SLOW * rate * fall.log10().clamp(1.0, 16.0) + refresh_steps) as usize + 1)
    }
}
