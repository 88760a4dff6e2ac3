//! Smoothed-aggregation multigrid (Vaněk, Mandel and Brezina, 1996) as a preconditioner.
//!
//! Set-up is in `f64`. The cycle runs in `f32` where the hierarchy shows that to be safe, under a
//! method that stays in `f64`, so its precision never limits that of x.

mod aggregation;
mod columns;
mod cycle;
pub(crate) mod descent;
mod equilibration;
mod grouping;
pub(crate) mod hierarchy;
mod level_data;
mod prolongation;
mod refresh;
mod smoother;
mod strength;
mod transfer;

use self::columns::ColumnsCycle;
use self::cycle::{AnyCycle, Cycle};
use self::descent::{Level, Levels};
use self::equilibration::Equilibration;
use self::hierarchy::Hierarchy;
use self::refresh::Refresher;
use crate::error::Error;
use crate::kernel::vector::Lazy;
use crate::kernel::{Exec, OutOfMemory};
use crate::method::{ColumnsPreconditioner, Preconditioner};
use crate::team::Team;
use crate::team::product::Product;

/// The precision that a cycle may run in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    LowestSafe,
    Double,
}

pub(crate) struct Amg<C> {
    team: C,
    cycle: AnyCycle<C>,
    refresher: Refresher<C>,
    equilibration: Option<Equilibration>,
    /// A lower estimate of κ(D⁻¹A).
    pub condition: f64,
}

impl<C: Team> Amg<C> {
    /// `fine` is the finest matrix, laid out. `None` means that the matrix is indefinite.
    pub fn new(
        exec: Exec,
        finest: &Level<C>,
        fine: &Product<C>,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        let Some((levels, transfers)) = Levels::coarsen(exec, finest)? else { return Ok(None) };
        let Levels { mut coarse, anchors, profiles, data } = levels;
        let (team, condition) = (finest.rows.team().clone(), data.condition);
        let cycle = if precision == Precision::LowestSafe && data.suits_single_precision() {
            AnyCycle::Single(Cycle::new(exec, fine, &mut coarse, data, transfers)?)
        } else {
            AnyCycle::Double(Cycle::new(exec, fine, &mut coarse, data, transfers)?)
        };
        let refresher = Refresher::new(coarse, profiles, anchors);
        Ok(Some(Self { team, cycle, refresher, equilibration: None, condition }))
    }

    /// [`new`](Self::new), for a matrix whose rows may be in different units.
    pub fn in_any_units(
        exec: Exec,
        finest: &Level<C>,
        fine: &mut Product<C>,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        let Some(equilibration) = Equilibration::find(exec, finest, fine)? else {
            return Self::new(exec, finest, fine, precision);
        };
        let mut rows = finest.rows.with(equilibration.matrix(exec, &finest.rows.local)?);
        let (fine, diagonal) =
            (Product::new(exec, &mut rows, 1.0)?, equilibration.diagonal(finest.diagonal)?);
        let scaled = Level { rows: &rows, diagonal: &diagonal, ..*finest };
        let amg = Self::new(exec, &scaled, &fine, precision)?;
        Ok(amg.map(|amg| Self { equilibration: Some(equilibration), ..amg }))
    }

    /// Recomputes the coarse matrices and smoothers for new values, keeping the aggregates and the
    /// transfers. False if that will not do, and the hierarchy must be built anew.
    pub fn refresh(
        &mut self,
        exec: Exec,
        finest: &Level<C>,
        fine: &Product<C>,
    ) -> Result<bool, Error> {
        if self.equilibration.is_some() {
            return Ok(false);
        }
        let condition = match &mut self.cycle {
            AnyCycle::Single(cycle) => self.refresher.refresh(exec, finest, fine, cycle)?,
            AnyCycle::Double(cycle) => self.refresher.refresh(exec, finest, fine, cycle)?,
        };
        self.condition = condition.unwrap_or(self.condition);
        Ok(condition.is_some())
    }

    pub fn is_single_precision(&self) -> bool {
        self.cycle.is_single_precision()
    }

    /// Makes the cycle indefinite, as rounding in single precision might.
    #[cfg(test)]
    pub fn spoil(&mut self) {
        if let AnyCycle::Single(cycle) = &mut self.cycle {
            cycle.spoil();
        }
    }

    pub fn hierarchy(&self) -> Hierarchy {
        self.cycle.hierarchy()
    }
}

impl<C: Team> Preconditioner for Amg<C> {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        match &mut self.equilibration {
            Some(equilibration) => equilibration.around(exec, &mut self.cycle, r, &self.team),
            None => self.cycle.apply(exec, r, size),
        }
    }

    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a> {
        self.equilibration.as_ref().map_or_else(|| self.cycle.z(r), Equilibration::z)
    }

    fn for_columns(&mut self) -> Result<Option<Box<dyn ColumnsPreconditioner + '_>>, OutOfMemory> {
        Ok(match &mut self.cycle {
            _ if self.equilibration.is_some() => None,
            AnyCycle::Single(cycle) => Some(Box::new(ColumnsCycle::new(cycle)?)),
            AnyCycle::Double(cycle) => Some(Box::new(ColumnsCycle::new(cycle)?)),
        })
    }
}
