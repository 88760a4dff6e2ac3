//! Aggregates over all ranks, and which ranks own the level that they make.

use super::aggregation::{Aggregates, NONE, aggregate};
use super::strength::Couplings;
use crate::error::Error;
use crate::kernel::{Exec, memory};
use crate::team::Team;
use crate::team::halo::Halo;
use crate::team::numbering::Numbering;
use crate::team::partition::Partition;
use crate::team::rows::Rows;

/// A level is gathered onto fewer ranks until each has about this many rows. With fewer, a rank
/// would spend more on messages than on products.
const LEAST_ROWS: u64 = 2000;

/// A level that keeps more than this share of its rows is cut up too finely to coarsen.
const POOR_COARSENING: f64 = 0.6;

pub(super) struct Grouping<C> {
    /// The aggregate of each own row and ghost, as `numbering` has numbered it.
    pub of_row: Vec<u32>,
    pub numbering: Numbering<C>,
}

impl<C: Team> Grouping<C> {
    /// Each rank aggregates its own rows. One whose strong neighbours are all on other ranks joins
    /// an aggregate there, or else stands alone until a coarser level unites them.
    pub fn by_strength(exec: Exec, a: &Rows<C>, strong: &impl Couplings) -> Result<Self, Error> {
        Self::across_borders(&a.halo, strong, aggregate(exec, strong)?, 1)
    }

    /// The same from this rank's `own` aggregates, each of which counts as `weight` rows.
    pub fn across_borders(
        halo: &Halo<C>,
        strong: &impl Couplings,
        mut own: Aggregates,
        weight: usize,
    ) -> Result<Self, Error> {
        let n = strong.height();
        let beyond = halo.pull(|i| own.of_row[i])?;
        let owners = memory::collect(halo.ghosts.iter().map(|&j| halo.partition.owner(j)))?;
        let mut adopted = Vec::new();
        let searched = own.of_row.iter_mut().take(if beyond.is_empty() { 0 } else { n });
        for (i, aggregate) in searched.enumerate().filter(|row| *row.1 == NONE) {
            let ghosts = strong.weights(i).filter(|&(j, weight)| j >= n && weight != 0.0);
            match ghosts.max_by_key(|&(j, weight)| (beyond[j - n] != NONE, weight.to_bits())) {
                Some((j, _)) if beyond[j - n] != NONE => {
                    memory::reserve(&mut adopted, 1)?;
                    adopted.push((i, owners[j - n], beyond[j - n]));
                }
                Some(_) => (*aggregate, own.count) = (own.count as u32, own.count + 1),
                None => {}
            }
        }
        Self::numbered(halo, own, weight, &adopted)
    }

    /// Every row on its own, for a level that only needs gathering.
    pub fn of_single_rows(a: &Rows<C>) -> Result<Self, Error> {
        let count = a.local.height();
        Self::numbered(
            &a.halo,
            Aggregates { of_row: memory::collect(0..count as u32)?, count },
            1,
            &[],
        )
    }

    /// `adopted` lists rows with the rank and number of an aggregate elsewhere.
    fn numbered(
        halo: &Halo<C>,
        own: Aggregates,
        weight: usize,
        adopted: &[(usize, usize, u32)],
    ) -> Result<Self, Error> {
        let founders = Partition::from_lengths(halo.team(), halo.team().gather(own.count as u64)?);
        let mut wanted = (founders.total() * weight as u64 / LEAST_ROWS) as usize;
        if founders.total() as f64 > POOR_COARSENING * halo.partition.total() as f64 {
            wanted = wanted.min(founders.active() / 2);
        }
        let coarse =
            if wanted < founders.active() { founders.gathered(wanted) } else { founders.clone() };

        let (mut of_row, mut numbering) = (own.of_row, Numbering::new(&coarse)?);
        let first = founders.own().start;
        if coarse.own() != founders.own() {
            for aggregate in of_row.iter_mut().filter(|aggregate| **aggregate != NONE) {
                *aggregate = numbering.local(first + u64::from(*aggregate))?;
            }
        }
        for &(i, rank, aggregate) in adopted {
            of_row[i] = numbering.local(founders.range(rank).start + u64::from(aggregate))?;
        }
        let global = |i: usize| match of_row[i] {
            NONE => u64::MAX,
            aggregate => numbering.global(aggregate as usize),
        };
        let beyond = halo.pull(global)?;
        memory::reserve(&mut of_row, beyond.len())?;
        for aggregate in beyond {
            of_row.push(if aggregate == u64::MAX { NONE } else { numbering.local(aggregate)? });
        }
        Ok(Self { of_row, numbering })
    }

    /// The aggregates of some rows, each delivered to its owner.
    pub fn carry(&self, rows: &[u32]) -> Result<Vec<u32>, Error> {
        let coarse = &self.numbering.partition;
        let mut outbox = coarse.team.outbox();
        for aggregate in rows.iter().map(|&i| self.of_row[i as usize]).filter(|&k| k != NONE) {
            let (rank, place) = coarse.locate(self.numbering.global(aggregate as usize));
            outbox.push(rank, place)?;
        }
        Ok(coarse.team.deliver(outbox)?.0)
    }
}
