//! A rank's rows of a block matrix. Its halo and its numbers count nodes.

use std::sync::Arc;

use super::Team;
use super::halo::Halo;
use super::numbering::Numbering;
use super::partition::Partition;
use super::product::Product;
use super::rows::{Rows, ship};
use crate::error::Error;
use crate::kernel::block::{Blocks, Frame, Slots};
use crate::kernel::{Exec, Layout, OutOfMemory, Real, memory};

/// The columns of `local` are the rank's own nodes, then the halo's ghosts.
#[derive(Clone)]
pub(crate) struct BlockRows<C, T = f64> {
    pub local: Blocks<T>,
    pub halo: Arc<Halo<C>>,
}

impl<C: Team> BlockRows<C> {
    /// `a` in blocks of `size`, given the slot of each own row.
    pub fn assemble(exec: Exec, a: &Rows<C>, size: usize, slots: &[u32]) -> Result<Self, Error> {
        let own = slots.iter().max().map_or(0, |&last| last as usize / size + 1);
        let nodes = Partition::from_lengths(a.team(), a.team().gather(own as u64)?);
        let first = nodes.own().start * size as u64;
        let ghosts = a.halo.pull(|i| first + u64::from(slots[i]))?;
        let (mut numbering, mut locals) = (Numbering::new(&nodes)?, memory::zeroed(ghosts.len())?);
        for (local, slot) in locals.iter_mut().zip(&ghosts) {
            *local = numbering.local(slot / size as u64)?;
        }
        let halo = numbering.finish(&mut locals)?;
        let mut of_column = memory::with_capacity(slots.len() + ghosts.len())?;
        of_column.extend(slots);
        let slot = |(node, slot): (&u32, u64)| node * size as u32 + (slot % size as u64) as u32;
        of_column.extend(locals.iter().zip(ghosts).map(slot));
        let local = Slots::new(size, of_column, slots.len())?.blocks(exec, &a.local)?;
        Ok(Self { local, halo: halo.into() })
    }

    /// The sum of all ranks' `terms`, as [`Rows::summed`] forms it of single entries.
    pub fn summed(
        exec: Exec,
        terms: Blocks,
        halo: &Arc<Halo<C>>,
        mut numbering: Numbering<C>,
    ) -> Result<Self, Error> {
        if halo.team().is_alone() {
            return Ok(Self { local: terms, halo: halo.clone() });
        }
        let (own, known) = (halo.partition.own_len(), numbering.clone());
        let sent = halo.owners().zip(own..);
        let came = ship_blocks(exec, &terms, sent, |j| known.global(j), &mut numbering)?;
        let mut arrivals = memory::collect(0..halo.shared.len())?;
        arrivals.sort_by_key(|&k| halo.shared[k]);

        // Ghosts that no remaining row names are left out of the new halo.
        let mut is_named = memory::filled(false, numbering.width())?;
        let rows = (0..own).map(|i| terms.row(i).0).chain(arrivals.iter().map(|&k| came.row(k).0));
        rows.flatten().for_each(|&j| is_named[j as usize] = true);
        let named = || (0..is_named.len()).filter(|&j| is_named[j]);
        let (mut renumbered, mut numbers) =
            (named().map(|j| j as u32).collect::<Vec<_>>(), memory::zeroed::<u32>(is_named.len())?);
        let coarse = Arc::new(numbering.finish(&mut renumbered)?);
        named().zip(renumbered).for_each(|(j, number)| numbers[j] = number);
        let frame = Frame { height: own, width: own + coarse.ghosts.len(), ..terms.frame() };
        let targets = &halo.shared;
        let local = Blocks::build(exec, frame, terms.blocks() + came.blocks(), &|rows, sink| {
            let (mut columns, mut values) = (Vec::new(), Vec::<f64>::new());
            for i in rows {
                let start = arrivals.partition_point(|&k| (targets[k] as usize) < i);
                let more = arrivals[start..].iter().take_while(|&&k| targets[k] as usize == i);
                columns.clear();
                columns.extend(terms.row(i).0.iter().map(|&j| numbers[j as usize]));
                values.clear();
                values.extend(&terms.row(i).1[..columns.len() * frame.area()]);
                for (j, block) in more.flat_map(|&k| came.entries(k)) {
                    if let Some(place) = columns.iter().position(|&column| column == numbers[j]) {
                        let sums = values[place * frame.area()..].iter_mut();
                        sums.zip(block).for_each(|(sum, term)| *sum += term);
                    } else {
                        columns.push(numbers[j]);
                        values.extend(block);
                    }
                }
                sink.push(&columns, &values)?;
            }
            Ok(())
        })?;
        Ok(Self { local, halo: coarse })
    }
}

impl<C: Team, T: Real> BlockRows<C, T> {
    /// The form for products, which shares the blocks that stay within the rank.
    pub fn product(&self, exec: Exec) -> Result<Product<C, T>, OutOfMemory> {
        let (a, frame, own) = (&self.local, self.local.frame(), self.halo.partition.own_len());
        let searched = if self.halo.ghosts.is_empty() { 0 } else { frame.height };
        let crosses = |&i: &usize| a.row(i).0.iter().any(|&j| j as usize >= own);
        let crossing: Vec<_> = (0..searched).filter(crosses).collect();
        let part = |columns: std::ops::Range<usize>| {
            let frame = Frame { height: crossing.len(), width: columns.len(), ..frame };
            Blocks::build(exec, frame, 0, &|rows, sink| {
                rows.into_iter().try_for_each(|k| {
                    let kept = a.entries(crossing[k]).filter(|entry| columns.contains(&entry.0));
                    let nodes: Vec<_> =
                        kept.clone().map(|(j, _)| (j - columns.start) as u32).collect();
                    sink.push(&nodes, &kept.flat_map(|entry| entry.1).copied().collect::<Vec<_>>())
                })
            })
        };
        let within = if frame.width == own {
            a.clone()
        } else {
            let trimmed = |i| crossing.binary_search(&i).map_or(i, |k| frame.height + k);
            a.stacked(&part(0..own)?)?.picked((0..frame.height).map(trimmed), own)?
        };
        let size = frame.block_height;
        let rows =
            crossing.iter().flat_map(|i| (i * size) as u32..((i + 1) * size) as u32).collect();
        let halo = self.halo.widened(frame.block_width)?.into();
        Product::of(
            halo,
            Layout::of_blocks(within),
            Layout::of_blocks(part(own..frame.width)?),
            Some(rows),
        )
    }

    /// The product with the transpose, given that of this rank's rows.
    pub fn transposed_product(&self, transpose: &Blocks<T>) -> Result<Product<C, T>, OutOfMemory> {
        let (frame, own) = (transpose.frame(), self.halo.partition.own_len());
        let (within, beyond) = (
            transpose.picked(0..own, frame.width)?,
            transpose.picked(own..frame.height, frame.width)?,
        );
        let halo = self.halo.widened(frame.block_height)?.into();
        Product::of(halo, Layout::of_blocks(within), Layout::of_blocks(beyond), None)
    }
}

/// [`ship`] for blocks: sends each row of `a` that `sent` names to the rank named with it.
pub(crate) fn ship_blocks<C: Team, T: Real>(
    exec: Exec,
    a: &Blocks<T>,
    sent: impl Iterator<Item = (usize, usize)>,
    global: impl Fn(usize) -> u64,
    numbering: &mut Numbering<C>,
) -> Result<Blocks<T>, Error> {
    let (team, sent) = (numbering.partition.team.clone(), sent.collect::<Vec<_>>());
    let mut outbox = team.outbox();
    for &(rank, i) in &sent {
        a.entries(i).flat_map(|entry| entry.1).try_for_each(|&value| outbox.push(rank, value))?;
    }
    let values = team.deliver(outbox)?.0;
    let nodes = |i: usize| a.entries(i).map(|(j, _)| (global(j), 0.0_f32));
    let pattern = ship(sent.iter().map(|&(rank, i)| (rank, nodes(i))), numbering)?;
    let frame = Frame { height: pattern.height(), width: pattern.width(), ..a.frame() };
    Ok(Blocks::build(exec, frame, pattern.nonzeros(), &|rows, sink| {
        rows.into_iter().try_for_each(|i| {
            let span = pattern.span(i);
            sink.push(pattern.row(i).0, &values[span.start * frame.area()..span.end * frame.area()])
        })
    })?)
}
