//! Telling the caller how far long work has come, and stopping it.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// Is told the share done, from any thread, and stops the work by breaking.
pub(crate) type Watcher<'a> = &'a (dyn Fn(f64) -> ControlFlow<()> + Sync);

/// A watcher for work that is too short to need one.
pub(crate) const UNWATCHED: Watcher = &|_| ControlFlow::Continue(());

/// The watcher has stopped the work.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stopped;

/// Counts work done, on any thread.
pub(crate) struct Progress<'a> {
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
    pub fn advance(&self, work: f64) -> Result<(), Stopped> {
        let done = self.done.fetch_add(work as u64, Relaxed) as f64 + work;
        if self.is_stopped.load(Relaxed) || (self.watcher)((done / self.total).min(1.0)).is_break()
        {
            self.stop();
            return Err(Stopped);
        }
        Ok(())
    }

    /// For a loop whose work is its rows: reports now and then, and tells whether to pass over
    /// `row` because the work has been stopped. [`outcome`](Self::outcome) must follow the loop.
    #[inline]
    pub fn skips(&self, row: usize) -> bool {
        const REPORT_EVERY: usize = 1 << 13;
        if row.is_multiple_of(REPORT_EVERY) {
            _ = self.advance(REPORT_EVERY as f64);
        }
        self.is_stopped.load(Relaxed)
    }

    pub fn outcome(&self) -> Result<(), Stopped> {
        if self.is_stopped.load(Relaxed) { Err(Stopped) } else { Ok(()) }
    }

    /// Stops the other threads, because this one has failed.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }
}
