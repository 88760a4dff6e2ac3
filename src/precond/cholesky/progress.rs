//! Telling the caller how far long work has come, and stopping it.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::Error;
use crate::kernel::memory::OutOfMemory;

/// Is told the share done, from any thread, and stops the work by breaking.
pub(crate) type Watcher<'a> = &'a (dyn Fn(f64) -> ControlFlow<()> + Sync);

/// A watcher for work that is too short to need one.
pub(crate) const UNWATCHED: Watcher = &|_| ControlFlow::Continue(());

/// Why there is no factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    OutOfMemory(OutOfMemory),
    Interrupted,
    /// In `f64` a pivot was clearly negative; in `f32` one was lost in rounding.
    Pivot,
    /// The matrix has an entry for which the plan has no place.
    Pattern,
}

impl From<OutOfMemory> for Failure {
    fn from(error: OutOfMemory) -> Self {
        Self::OutOfMemory(error)
    }
}

impl Failure {
    /// An error for what stops the caller too, and `None` where the matrix has no such factor.
    pub fn triage<T>(outcome: Result<T, Self>) -> Result<Option<T>, Error> {
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(Self::OutOfMemory(error)) => Err(error.into()),
            Err(Self::Interrupted) => Err(Error::Interrupted),
            Err(Self::Pivot | Self::Pattern) => Ok(None),
        }
    }
}

/// Counts work done, on any thread.
pub(super) struct Progress<'a> {
    watcher: Watcher<'a>,
    total: f64,
    done: AtomicU64,
    is_stopped: AtomicBool,
}

impl<'a> Progress<'a> {
    pub fn new(watcher: Watcher<'a>, total: f64) -> Self {
        Self { watcher, total, done: AtomicU64::new(0), is_stopped: AtomicBool::new(false) }
    }

    /// Reports work just done. An error if this or any other thread was told to stop.
    pub fn advance(&self, work: f64) -> Result<(), Failure> {
        let done = self.done.fetch_add(work as u64, Relaxed) as f64 + work;
        if self.is_stopped.load(Relaxed) || (self.watcher)((done / self.total).min(1.0)).is_break()
        {
            self.stop();
            return Err(Failure::Interrupted);
        }
        Ok(())
    }

    /// Stops the other threads, because this one has failed.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }
}

/// Both results of a join, or its failure. One half may have been interrupted by the other's.
pub(super) fn both<A, B>(
    results: (Result<A, Failure>, Result<B, Failure>),
) -> Result<(A, B), Failure> {
    match results {
        (Ok(a), Ok(b)) => Ok((a, b)),
        (Ok(_) | Err(Failure::Interrupted), Err(failure)) | (Err(failure), _) => Err(failure),
    }
}
