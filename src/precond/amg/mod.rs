//! Smoothed-aggregation multigrid (Vaněk, Mandel and Brezina, 1996) as a preconditioner.
//!
//! Set-up is in `f64`. The cycle runs in `f32` where the hierarchy shows that to be safe, under a
//! method that stays in `f64`, so its precision never limits that of x.

pub(crate) mod aggregation;
mod cycle;
mod hierarchy;
pub(crate) mod prolongation;
mod setup;
pub(crate) mod smoother;
pub(crate) mod strength;

pub use hierarchy::Hierarchy;

use self::cycle::Cycle;
use self::setup::{Levels, Transfer};
use super::Source;
use crate::kernel::vector::Lazy;
use crate::kernel::{Exec, Layout, OutOfMemory};
use crate::method::Preconditioner;

pub(crate) fn lap(name: &str) {
    use std::time::Instant;
    static LAST: std::sync::Mutex<Option<Instant>> = std::sync::Mutex::new(None);
    if std::env::var_os("LAPS").is_some() {
        let ms = LAST
            .lock()
            .unwrap()
            .replace(Instant::now())
            .map_or(0.0, |t| t.elapsed().as_secs_f64() * 1e3);
        if ms > 0.7 {
            eprint!("{name}:{ms:.1} ");
        }
    }
}

/// The precision that a cycle may run in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    LowestSafe,
    Double,
}

#[derive(Debug)]
enum AnyCycle {
    Single(Cycle<f32>),
    Double(Cycle<f64>),
}

#[derive(Debug)]
pub(crate) struct Amg {
    cycle: AnyCycle,
    /// Each level's anchors, and the transfers in compressed rows once a refresh has needed them.
    anchors: Vec<Vec<u32>>,
    transfers: Option<Vec<Transfer>>,
}

impl Amg {
    /// `fine` is the layout of the source's matrix. `None` means that the matrix is indefinite.
    pub fn new(
        exec: Exec,
        source: Source,
        fine: &Layout,
        precision: Precision,
    ) -> Result<Option<Self>, OutOfMemory> {
        let Some((mut levels, transfers)) = Levels::coarsen(exec, source)? else { return Ok(None) };
        let anchors = std::mem::take(&mut levels.anchors);
        let cycle = if precision == Precision::LowestSafe && levels.suits_single_precision() {
            AnyCycle::Single(Cycle::new(exec, fine, levels, transfers)?)
        } else {
            AnyCycle::Double(Cycle::new(exec, fine, levels, transfers)?)
        };
        Ok(Some(Self { cycle, anchors, transfers: None }))
    }

    /// Recomputes the coarse matrices and smoothers for new values, keeping the aggregates and the
    /// transfers. False if that will not do, and the hierarchy must be built anew.
    pub fn refresh(
        &mut self,
        exec: Exec,
        source: Source,
        fine: &Layout,
    ) -> Result<bool, OutOfMemory> {
        let transfers = match (&mut self.transfers, &self.cycle) {
            (Some(transfers), _) => transfers,
            (none, AnyCycle::Single(cycle)) => none.insert(cycle.transfers(exec)?),
            (none, AnyCycle::Double(cycle)) => none.insert(cycle.transfers(exec)?),
        };
        let Some(levels) = Levels::recompute(exec, source, transfers, &self.anchors)? else {
            return Ok(false);
        };
        match &mut self.cycle {
            AnyCycle::Single(_) if !levels.suits_single_precision() => return Ok(false),
            AnyCycle::Single(cycle) => cycle.refresh(exec, fine, levels)?,
            AnyCycle::Double(cycle) => cycle.refresh(exec, fine, levels)?,
        }
        Ok(true)
    }

    pub fn is_single_precision(&self) -> bool {
        matches!(self.cycle, AnyCycle::Single(_))
    }

    pub fn hierarchy(&self) -> Hierarchy {
        match &self.cycle {
            AnyCycle::Single(cycle) => cycle.hierarchy(),
            AnyCycle::Double(cycle) => cycle.hierarchy(),
        }
    }
}

impl Preconditioner for Amg {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        match &mut self.cycle {
            AnyCycle::Single(cycle) => cycle.apply(exec, r, size),
            AnyCycle::Double(cycle) => cycle.apply(exec, r, size),
        }
    }

    fn z<'a>(&'a self, _: &'a [f64]) -> Lazy<'a> {
        match &self.cycle {
            AnyCycle::Single(cycle) => Lazy::Widened(cycle.factor, cycle.result()),
            AnyCycle::Double(cycle) => Lazy::Scaled(cycle.factor, cycle.result()),
        }
    }
}
