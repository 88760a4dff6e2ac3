//! Counting what would cap a machine with many cores, on one thread of any machine.
//!
//! All parallel work passes through `Exec::join`. While a thread records, its
//! solvers cut their work as for [`THREADS`] threads but run every piece on it, under a clock.

use std::cell::{Cell, RefCell};
use std::time::Instant;

/// The threads that work is cut for.
pub const THREADS: usize = 64;

/// One parallel loop, with those nested in it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Loop {
    /// The seconds of all its pieces.
    pub work: f64,
    /// The seconds that it would take on unlimited cores.
    pub span: f64,
    /// The pieces that may run side by side.
    pub pieces: usize,
}

/// All that was done under one name.
#[derive(Clone, Debug)]
pub struct Phase {
    /// What is being done.
    pub name: &'static str,
    /// The seconds in all.
    pub seconds: f64,
    /// The parallel loops. The rest of the seconds are serial.
    pub loops: Vec<Loop>,
}

#[derive(Default)]
struct Record {
    phases: Vec<Phase>,
    /// The phase in hand, and when it began.
    current: Option<(usize, Instant)>,
    /// For each half of a join that is running, the sum of the joins that it has completed.
    open: Vec<Loop>,
}

thread_local! {
    static IS_RECORDING: Cell<bool> = const { Cell::new(false) };
    static RECORD: RefCell<Record> = RefCell::default();
}

/// The phases of the solvers that `work` runs on this thread.
pub fn record(work: impl FnOnce()) -> Vec<Phase> {
    RECORD.take();
    IS_RECORDING.set(true);
    phase("input");
    work();
    phase("input");
    IS_RECORDING.set(false);
    RECORD.take().phases
}

#[inline]
pub(crate) fn is_recording() -> bool {
    IS_RECORDING.get()
}

/// Says what is done from here on.
pub(crate) fn phase(name: &'static str) {
    if !is_recording() {
        return;
    }
    RECORD.with_borrow_mut(|Record { phases, current, .. }| {
        let next = phases.iter().position(|phase| phase.name == name).unwrap_or_else(|| {
            phases.push(Phase { name, seconds: 0.0, loops: Vec::new() });
            phases.len() - 1
        });
        if let Some((last, since)) = current.replace((next, Instant::now())) {
            phases[last].seconds += since.elapsed().as_secs_f64();
        }
    });
}

/// Runs both halves of a join in turn.
pub(super) fn join(a: &mut dyn FnMut(), b: &mut dyn FnMut()) {
    let start = Instant::now();
    let (a, b) = (half(a), half(b));
    let (work, pieces) = (start.elapsed().as_secs_f64(), a.pieces + b.pieces);
    let span = a.span.max(b.span);
    RECORD.with_borrow_mut(|Record { phases, current, open }| match (open.last_mut(), current) {
        (Some(outer), _) => {
            (outer.work, outer.span) = (outer.work + work, outer.span + span);
            outer.pieces = outer.pieces.max(pieces);
        }
        (None, Some((phase, _))) => phases[*phase].loops.push(Loop { work, span, pieces }),
        (None, None) => {}
    });
}

fn half(run: &mut dyn FnMut()) -> Loop {
    RECORD.with_borrow_mut(|record| record.open.push(Loop::default()));
    let start = Instant::now();
    run();
    let work = start.elapsed().as_secs_f64();
    let nested = RECORD.with_borrow_mut(|record| record.open.pop()).unwrap_or_default();
    Loop { work, span: work - nested.work + nested.span, pieces: nested.pieces.max(1) }
}

#[cfg(test)]
mod tests {
    use super::{phase, record};
    use crate::kernel::{BLOCK, Exec};

    #[test]
    fn every_block_of_a_pass_is_counted_as_a_piece() {
        let phases = record(|| {
            phase("passes");
            Exec::serial().pass(5 * BLOCK, (), |_, ()| ());
            Exec::serial().pass(BLOCK, (), |_, ()| ());
            Exec::serial()
                .map(vec![2, 7], |blocks| Exec::serial().pass(blocks * BLOCK, (), |_, ()| ()));
        });
        assert_eq!(phases[1].name, "passes");
        assert_eq!(phases[1].loops.iter().map(|each| each.pieces).collect::<Vec<_>>(), [5, 9]);
    }
}
