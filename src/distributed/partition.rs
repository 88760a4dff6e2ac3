//! Which rank owns which global index, and the 32-bit numbers that a rank uses for them.

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use super::comm::Comm;
use super::halo::Halo;
use crate::Error;
use crate::kernel::{OutOfMemory, memory};

/// The most rows and ghosts of one rank.
const MOST_LOCAL: u64 = i32::MAX as u64;

/// Consecutive ranges of indices, one for each rank in order. Any may be empty.
#[derive(Clone)]
pub(super) struct Partition {
    pub comm: Comm,
    starts: Rc<[u64]>,
}

impl Partition {
    pub fn from_lengths(comm: &Comm, lengths: impl IntoIterator<Item = u64>) -> Self {
        let ends = lengths.into_iter().scan(0, |end, len| {
            *end += len;
            Some(*end)
        });
        Self { comm: comm.clone(), starts: std::iter::once(0).chain(ends).collect() }
    }

    pub fn even(comm: &Comm, total: u64) -> Self {
        let ranks = comm.size() as u64;
        Self::from_lengths(comm, (0..ranks).map(|k| total / ranks + u64::from(k < total % ranks)))
    }

    /// The same indices on about `wanted` ranks: runs of ranks hand theirs to one among them.
    pub fn gathered(&self, wanted: usize) -> Self {
        let share = self.total().div_ceil(wanted.max(1) as u64).max(1);
        let (mut lengths, mut keeper) = (vec![0; self.comm.size()], None);
        for (rank, range) in self.ranges().enumerate().filter(|(_, range)| !range.is_empty()) {
            let group = range.start.midpoint(range.end) / share;
            let kept = keeper.filter(|&(_, its_group)| its_group == group).unwrap_or((rank, group));
            lengths[kept.0] += range.end - range.start;
            keeper = Some(kept);
        }
        Self::from_lengths(&self.comm, lengths)
    }

    pub fn total(&self) -> u64 {
        self.starts[self.starts.len() - 1]
    }

    pub fn range(&self, rank: usize) -> Range<u64> {
        self.starts[rank]..self.starts[rank + 1]
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        self.starts.windows(2).map(|ends| ends[0]..ends[1])
    }

    pub fn own(&self) -> Range<u64> {
        self.range(self.comm.rank())
    }

    pub fn own_len(&self) -> usize {
        (self.own().end - self.own().start) as usize
    }

    /// The ranks that own something.
    pub fn active(&self) -> usize {
        self.ranges().filter(|range| !range.is_empty()).count()
    }

    /// `index` must be below the total.
    #[inline]
    pub fn owner(&self, index: u64) -> usize {
        self.starts.partition_point(|&start| start <= index) - 1
    }

    /// The owner of `index`, and its place there.
    #[inline]
    pub fn locate(&self, index: u64) -> (usize, u32) {
        let rank = self.owner(index);
        (rank, (index - self.starts[rank]) as u32)
    }
}

/// Gives out local numbers: a rank's own indices come first, then its ghosts as they are met.
#[derive(Clone)]
pub(super) struct Numbering {
    pub partition: Partition,
    first: u64,
    own: u64,
    ghosts: Vec<u64>,
    known: HashMap<u64, u32>,
}

impl Numbering {
    pub fn new(partition: &Partition) -> Result<Self, Error> {
        let (first, own) = (partition.own().start, partition.own_len() as u64);
        let (partition, known) = (partition.clone(), HashMap::new());
        let numbering = Self { partition, first, own, ghosts: Vec::new(), known };
        numbering.check_size()?;
        Ok(numbering)
    }

    /// Starts with the numbers that a halo uses.
    pub fn extending(halo: &Halo) -> Result<Self, Error> {
        let mut numbering = Self::new(&halo.partition)?;
        halo.ghosts.iter().try_for_each(|&index| numbering.local(index).map(drop))?;
        Ok(numbering)
    }

    pub fn width(&self) -> usize {
        self.own as usize + self.ghosts.len()
    }

    #[inline(always)]
    pub fn local(&mut self, index: u64) -> Result<u32, Error> {
        match index.wrapping_sub(self.first) {
            place if place < self.own => Ok(place as u32),
            _ => self.ghost(index),
        }
    }

    pub fn global(&self, local: usize) -> u64 {
        let ghost = local.checked_sub(self.own as usize);
        ghost.map_or(self.first + local as u64, |k| self.ghosts[k])
    }

    fn ghost(&mut self, index: u64) -> Result<u32, Error> {
        if let Some(&local) = self.known.get(&index) {
            return Ok(local);
        }
        self.check_size()?;
        let local = self.width() as u32;
        self.known.try_reserve(1).map_err(|_| OutOfMemory::of::<(u64, u32)>(self.known.len()))?;
        memory::reserve(&mut self.ghosts, 1)?;
        self.known.insert(index, local);
        self.ghosts.push(index);
        Ok(local)
    }

    fn check_size(&self) -> Result<(), Error> {
        if self.own + (self.ghosts.len() as u64) < MOST_LOCAL {
            return Ok(());
        }
        let rank = self.partition.comm.rank();
        Err(Error::InvalidMatrix(format!(
            "rank {rank} would hold or refer to over {MOST_LOCAL} rows; use more ranks"
        )))
    }

    /// The halo of the ghosts that `locals` names. It numbers them in rising order, and `locals`
    /// is changed to match.
    pub fn finish(self, locals: &mut [u32]) -> Result<Halo, Error> {
        let own = self.own as u32;
        let places = places_beyond(locals, own)?;
        let mut numbers = memory::zeroed::<u32>(self.ghosts.len())?;
        places.iter().for_each(|&k| numbers[(locals[k] - own) as usize] = 1);
        let mut used = memory::with_capacity(numbers.len())?;
        used.extend((0..numbers.len()).filter(|&k| numbers[k] == 1).map(|k| (self.ghosts[k], k)));
        used.sort_unstable();
        used.iter().zip(own..).for_each(|(&(_, k), number)| numbers[k] = number);
        places.iter().for_each(|&k| locals[k] = numbers[(locals[k] - own) as usize]);
        Halo::new(self.partition, memory::collect(used.iter().map(|ghost| ghost.0))?)
    }
}

/// Where `locals` holds a number from `own` on. Few do, so stretches without one are skipped.
pub(super) fn places_beyond(locals: &[u32], own: u32) -> Result<Vec<usize>, OutOfMemory> {
    const STRETCH: usize = 64;
    let mut places = Vec::new();
    for (stretch, start) in locals.chunks(STRETCH).zip((0..).step_by(STRETCH)) {
        if stretch.iter().fold(false, |any, &j| any | (j >= own)) {
            memory::reserve(&mut places, STRETCH)?;
            places.extend((start..start + stretch.len()).filter(|&k| locals[k] >= own));
        }
    }
    Ok(places)
}
