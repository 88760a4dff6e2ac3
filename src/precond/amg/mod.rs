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
pub(crate) mod nodal;
mod prolongation;
mod refresh;
mod smoother;
mod strength;
mod thinning;
mod transfer;

use self::columns::ColumnsCycle;
use self::cycle::{AnyCycle, Cycle};
use self::descent::{COARSEST_ROWS, HeldLevel, Level, Levels};
use self::equilibration::Equilibration;
use self::hierarchy::Hierarchy;
use self::nodal::levels::{Finest, Nodal};
use self::nodal::padding::Padding;
use self::nodal::transfer::BlockTransfer;
use self::refresh::Refresher;
use crate::error::Error;
use crate::kernel::vector::Lazy;
use crate::kernel::{Exec, OutOfMemory, Real, census};
use crate::method::{ColumnsPreconditioner, Preconditioner};
use crate::team::Team;
use crate::team::product::Product;

/// The precision that a cycle may run in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    LowestSafe,
    Double,
}

/// What a refresh starts from.
enum Kept<C> {
    Scalar(Refresher<C>),
    Nodal(Vec<BlockTransfer<C>>),
}

pub(crate) struct Amg<C> {
    team: C,
    cycle: AnyCycle<C>,
    kept: Kept<C>,
    equilibration: Option<Equilibration>,
    padding: Option<Padding>,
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
        Self::consuming(exec, &mut HeldLevel::of(finest), fine, precision)
    }

    /// [`new`](Self::new), which frees the entries of `finest` as soon as it can.
    pub fn consuming(
        exec: Exec,
        finest: &mut HeldLevel<C>,
        fine: &Product<C>,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        let Some((levels, transfers)) = Levels::coarsen(exec, finest)? else { return Ok(None) };
        census::phase("layout of the levels");
        let Levels { mut coarse, anchors, profiles, data } = levels;
        let (team, condition) = (finest.rows.team().clone(), data.condition);
        let transfers = transfers.into_iter();
        let cycle = if precision == Precision::LowestSafe && data.suits_single_precision() {
            let transfers = transfers.map(|t| t.lay_out(exec)).collect::<Result<_, _>>()?;
            AnyCycle::Single(Cycle::new(exec, fine, &mut coarse, data, transfers)?)
        } else {
            let transfers = transfers.map(|t| t.lay_out(exec)).collect::<Result<_, _>>()?;
            AnyCycle::Double(Cycle::new(exec, fine, &mut coarse, data, transfers)?)
        };
        let kept = Kept::Scalar(Refresher::new(coarse, profiles, anchors));
        Ok(Some(Self { team, cycle, kept, equilibration: None, padding: None, condition }))
    }

    /// [`consuming`](Self::consuming), for a matrix with nodes or a known near-null space.
    pub fn on_nodes(
        exec: Exec,
        held: &mut HeldLevel<C>,
        fine: &Product<C>,
        nodal: &Nodal<C>,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        let level = &held.view();
        if level.rows.halo.partition.total() <= COARSEST_ROWS {
            return Self::new(exec, level, fine, precision);
        }
        if (nodal.size, nodal.modes.count) == (1, 1)
            && let Some(equilibration) = Equilibration::along(exec, level, nodal.modes)?
        {
            return Self::equilibrated(exec, level, equilibration, precision);
        }
        let (finest, mut transfers) = (Finest::new(exec, level, nodal)?, Vec::new());
        drop(held.rows.take());
        let Some(Levels { mut coarse, data, .. }) =
            finest.descend(exec, held.monitor, Some(nodal.modes), &mut transfers)?
        else {
            return Ok(None);
        };
        let (fine, condition) = (&finest.rows.product(exec)?, data.condition);
        let cycle = if precision == Precision::LowestSafe && data.suits_single_precision() {
            let transfers = transfers.iter().map(|t| t.lay_out(exec)).collect::<Result<_, _>>()?;
            AnyCycle::Single(Cycle::new(exec, fine, &mut coarse, data, transfers)?)
        } else {
            let transfers = transfers.iter().map(|t| t.lay_out(exec)).collect::<Result<_, _>>()?;
            AnyCycle::Double(Cycle::new(exec, fine, &mut coarse, data, transfers)?)
        };
        let (team, padding) = (held.rows.team().clone(), Padding::new(finest.slots)?);
        Ok(Some(Self {
            team,
            cycle,
            kept: Kept::Nodal(transfers),
            equilibration: None,
            padding,
            condition,
        }))
    }

    /// [`new`](Self::new), for a matrix whose rows may be in different units.
    pub fn in_any_units(
        exec: Exec,
        finest: &Level<C>,
        fine: &mut Product<C>,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        match Equilibration::find(exec, finest, fine)? {
            Some(equilibration) => Self::equilibrated(exec, finest, equilibration, precision),
            None => Self::new(exec, finest, fine, precision),
        }
    }

    fn equilibrated(
        exec: Exec,
        finest: &Level<C>,
        equilibration: Equilibration,
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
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
        nodal: Option<&Nodal<C>>,
    ) -> Result<bool, Error> {
        if self.equilibration.is_some() {
            return Ok(false);
        }
        let condition = match &mut self.cycle {
            AnyCycle::Single(cycle) => self.kept.refresh(exec, finest, fine, nodal, cycle)?,
            AnyCycle::Double(cycle) => self.kept.refresh(exec, finest, fine, nodal, cycle)?,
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

impl<C: Team> Kept<C> {
    /// See [`Refresher::refresh`].
    fn refresh<T: Real>(
        &mut self,
        exec: Exec,
        level: &Level<C>,
        fine: &Product<C>,
        nodal: Option<&Nodal<C>>,
        cycle: &mut Cycle<C, T>,
    ) -> Result<Option<f64>, Error> {
        let (transfers, finest) = match (self, nodal) {
            (Self::Scalar(refresher), _) => return refresher.refresh(exec, level, fine, cycle),
            (Self::Nodal(transfers), Some(nodal)) => (transfers, Finest::new(exec, level, nodal)?),
            (Self::Nodal(_), None) => return Ok(None),
        };
        let levels = finest.descend(exec, level.monitor, None, transfers)?;
        let levels =
            levels.filter(|levels| size_of::<T>() == 8 || levels.data.suits_single_precision());
        let Some(Levels { mut coarse, data, .. }) = levels else { return Ok(None) };
        let condition = data.condition;
        cycle.refresh(exec, &finest.rows.product(exec)?, &mut coarse, data)?;
        Ok(Some(condition))
    }
}

impl<C: Team> Preconditioner for Amg<C> {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        match (&mut self.equilibration, &mut self.padding) {
            (Some(equilibration), _) => equilibration.around(exec, &mut self.cycle, r, &self.team),
            (_, Some(padding)) => padding.around(exec, &mut self.cycle, r, size),
            _ => self.cycle.apply(exec, r, size),
        }
    }

    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a> {
        match (&self.equilibration, &self.padding) {
            (Some(equilibration), _) => equilibration.z(),
            (_, Some(padding)) => padding.z(),
            _ => self.cycle.z(r),
        }
    }

    fn for_columns(&mut self) -> Result<Option<Box<dyn ColumnsPreconditioner + '_>>, OutOfMemory> {
        Ok(match &mut self.cycle {
            _ if self.equilibration.is_some() || self.padding.is_some() => None,
            AnyCycle::Single(cycle) => Some(Box::new(ColumnsCycle::new(cycle)?)),
            AnyCycle::Double(cycle) => Some(Box::new(ColumnsCycle::new(cycle)?)),
        })
    }
}
