//! The observer of one solve: it feeds the history and the progress bar, and obeys Ctrl-C.

use std::ops::ControlFlow;

use sqrtk::{Observer, Progress};

use crate::args::Stopping;
use crate::history::History;
use crate::interrupt;
use crate::progress::Meter;

pub struct Watch<'a> {
    pub history: History,
    stopping: Stopping,
    keeps_history: bool,
    meter: &'a mut Meter,
    /// Which right-hand side this is, and of how many.
    column: (usize, usize),
    first_residual: Option<f64>,
}

impl<'a> Watch<'a> {
    pub fn new(
        stopping: Stopping,
        keeps_history: bool,
        meter: &'a mut Meter,
        column: (usize, usize),
    ) -> Self {
        Self {
            history: History::default(),
            stopping,
            keeps_history,
            meter,
            column,
            first_residual: None,
        }
    }
}

impl Observer for Watch<'_> {
    fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        if self.keeps_history {
            self.history.record(progress);
        }
        let first = *self.first_residual.get_or_insert(progress.relative_residual);
        let (j, columns) = self.column;
        self.meter.advance(|| {
            let share = (j as f64 + share_done(self.stopping, first, progress)) / columns as f64;
            let column = if columns > 1 { format!("column {}, ", j + 1) } else { String::new() };
            let Progress { iteration, relative_residual, .. } = progress;
            (share, format!("{column}iteration {iteration}, residual {relative_residual:.1e}"))
        });
        self.estimating()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        if interrupt::requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// The digits gained over the digits needed, or the share of the allowed steps if that is more.
fn share_done(stopping: Stopping, first: f64, now: &Progress) -> f64 {
    let absolute = stopping.atol * now.relative_residual / now.residual;
    let target = stopping.rtol.max(absolute).max(f64::EPSILON);
    let digits = (first / now.relative_residual).ln() / (first / target).ln();
    digits.max(now.iteration as f64 / stopping.max_iter.max(1) as f64).min(1.0)
}
