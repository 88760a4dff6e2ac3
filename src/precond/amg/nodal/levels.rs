//! Block matrices as the levels of a descent.

use super::coarsest;
use super::diagonal::Diagonal;
use super::transfer::{BlockTransfer, Fine};
use crate::error::Error;
use crate::kernel::block::{Modes, Slots};
use crate::kernel::{Exec, OutOfMemory, Real, memory};
use crate::monitor::Monitor;
use crate::precond::Source;
use crate::precond::amg::descent::{Coarser, Level, LevelMatrix, LevelOf, Levels, Reached};
use crate::precond::amg::level_data::{Diagonals, LevelData};
use crate::precond::amg::strength::Profile;
use crate::team::Team;
use crate::team::blocks::BlockRows;
use crate::team::halo::Halo;
use crate::team::product::Product;

/// The nodes of the finest level.
pub(crate) struct Nodal<'a, C> {
    pub size: usize,
    /// node·size + component of each row.
    pub slots: &'a [u32],
    pub modes: &'a Modes,
    /// The matrix in blocks, where it has been put so already.
    pub blocks: Option<&'a BlockRows<C>>,
}

/// The finest level by nodes.
pub(crate) struct Finest<C> {
    pub rows: BlockRows<C>,
    pub slots: Slots,
    mass: Vec<f64>,
}

impl<C: Team> Finest<C> {
    pub fn new(exec: Exec, level: &Level<C>, nodal: &Nodal<C>) -> Result<Self, Error> {
        let rows = match nodal.blocks {
            Some(blocks) => blocks.clone(),
            None => BlockRows::assemble(exec, level.rows, nodal.size, nodal.slots)?,
        };
        let slots = Slots::new(
            nodal.size,
            memory::collect(nodal.slots.iter().copied())?,
            nodal.slots.len(),
        )?;
        let mut mass = memory::zeroed(slots.len())?;
        slots.pad(exec, level.diagonal, &mut mass);
        // An empty slot borrows the mass of its node, which keeps the diagonal's range as it was.
        for node in mass.chunks_exact_mut(nodal.size).filter(|node| node.contains(&0.0)) {
            let greatest = node.iter().copied().fold(0.0, f64::max);
            node.iter_mut().filter(|mass| **mass == 0.0).for_each(|mass| *mass = greatest);
        }
        Ok(Self { rows, slots, mass })
    }

    /// The levels below. `transfers` are used as far as they go, and if `modes` are given, more are
    /// chosen. `None` if the coarsest level is indefinite.
    pub(in crate::precond::amg) fn descend(
        &self,
        exec: Exec,
        monitor: &dyn Monitor,
        modes: Option<&Modes>,
        transfers: &mut Vec<BlockTransfer<C>>,
    ) -> Result<Option<Levels<BlockRows<C>>>, Error> {
        let top = LevelOf { rows: &self.rows, diagonal: &self.mass, anchors: &[], monitor };
        let mut coarse_modes = None;
        Levels::descend(exec, &top, |Reached { depth, level, sizes, mass }| {
            if let Some(modes) = coarse_modes.as_ref().or(modes) {
                let fine = Fine { depth, a: level.rows, diagonal: sizes, mass, modes };
                let Some((transfer, modes)) = BlockTransfer::choose(exec, fine)? else {
                    return Ok(None);
                };
                transfers.push(transfer);
                coarse_modes = Some(modes);
            }
            let Some(transfer) = transfers.get(depth) else { return Ok(None) };
            level.report(depth, 0.5)?;
            let mass = memory::collect(transfer.mass.iter().copied())?;
            Ok(Some(Coarser {
                matrix: transfer.coarsen(exec, level.rows)?,
                mass,
                anchors: Vec::new(),
            }))
        })
    }
}

impl<C: Team> LevelMatrix for BlockRows<C> {
    type Team = C;
    type Sizes = Diagonal;

    fn halo(&self) -> &Halo<C> {
        &self.halo
    }

    fn block_size(&self) -> usize {
        self.local.frame().block_height
    }

    /// The diagonal blocks are found with the sizes, so the mass stands in here.
    fn diagonals(
        &self,
        _: Exec,
        _: &mut LevelData,
        mass: Vec<f64>,
        _: &[u32],
    ) -> Result<Diagonals, OutOfMemory> {
        Ok(Diagonals { diagonal: memory::collect(mass.iter().copied())?, mass })
    }

    fn sizes(&self, exec: Exec, mass: &[f64], data: &mut LevelData) -> Result<Diagonal, Error> {
        let mut diagonal = Diagonal::of(exec, &self.local, mass)?;
        data.condition = data.condition.max(diagonal.condition(mass));
        diagonal.normalise(exec, self)?;
        Ok(diagonal)
    }

    fn factor(exec: Exec, reached: Reached<Self>, data: &mut LevelData) -> Result<bool, Error> {
        let (matrix, diagonal) = (&reached.level.rows.local.to_csr(exec)?, &reached.sizes.entries);
        let anchors = &coarsest::anchors(matrix, diagonal, reached.mass)?;
        data.add_factor(exec, Source { matrix, diagonal, anchors }, reached.mass)
    }

    fn record(exec: Exec, diagonal: Diagonal, data: &mut LevelData) -> Vec<Profile> {
        data.add_block_level(exec, &diagonal.entries, diagonal.inverse);
        Vec::new()
    }

    fn lay_out<T: Real>(&mut self, exec: Exec, scale: f64) -> Result<Product<C, T>, OutOfMemory> {
        self.product(exec)?.convert(exec, scale)
    }
}
