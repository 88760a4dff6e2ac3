//! Which preconditioner ran for how many steps and seconds.

use std::time::Instant;

use super::choices::Preconditioner;

/// A solve changes its preconditioner less often than this.
const MOST_STAGES: usize = 6;

/// A part of a solve that ran with one preconditioner.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stage {
    /// The preconditioner; never `Auto`.
    pub preconditioner: Preconditioner,
    /// The steps taken with it.
    pub iterations: usize,
    /// The time spent on choosing and building it during the solve; 0 for the first stage.
    pub setup_seconds: f64,
    /// The time spent on its steps.
    pub seconds: f64,
}

/// The stages of one solve, held without allocating.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Route {
    stages: [Stage; MOST_STAGES],
    len: usize,
    /// The time and the steps up to which the stages are counted.
    clock: Instant,
    steps: usize,
}

impl Route {
    pub fn start(preconditioner: Preconditioner) -> Self {
        let stages = [Stage { preconditioner, ..Stage::default() }; MOST_STAGES];
        Self { stages, len: 1, clock: Instant::now(), steps: 0 }
    }

    pub fn stages(&self) -> &[Stage] {
        &self.stages[..self.len]
    }

    /// Counts the time until now, and the steps until `steps`, to the last stage.
    pub fn reach(&mut self, steps: usize) {
        let seconds = self.lap();
        let last = &mut self.stages[self.len - 1];
        last.seconds += seconds;
        last.iterations += steps - std::mem::replace(&mut self.steps, steps);
    }

    /// Begins a stage, whose set-up has taken the time since the last count.
    pub fn change(&mut self, preconditioner: Preconditioner) {
        let setup_seconds = self.lap();
        self.len = MOST_STAGES.min(self.len + 1);
        let last = &mut self.stages[self.len - 1];
        (last.preconditioner, last.setup_seconds) =
            (preconditioner, last.setup_seconds + setup_seconds);
    }

    /// Adds steps that came before to the first stage.
    pub fn prepend(&mut self, steps: usize, seconds: f64) {
        self.stages[0].iterations += steps;
        self.stages[0].seconds += seconds;
    }

    fn lap(&mut self) -> f64 {
        let start = std::mem::replace(&mut self.clock, Instant::now());
        (self.clock - start).as_secs_f64()
    }
}
