//! The observer of set-up and solve: it feeds the histories and the progress bar, and obeys Ctrl-C.

use std::ops::ControlFlow;

use sqrtk::{Observer, Phase, Progress};

use crate::args::Stopping;
use crate::history::{History, Step};
use crate::interrupt;
use crate::progress::Meter;

pub struct Watch<'a> {
    /// The column that the library counts as 0, where each has a call of its own.
    pub first_column: usize,
    stopping: Stopping,
    keeps_history: bool,
    meter: &'a mut Meter,
    columns: Vec<Column>,
    /// The steps seen in all columns together.
    clock: u64,
    /// The iteration seen last.
    iteration: Option<usize>,
}

#[derive(Clone, Default)]
struct Column {
    history: History,
    /// The first relative residual and the latest step, once it has begun.
    seen: Option<(f64, Step)>,
    /// The clock at that step.
    seen_at: u64,
}

impl<'a> Watch<'a> {
    pub fn new(
        stopping: Stopping,
        keeps_history: bool,
        meter: &'a mut Meter,
        columns: usize,
    ) -> Self {
        let columns = vec![Column::default(); columns];
        Self { first_column: 0, stopping, keeps_history, meter, columns, clock: 0, iteration: None }
    }

    pub fn into_histories(self) -> Vec<History> {
        self.columns.into_iter().map(|column| column.history).collect()
    }
}

impl Observer for Watch<'_> {
    fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        let current = self.first_column + progress.column;
        let column = &mut self.columns[current];
        if self.keeps_history {
            column.history.record(progress);
        }
        let first = column.seen.map_or(progress.relative_residual, |seen| seen.0);
        column.seen = Some((first, Step::of(progress)));
        (self.clock, self.iteration) = (self.clock + 1, Some(progress.iteration));
        let round_began = std::mem::replace(&mut column.seen_at, self.clock);
        self.meter.advance(|| overview(self.stopping, &self.columns, current, round_began));
        interrupt::wish()
    }

    fn estimating(&mut self) -> ControlFlow<()> {
        self.meter.advance(|| (0.0, "estimating the extreme eigenvalues".into()));
        interrupt::wish()
    }

    fn preparing(&mut self, phase: Phase, done: f64) -> ControlFlow<()> {
        self.meter.phase(phase, done, || match self.iteration {
            Some(iteration) => format!("after iteration {iteration}"),
            None => "setting up".into(),
        });
        interrupt::wish()
    }
}

/// The share that is done, and the text beside the bar. Columns may run in turn or side by side.
/// One that has taken no step since `round_began` has ended if it comes before the `current` one,
/// and may be waiting for its turn if it comes after.
fn overview(
    stopping: Stopping,
    columns: &[Column],
    current: usize,
    round_began: u64,
) -> (f64, String) {
    let (mut ended, mut shares, mut iteration, mut residual) = (0, 0.0, 0, 0.0_f64);
    for (j, column) in columns.iter().enumerate() {
        let Some((first, step)) = column.seen else { continue };
        let (share, is_idle) = (share_done(stopping, first, step), column.seen_at < round_began);
        if j != current && (share >= 1.0 || is_idle && j < current) {
            ended += 1;
            continue;
        }
        shares += share;
        if !is_idle {
            iteration = iteration.max(step.iteration);
            residual = residual.max(step.relative_residual);
        }
    }
    let all = columns.len();
    let lead = if all > 1 { format!("{ended} of {all} done, ") } else { String::new() };
    let text = format!("{lead}iteration {iteration}, residual {residual:.1e}");
    ((f64::from(ended) + shares) / all as f64, text)
}

/// The digits gained over the digits needed, or the share of the allowed steps if that is more.
fn share_done(stopping: Stopping, first: f64, now: Step) -> f64 {
    let absolute = stopping.atol * now.relative_residual / now.residual;
    let target = stopping.rtol.max(absolute).max(f64::EPSILON);
    if now.relative_residual <= target {
        return 1.0;
    }
    let digits = (first / now.relative_residual).ln() / (first / target).ln();
    digits.max(now.iteration as f64 / stopping.max_iter.max(1) as f64).min(1.0)
}

#[test]
fn columns_that_run_in_turn_or_side_by_side() {
    let stopping = Stopping { rtol: 1e-8, atol: 0.0, max_iter: 1000 };
    let at = |iteration, residual, seen_at| {
        let step = Step { iteration, residual, relative_residual: residual };
        Column { seen: Some((1.0, step)), seen_at, ..Column::default() }
    };
    // The first column has failed far from its tolerance, and the last two have yet to begin.
    let in_turn = [at(9, 0.5, 10), at(3, 1e-4, 14), Column::default(), Column::default()];
    let (share, text) = overview(stopping, &in_turn, 1, 13);
    assert!((share - 1.5 / 4.0).abs() < 1e-12, "{share}");
    assert_eq!(text, "1 of 4 done, iteration 3, residual 1.0e-4");

    let side_by_side = [at(4, 1e-6, 9), at(3, 1e-2, 8)];
    let (share, text) = overview(stopping, &side_by_side, 0, 7);
    assert!((share - 0.5).abs() < 1e-12, "{share}");
    assert_eq!(text, "0 of 2 done, iteration 4, residual 1.0e-2");

    // After some steps side by side, the second waits for its turn, and the third has converged.
    let waiting = [at(50, 1e-6, 130), at(40, 1e-2, 119), at(30, 1e-9, 90)];
    let (share, text) = overview(stopping, &waiting, 0, 129);
    assert!((share - 2.0 / 3.0).abs() < 1e-12, "{share}");
    assert_eq!(text, "1 of 3 done, iteration 50, residual 1.0e-6");
}
