//! The values that a rank needs of other ranks, its ghosts, and those that they need of it.

use bytemuck::Pod;

use super::comm::{Comm, Link};
use super::partition::Partition;
use crate::Error;
use crate::kernel::memory;

#[derive(Clone)]
pub(super) struct Halo {
    pub partition: Partition,
    /// The global indices of the ghosts, rising. Locally they follow the rank's own.
    pub ghosts: Vec<u64>,
    /// The own places that are ghosts elsewhere, reader by reader.
    pub shared: Vec<u32>,
    owners: Vec<Link>,
    readers: Vec<Link>,
}

impl Halo {
    pub fn new(partition: Partition, ghosts: Vec<u64>) -> Result<Self, Error> {
        let (mut requests, mut owners) = (partition.comm.outbox(), Vec::<Link>::new());
        for &ghost in &ghosts {
            let (rank, place) = partition.locate(ghost);
            requests.push(rank, place)?;
            match owners.last_mut() {
                Some(link) if link.rank == rank => link.len += 1,
                _ => owners.push(Link { rank, len: 1 }),
            }
        }
        let (shared, readers) = partition.comm.deliver(requests)?;
        Ok(Self { partition, ghosts, shared, owners, readers })
    }

    pub fn comm(&self) -> &Comm {
        &self.partition.comm
    }

    /// Turns local numbers into global indices.
    pub fn globals(&self) -> impl Fn(usize) -> u64 + Copy + Sync {
        let (first, own) = (self.partition.own().start, self.partition.own_len());
        let ghosts = &self.ghosts[..];
        move |local| local.checked_sub(own).map_or(first + local as u64, |k| ghosts[k])
    }

    /// Each shared place, with the rank that reads it.
    pub fn read_by(&self) -> impl Iterator<Item = (usize, usize)> {
        ranks_of(&self.readers).zip(self.shared.iter().map(|&place| place as usize))
    }

    /// The owner of each ghost.
    pub fn owners(&self) -> impl Iterator<Item = usize> {
        ranks_of(&self.owners)
    }

    /// Fills `ghosts` from their owners while `meanwhile` runs. `room` has an item for each shared
    /// place, and `value` gives the value at one.
    pub fn exchange<T: Pod, R>(
        &self,
        value: impl Fn(usize) -> T,
        (room, ghosts): (&mut [T], &mut [T]),
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        room.iter_mut().zip(&self.shared).for_each(|(out, &place)| *out = value(place as usize));
        self.comm().trade((&self.readers, room), (&self.owners, ghosts), meanwhile)
    }

    /// The reverse: owners receive, for each shared place, what its reader has for that ghost.
    pub fn send_back<T: Pod, R>(
        &self,
        (ghosts, room): (&[T], &mut [T]),
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        self.comm().trade((&self.owners, ghosts), (&self.readers, room), meanwhile)
    }

    /// What `value` gives for each ghost on its owner.
    pub fn pull<T: Pod>(&self, value: impl Fn(usize) -> T) -> Result<Vec<T>, Error> {
        let mut room = memory::zeroed(self.shared.len())?;
        let mut ghosts = memory::zeroed(self.ghosts.len())?;
        self.comm().checkpoint()?;
        self.exchange(value, (&mut room, &mut ghosts), || ());
        Ok(ghosts)
    }

    /// Appends the ghosts' values to the rank's own.
    pub fn extend<T: Pod>(&self, values: &mut Vec<T>) -> Result<(), Error> {
        let ghosts = self.pull(|place| values[place])?;
        memory::reserve(values, ghosts.len())?;
        values.extend(ghosts);
        Ok(())
    }

    /// Takes the ghosts' values off the end, and adds each to its owner's.
    pub fn fold(&self, values: &mut Vec<f64>) -> Result<(), Error> {
        let (own, mut terms) = (self.partition.own_len(), memory::zeroed(self.shared.len())?);
        self.comm().checkpoint()?;
        self.send_back((&values[own..], &mut terms), || ());
        values.truncate(own);
        self.shared.iter().zip(terms).for_each(|(&place, term)| values[place as usize] += term);
        Ok(())
    }
}

fn ranks_of(links: &[Link]) -> impl Iterator<Item = usize> {
    links.iter().flat_map(|link| std::iter::repeat_n(link.rank, link.len))
}
