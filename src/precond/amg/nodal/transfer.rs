//! Interpolation between two levels of nodes, and the coarse matrix PᵀAP.

use std::borrow::Cow;
use std::sync::Arc;

use super::bases::{self, Bases};
use super::diagonal::Diagonal;
use super::prolongation::Prolongation;
use super::{aggregates, strength};
use crate::error::Error;
use crate::kernel::block::{BlockTriple, Blocks, Modes};
use crate::kernel::{Exec, OutOfMemory, Real, memory};
use crate::precond::amg::aggregation::NONE;
use crate::precond::amg::grouping::Grouping;
use crate::precond::amg::transfer::TransferProducts;
use crate::team::Team;
use crate::team::blocks::{BlockRows, ship_blocks};
use crate::team::halo::Halo;
use crate::team::numbering::Numbering;

/// An aggregate should have at least this many times the unknowns that it keeps.
const LEAST_REDUCTION: f64 = 2.0;

pub(crate) struct BlockTransfer<C> {
    p: BlockRows<C, f32>,
    /// The transpose of this rank's rows of P.
    r: Blocks<f32>,
    /// The mass of the coarse unknowns: the finest diagonal's energy of their functions.
    pub mass: Vec<f64>,
}

/// A level, with all that choosing the next one needs.
pub(super) struct Fine<'a, C> {
    pub depth: usize,
    pub a: &'a BlockRows<C>,
    pub diagonal: &'a Diagonal,
    pub mass: &'a [f64],
    pub modes: &'a Modes,
}

impl<C: Team> BlockTransfer<C> {
    /// The transfer and the coarse modes; `None` where there is nothing to coarsen.
    pub(super) fn choose(exec: Exec, fine: Fine<C>) -> Result<Option<(Self, Modes)>, Error> {
        let Fine { depth, a, diagonal, mass, modes } = fine;
        let (frame, count) = (a.local.frame(), modes.count);
        let strong = strength::strong_couplings(exec, a, &diagonal.entries, modes, depth)?;
        let least = LEAST_REDUCTION * count as f64 / frame.block_height as f64;
        let own = aggregates::of_at_least(exec, &strong, least)?;
        // A row of blocks costs about as much as twice as many rows of a scalar level.
        let grouping = Grouping::across_borders(&a.halo, &strong, own, 2 * count)?;
        drop(strong);
        if grouping.numbering.partition.total() == 0 {
            return Ok(None);
        }
        let (aggregate_of, halo) = with_halo(grouping)?;

        let width = halo.partition.own_len() + halo.ghosts.len();
        let mut grams = bases::grams(exec, modes, mass, &aggregate_of[..frame.height], width)?;
        halo.widened(count * count + 1)?.fold(&mut grams)?;
        let mut bases = Bases::new(exec, count, &grams)?;
        drop(grams);
        halo.widened(count * count)?.extend(&mut bases.inverses)?;
        let mut modes = Cow::Borrowed(modes);
        if !a.halo.team().is_alone() {
            modes =
                Cow::Owned(Modes { count, values: memory::collect(modes.values.iter().copied())? });
            a.halo.widened(frame.block_height * count)?.extend(&mut modes.to_mut().values)?;
        }
        let p = Prolongation {
            a: &a.local,
            inverse: &diagonal.inverse,
            mass,
            modes: &modes,
            aggregate_of: &aggregate_of,
            bases: &bases.inverses,
        };
        let p = BlockRows { local: p.build(exec)?, halo };
        Ok(Some((Self { r: p.local.transpose(exec)?, p, mass: bases.mass }, bases.modes)))
    }

    /// PᵀAP.
    pub fn coarsen(&self, exec: Exec, a: &BlockRows<C>) -> Result<BlockRows<C>, Error> {
        let BlockRows { local: p, halo } = &self.p;
        let mut numbering = Numbering::extending(halo)?;
        let beyond = ship_blocks(exec, p, a.halo.read_by(), halo.globals(), &mut numbering)?;
        let terms =
            BlockTriple { r: &self.r, a: &a.local, p: &p.stacked(&beyond)? }.product(exec)?;
        BlockRows::summed(exec, terms, halo, numbering)
    }

    pub(in crate::precond::amg) fn lay_out<T: Real>(
        &self,
        exec: Exec,
    ) -> Result<TransferProducts<C, T>, OutOfMemory> {
        let (p, r) = (self.p.product(exec)?, self.p.transposed_product(&self.r)?);
        Ok(TransferProducts { p: p.convert(exec, 1.0)?, r: r.convert(exec, 1.0)? })
    }
}

/// The aggregate of each node and ghost, as the halo of the aggregates numbers it.
fn with_halo<C: Team>(grouping: Grouping<C>) -> Result<(Vec<u32>, Arc<Halo<C>>), Error> {
    let Grouping { mut of_row, numbering } = grouping;
    let mut numbers = memory::collect(0..numbering.width() as u32)?;
    let halo = numbering.finish(&mut numbers)?;
    of_row.iter_mut().for_each(|k| *k = *numbers.get(*k as usize).unwrap_or(&NONE));
    Ok((of_row, halo.into()))
}
