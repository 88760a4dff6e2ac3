//! The way from long work, on any thread, to the caller's observer.

use std::ops::ControlFlow;
use std::sync::Mutex;

use crate::error::Error;
use crate::kernel::float_environment::with_callers_environment;
use crate::observer::{Observer, Phase};

pub(crate) trait Monitor: Sync {
    /// Tells how far a phase has come.
    fn poll(&self, phase: Phase, done: f64) -> ControlFlow<()>;

    /// [`poll`](Self::poll), where the wish to stop is an error.
    fn check(&self, phase: Phase, done: f64) -> Result<(), Error> {
        if self.poll(phase, done).is_break() { Err(Error::Interrupted) } else { Ok(()) }
    }
}

impl Monitor for Mutex<&mut dyn Observer> {
    fn poll(&self, phase: Phase, done: f64) -> ControlFlow<()> {
        self.lock().map_or(ControlFlow::Break(()), |mut observer| {
            with_callers_environment(|| observer.preparing(phase, done))
        })
    }
}

/// The monitor of work that nobody watches.
pub(crate) struct Unwatched;

impl Monitor for Unwatched {
    fn poll(&self, _: Phase, _: f64) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}
