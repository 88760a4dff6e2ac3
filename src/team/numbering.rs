//! The 32-bit numbers that a rank uses for global indices.

use std::collections::HashMap;

use super::Team;
use super::halo::Halo;
use super::partition::Partition;
use crate::error::Error;
use crate::kernel::{OutOfMemory, memory};

/// The most rows and ghosts of one rank.
const MOST_LOCAL: u64 = i32::MAX as u64;

/// Gives out local numbers: a rank's own indices come first, then its ghosts as they are met.
#[derive(Clone)]
pub(crate) struct Numbering<C> {
    pub partition: Partition<C>,
    first: u64,
    own: u64,
    ghosts: Vec<u64>,
    known: HashMap<u64, u32>,
}

impl<C: Team> Numbering<C> {
    pub fn new(partition: &Partition<C>) -> Result<Self, Error> {
        let (first, own) = (partition.own().start, partition.own_len() as u64);
        let (partition, known) = (partition.clone(), HashMap::new());
        let numbering = Self { partition, first, own, ghosts: Vec::new(), known };
        numbering.check_size()?;
        Ok(numbering)
    }

    /// Starts with the numbers that a halo uses.
    pub fn extending(halo: &Halo<C>) -> Result<Self, Error> {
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
        if self.own + (self.ghosts.len() as u64) <= MOST_LOCAL {
            return Ok(());
        }
        let rank = self.partition.team.rank();
        Err(Error::InvalidMatrix(format!(
            "rank {rank} would hold or refer to over {MOST_LOCAL} rows; use more ranks"
        )))
    }

    /// The halo of the ghosts that `locals` names. It numbers them in rising order, and `locals`
    /// is changed to match.
    pub fn finish(self, locals: &mut [u32]) -> Result<Halo<C>, Error> {
        let own = self.own as u32;
        let places = if self.ghosts.is_empty() { vec![] } else { places_beyond(locals, own)? };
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
