//! Smoothed-aggregation multigrid (Vaněk, Mandel and Brezina, 1996) as a preconditioner.
//!
//! Set-up is in `f64`. The cycle runs in `f32` where the hierarchy shows that to be safe, under a
//! method that stays in `f64`, so its precision never limits that of x.

pub(crate) mod aggregation;
pub(crate) mod cycle;
pub(crate) mod equilibration;
mod hierarchy;
pub(crate) mod numbers;
pub(crate) mod prolongation;
mod refresh;
pub(crate) mod setup;
pub(crate) mod smoother;
pub(crate) mod strength;

pub use hierarchy::Hierarchy;

use self::cycle::{AnyCycle, Cycle};
use self::equilibration::Equilibration;
use self::refresh::Refresher;
use self::setup::Levels;
use super::Source;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Exec, Layout, OutOfMemory};
use crate::method::Preconditioner;

/// The precision that a cycle may run in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    LowestSafe,
    Double,
}

#[derive(Debug)]
pub(crate) struct Amg {
    cycle: AnyCycle,
    refresher: Refresher,
    equilibration: Option<Equilibration>,
    /// A lower estimate of κ(D⁻¹A).
    pub condition: f64,
}

impl Amg {
    /// `fine` is the layout of the source's matrix. `None` means that the matrix is indefinite.
    pub fn new(
        exec: Exec,
        source: Source,
        fine: &Layout,
        precision: Precision,
    ) -> Result<Option<Self>, OutOfMemory> {
        let Some((levels, transfers)) = Levels::coarsen(exec, source)? else { return Ok(None) };
        let Levels { coarse, anchors, profiles, numbers } = levels;
        let condition = numbers.condition;
        let cycle = if precision == Precision::LowestSafe && numbers.suits_single_precision() {
            AnyCycle::Single(Cycle::new(exec, fine, &coarse, numbers, transfers)?)
        } else {
            AnyCycle::Double(Cycle::new(exec, fine, &coarse, numbers, transfers)?)
        };
        let refresher = Refresher::new(coarse, profiles, anchors);
        Ok(Some(Self { cycle, refresher, equilibration: None, condition }))
    }

    /// [`new`](Self::new), for a matrix whose rows may be in different units.
    pub fn in_any_units(
        exec: Exec,
        source: Source,
        fine: &Layout,
        precision: Precision,
    ) -> Result<Option<Self>, OutOfMemory> {
        let (mut equilibration, [given, mut scaled]) = Equilibration::new(exec, source)?;
        if scaled > 1e-3 * fine.height() as f64 {
            scaled = equilibration.relax(exec, fine, source.diagonal);
        }
        if !Equilibration::is_better([given, scaled]) {
            drop(equilibration);
            return Self::new(exec, source, fine, precision);
        }
        let matrix = &equilibration.matrix(exec, source.matrix)?;
        let scaled =
            Source { matrix, diagonal: &equilibration.diagonal(source.diagonal)?, ..source };
        let amg = Self::new(exec, scaled, &Layout::new(exec, matrix)?, precision)?;
        Ok(amg.map(|amg| Self { equilibration: Some(equilibration), ..amg }))
    }

    /// Recomputes the coarse matrices and smoothers for new values, keeping the aggregates and the
    /// transfers. False if that will not do, and the hierarchy must be built anew.
    pub fn refresh(
        &mut self,
        exec: Exec,
        source: Source,
        fine: &Layout,
    ) -> Result<bool, OutOfMemory> {
        if self.equilibration.is_some() {
            return Ok(false);
        }
        let condition = match &mut self.cycle {
            AnyCycle::Single(cycle) => self.refresher.refresh(exec, source, fine, cycle)?,
            AnyCycle::Double(cycle) => self.refresher.refresh(exec, source, fine, cycle)?,
        };
        self.condition = condition.unwrap_or(self.condition);
        Ok(condition.is_some())
    }

    pub fn is_single_precision(&self) -> bool {
        self.cycle.is_single_precision()
    }

    pub fn hierarchy(&self) -> Hierarchy {
        self.cycle.hierarchy()
    }
}

impl Preconditioner for Amg {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        let Some(equilibration) = &mut self.equilibration else {
            return self.cycle.apply(exec, r, size);
        };
        equilibration.around(exec, &mut self.cycle, r, |scaled| vector::norm(exec, scaled))
    }

    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a> {
        self.equilibration.as_ref().map_or_else(|| self.cycle.z(r), Equilibration::z)
    }
}
