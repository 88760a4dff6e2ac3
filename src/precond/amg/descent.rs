//! Coarsening a matrix level by level, in `f64`.
//!
//! Each rank aggregates its own rows. Interpolation is smoothed across the ranks' borders and the
//! coarse matrices are the full PᵀAP, so the ranks are coupled on every level.

use std::ops::ControlFlow;

use super::grouping::Grouping;
use super::level_data::{Diagonals, LevelData};
use super::prolongation;
use super::strength::{Profile, RowSizes, Strong};
use super::thinning::Thinned;
use super::transfer::Transfer;
use crate::error::Error;
use crate::kernel::{Csr, Exec, OutOfMemory, Real, census};
use crate::monitor::Monitor;
use crate::observer::Phase;
use crate::precond::Source;
use crate::team::Team;
use crate::team::halo::Halo;
use crate::team::product::Product;
use crate::team::rows::Rows;

/// A level of at most this many rows is gathered onto one rank and factored.
pub(super) const COARSEST_ROWS: u64 = 400;

/// A coarse matrix with more entries than this, over its parent's, is formed without smoothing.
const MOST_GROWTH: f64 = 1.5;

/// This rank's part of a level; see [`Source`].
pub(crate) struct LevelOf<'a, M> {
    pub rows: &'a M,
    pub diagonal: &'a [f64],
    pub anchors: &'a [u32],
    pub monitor: &'a dyn Monitor,
}

/// A level of single entries.
pub(crate) type Level<'a, C> = LevelOf<'a, Rows<'a, C>>;

impl<C> Level<'_, C> {
    pub fn source(&self) -> Source<'_> {
        Source { matrix: &self.rows.local, diagonal: self.diagonal, anchors: self.anchors }
    }
}

/// A finest level whose rows are its own, so that multigrid can free them once it has left it.
pub(crate) struct HeldLevel<'a, C> {
    pub rows: Rows<'a, C>,
    pub diagonal: &'a [f64],
    pub anchors: &'a [u32],
    pub monitor: &'a dyn Monitor,
}

impl<'a, C: Team> HeldLevel<'a, C> {
    /// One that borrows the entries of `level`.
    pub fn of(level: &Level<'a, C>) -> Self {
        let LevelOf { rows, diagonal, anchors, monitor } = *level;
        Self { rows: rows.with(rows.local.view()), diagonal, anchors, monitor }
    }

    /// One that has the entries, and leaves this without.
    pub fn take(&mut self) -> Self {
        let local = self.rows.take();
        Self { rows: self.rows.with(local), ..*self }
    }

    pub fn view(&self) -> LevelOf<'_, Rows<'a, C>> {
        let Self { rows, diagonal, anchors, monitor } = self;
        LevelOf { rows, diagonal, anchors, monitor: *monitor }
    }

    pub fn source(&self) -> Source<'_> {
        Source { matrix: &self.rows.local, diagonal: self.diagonal, anchors: self.anchors }
    }
}

impl<'a, M> LevelOf<'a, M> {
    /// A watcher for the work on a level at `depth`, of which the share `start` is done. Each level
    /// is taken to cost a third of the one above.
    pub fn watcher(
        &self,
        depth: usize,
        start: f64,
    ) -> impl Fn(f64) -> ControlFlow<()> + Sync + use<'a, M> {
        let monitor = self.monitor;
        move |done| {
            let done = start + (1.0 - start) * done;
            monitor
                .poll(Phase::Multigrid, 1.0 - (1.0 - done * 2.0 / 3.0) / 3_f64.powi(depth as i32))
        }
    }

    /// Tells the monitor that this share of the work on a level at `depth` is done.
    pub fn report(&self, depth: usize, done: f64) -> Result<(), Error> {
        self.watcher(depth, done)(0.0).continue_value().ok_or(Error::Interrupted)
    }
}

/// The matrix of a level, whose entries are numbers or blocks.
pub(super) trait LevelMatrix: Sized {
    type Team: Team;
    /// What coarsening and smoothing need to know of the rows.
    type Sizes;

    fn halo(&self) -> &Halo<Self::Team>;

    /// The unknowns in one of its rows.
    fn block_size(&self) -> usize;

    /// The diagonal of a coarse level.
    fn diagonals(
        &self,
        exec: Exec,
        data: &mut LevelData,
        mass: Vec<f64>,
        anchors: &[u32],
    ) -> Result<Diagonals, OutOfMemory>;

    fn sizes(
        &self,
        exec: Exec,
        diagonal: &[f64],
        data: &mut LevelData,
    ) -> Result<Self::Sizes, Error>;

    /// Factors the last level. False if it is indefinite.
    fn factor(exec: Exec, reached: Reached<Self>, data: &mut LevelData) -> Result<bool, Error>;

    /// Keeps what the smoother needs, and returns what a refresh does.
    fn record(exec: Exec, sizes: Self::Sizes, data: &mut LevelData) -> Vec<Profile>;

    /// `scale`·A as the cycle multiplies it.
    fn lay_out<T: Real>(
        &mut self,
        exec: Exec,
        scale: f64,
    ) -> Result<Product<Self::Team, T>, OutOfMemory>;

    /// The same without its negligible entries, where that pays.
    fn thinned<T: Real>(
        &self,
        _exec: Exec,
        _scale: f64,
        _l1: &[f64],
    ) -> Result<Option<Thinned<Self::Team, T>>, OutOfMemory> {
        Ok(None)
    }
}

impl<C: Team> LevelMatrix for Rows<'_, C> {
    type Team = C;
    type Sizes = RowSizes;

    fn halo(&self) -> &Halo<C> {
        &self.halo
    }

    fn block_size(&self) -> usize {
        1
    }

    fn diagonals(
        &self,
        exec: Exec,
        data: &mut LevelData,
        mass: Vec<f64>,
        anchors: &[u32],
    ) -> Result<Diagonals, OutOfMemory> {
        data.diagonals(exec, &self.local, mass, anchors)
    }

    fn sizes(&self, exec: Exec, diagonal: &[f64], _: &mut LevelData) -> Result<RowSizes, Error> {
        Ok(RowSizes::of(exec, &self.local, diagonal)?)
    }

    fn factor(exec: Exec, reached: Reached<Self>, data: &mut LevelData) -> Result<bool, Error> {
        data.add_factor(exec, reached.level.source(), reached.mass)
    }

    fn record(exec: Exec, sizes: RowSizes, data: &mut LevelData) -> Vec<Profile> {
        data.add_level(exec, sizes.l1);
        sizes.profile
    }

    fn lay_out<T: Real>(&mut self, exec: Exec, scale: f64) -> Result<Product<C, T>, OutOfMemory> {
        Product::new(exec, self, scale)
    }

    fn thinned<T: Real>(
        &self,
        exec: Exec,
        scale: f64,
        l1: &[f64],
    ) -> Result<Option<Thinned<C, T>>, OutOfMemory> {
        Thinned::new(exec, self, scale, l1)
    }
}

/// A hierarchy, before it is laid out in some precision.
pub(super) struct Levels<M> {
    /// The matrices below the finest.
    pub coarse: Vec<M>,
    /// The anchors and the profile of every level.
    pub anchors: Vec<Vec<u32>>,
    pub profiles: Vec<Vec<Profile>>,
    pub data: LevelData,
}

/// A level that the descent has reached, with what it knows of its rows.
pub(super) struct Reached<'a, M: LevelMatrix> {
    pub depth: usize,
    pub level: LevelOf<'a, M>,
    pub sizes: &'a mut M::Sizes,
    /// The finest diagonal, restricted.
    pub mass: &'a [f64],
}

/// The next level down.
pub(super) struct Coarser<M> {
    pub matrix: M,
    pub mass: Vec<f64>,
    pub anchors: Vec<u32>,
}

/// Levels of single entries, with the transfers between them.
type Coarsened<C> = (Levels<Rows<'static, C>>, Vec<Transfer<C>>);

impl<C: Team> Levels<Rows<'static, C>> {
    /// Leaves `finest` without entries. `None` if the coarsest level is indefinite, and with it the matrix.
    pub fn coarsen<'a>(
        exec: Exec,
        finest: &mut HeldLevel<'a, C>,
    ) -> Result<Option<Coarsened<C>>, Error> {
        let mut transfers = Vec::new();
        let mut coarser = |Reached { depth, level, sizes, mass }: Reached<Rows<'a, C>>| {
            let strongest = std::mem::take(&mut sizes.strongest);
            let Some(Choice { mut transfer, terms, anchors }) =
                choose(exec, &level, depth, strongest)?
            else {
                return Ok(None);
            };
            let watcher = &level.watcher(depth, 0.5);
            census::phase("triple product");
            let matrix: Rows<'a, C> = transfer.coarsen(exec, level.rows, terms, watcher)?;
            census::phase("row sizes");
            let mass = transfer.restrict(exec, mass)?;
            transfers.push(transfer);
            Ok(Some(Coarser { matrix, mass, anchors }))
        };
        let mut descent = Descent::new(finest.anchors);
        while descent.step(exec, &finest.view(), &mut coarser)? {
            drop(finest.rows.take());
        }
        let Some(levels) = descent.finish(finest.rows.team())? else { return Ok(None) };
        Ok(Some((Self::owned(levels)?, transfers)))
    }

    /// [`descend`](Levels::descend) to coarse matrices that outlive the finest.
    pub fn descend_rows<'a>(
        exec: Exec,
        finest: &Level<'a, C>,
        coarser: impl FnMut(Reached<Rows<'a, C>>) -> Result<Option<Coarser<Rows<'a, C>>>, Error>,
    ) -> Result<Option<Self>, Error> {
        Ok(Levels::descend(exec, finest, coarser)?.map(Self::owned).transpose()?)
    }

    fn owned(levels: Levels<Rows<C>>) -> Result<Self, OutOfMemory> {
        let Levels { coarse, anchors, profiles, data } = levels;
        let owned =
            |Rows { local, halo }: Rows<C>| local.into_owned().map(|local| Rows { local, halo });
        let coarse = coarse.into_iter().map(owned).collect::<Result<_, _>>()?;
        Ok(Self { coarse, anchors, profiles, data })
    }
}

impl<M: LevelMatrix> Levels<M> {
    /// Goes down until a level is small and on one rank, or `coarser` gives none.
    pub fn descend(
        exec: Exec,
        finest: &LevelOf<M>,
        mut coarser: impl FnMut(Reached<M>) -> Result<Option<Coarser<M>>, Error>,
    ) -> Result<Option<Self>, Error> {
        let mut descent = Descent::new(finest.anchors);
        while descent.step(exec, finest, &mut coarser)? {}
        descent.finish(finest.rows.halo().team())
    }
}

/// A hierarchy on its way down.
struct Descent<M> {
    levels: Levels<M>,
    /// Those of the last coarse level.
    diagonals: Option<Diagonals>,
    is_indefinite: bool,
}

impl<M: LevelMatrix> Descent<M> {
    fn new(anchors: &[u32]) -> Self {
        let anchors = vec![anchors.to_vec()];
        let levels =
            Levels { coarse: Vec::new(), anchors, profiles: Vec::new(), data: LevelData::new() };
        Self { levels, diagonals: None, is_indefinite: false }
    }

    /// Completes the last level, and returns whether that gave another. Only the first step reads
    /// the rows of `finest`.
    fn step(
        &mut self,
        exec: Exec,
        finest: &LevelOf<M>,
        coarser: &mut impl FnMut(Reached<M>) -> Result<Option<Coarser<M>>, Error>,
    ) -> Result<bool, Error> {
        census::phase("row sizes");
        let Self { levels, diagonals, is_indefinite } = self;
        let depth = levels.coarse.len();
        let rows = levels.coarse.last().unwrap_or(finest.rows);
        let diagonal = diagonals.as_ref().map_or(finest.diagonal, |coarse| &coarse.diagonal);
        let mass = diagonals.as_ref().map_or(finest.diagonal, |coarse| &coarse.mass);
        let level = LevelOf { rows, diagonal, anchors: &levels.anchors[depth], ..*finest };
        level.report(depth, 0.0)?;
        let mut sizes = rows.sizes(exec, diagonal, &mut levels.data)?;
        let reached = Reached { depth, level, sizes: &mut sizes, mass };
        let (partition, mut next) = (&rows.halo().partition, None);
        if partition.total() * rows.block_size() as u64 <= COARSEST_ROWS && partition.active() <= 1
        {
            census::phase("coarsest factor");
            let is_definite = diagonal.is_empty() || M::factor(exec, reached, &mut levels.data)?;
            *is_indefinite = rows.halo().team().any(!is_definite)?;
        } else {
            next = coarser(reached)?;
        }
        levels.profiles.push(M::record(exec, sizes, &mut levels.data));

        let Some(Coarser { matrix, mass, anchors }) = next else { return Ok(false) };
        *diagonals = Some(matrix.diagonals(exec, &mut levels.data, mass, &anchors)?);
        levels.coarse.push(matrix);
        levels.anchors.push(anchors);
        Ok(true)
    }

    fn finish(mut self, team: &M::Team) -> Result<Option<Levels<M>>, Error> {
        if self.is_indefinite {
            return Ok(None);
        }
        self.levels.data.agree(team)?;
        Ok(Some(self.levels))
    }
}

/// A transfer, a guess at this rank's terms of the coarse matrix, and the coarse anchors.
struct Choice<C> {
    transfer: Transfer<C>,
    terms: usize,
    anchors: Vec<u32>,
}

/// `None` where there is nothing to coarsen.
fn choose<C: Team>(
    exec: Exec,
    level: &Level<C>,
    depth: usize,
    mut strongest: Vec<f64>,
) -> Result<Option<Choice<C>>, Error> {
    let a = level.rows;
    let choice = |grouping: &Grouping<C>, p: Csr<'static, f32>| {
        census::phase("transpose");
        let mut transfer = Transfer::new(exec, Rows::new(grouping.numbering.clone(), p)?)?;
        let (terms, anchors) = (transfer.estimate_terms(a)?, grouping.carry(level.anchors)?);
        Ok::<_, Error>(Choice { transfer, terms, anchors })
    };
    let plain = |grouping: &Grouping<C>| {
        let own = &grouping.of_row[..a.local.height()];
        choice(grouping, prolongation::plain(exec, own, grouping.numbering.width())?).map(Some)
    };
    if a.halo.partition.total() <= COARSEST_ROWS {
        return plain(&Grouping::of_single_rows(a)?);
    }
    census::phase("aggregation");
    a.halo.extend(&mut strongest)?;
    let strong = Strong { a: &a.local, strongest: &strongest };
    let grouping = Grouping::by_strength(exec, a, &strong)?;
    if grouping.numbering.partition.total() == 0 {
        return Ok(None);
    }
    level.report(depth, 0.2)?;
    census::phase("interpolation");
    let p = prolongation::smoothed(exec, &strong, &grouping.of_row, grouping.numbering.width())?;
    drop(strongest);
    level.report(depth, 0.35)?;
    let smoothed = choice(&grouping, p)?;
    let [terms, entries] = a.team().count([smoothed.terms, a.local.nonzeros()])?;
    if terms as f64 <= MOST_GROWTH * entries as f64 {
        return Ok(Some(smoothed));
    }
    drop(smoothed);
    plain(&grouping)
}
