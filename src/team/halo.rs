//! The values that a rank needs of other ranks, its ghosts, and those that they need of it.

use bytemuck::Pod;

use super::partition::Partition;
use super::{Link, Parcels, Team};
use crate::error::Error;
use crate::kernel::{OutOfMemory, memory};

#[derive(Clone)]
pub(crate) struct Halo<C> {
    pub partition: Partition<C>,
    /// The global indices of the ghosts, rising. Locally they follow the rank's own.
    pub ghosts: Vec<u64>,
    /// The own places that are ghosts elsewhere, reader by reader.
    pub shared: Vec<u32>,
    owners: Vec<Link>,
    readers: Vec<Link>,
}

/// Room for the two sides of an exchange: an item for each shared place, and one for each ghost.
pub(crate) struct Buffers<T> {
    pub shared: Vec<T>,
    pub ghosts: Vec<T>,
}

impl<T: Copy> Buffers<T> {
    /// Item j of a vector, in which the ghosts of the last exchange follow the `own` items.
    #[inline(always)]
    pub fn get(&self, own: &[T], j: u32) -> T {
        own.get(j as usize).copied().unwrap_or_else(|| self.ghosts[j as usize - own.len()])
    }
}

impl<C: Team> Halo<C> {
    /// The halo of a rank that neither reads nor is read.
    pub fn empty(partition: Partition<C>) -> Self {
        Self { partition, ghosts: vec![], shared: vec![], owners: vec![], readers: vec![] }
    }

    pub fn new(partition: Partition<C>, ghosts: Vec<u64>) -> Result<Self, Error> {
        let (mut requests, mut owners) = (partition.team.outbox(), Vec::<Link>::new());
        for &ghost in &ghosts {
            let (rank, place) = partition.locate(ghost);
            requests.push(rank, place)?;
            match owners.last_mut() {
                Some(link) if link.rank == rank => link.len += 1,
                _ => owners.push(Link { rank, len: 1 }),
            }
        }
        let (shared, readers) = partition.team.deliver(requests)?;
        Ok(Self { partition, ghosts, shared, owners, readers })
    }

    /// The halo of vectors that have `factor` consecutive items for each of these indices.
    pub fn widened(&self, factor: usize) -> Result<Self, OutOfMemory> {
        let lengths =
            self.partition.ranges().map(|range| (range.end - range.start) * factor as u64);
        let ghost = |k: usize| self.ghosts[k / factor] * factor as u64 + (k % factor) as u64;
        let place = |k: usize| self.shared[k / factor] * factor as u32 + (k % factor) as u32;
        let longer = |links: &[Link]| {
            links.iter().map(|link| Link { len: link.len * factor, ..*link }).collect()
        };
        if u32::try_from(self.partition.own_len() * factor).is_err() {
            return Err(OutOfMemory::of::<f64>(self.partition.own_len() * factor));
        }
        Ok(Self {
            partition: Partition::from_lengths(self.team(), lengths),
            ghosts: memory::collect((0..self.ghosts.len() * factor).map(ghost))?,
            shared: memory::collect((0..self.shared.len() * factor).map(place))?,
            owners: longer(&self.owners),
            readers: longer(&self.readers),
        })
    }

    pub fn team(&self) -> &C {
        &self.partition.team
    }

    /// Turns local numbers into global indices.
    pub fn globals(&self) -> impl Fn(usize) -> u64 + Copy + Sync + '_ {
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

    pub fn buffers<T: Pod>(&self) -> Result<Buffers<T>, OutOfMemory> {
        let shared = memory::zeroed(self.shared.len())?;
        Ok(Buffers { shared, ghosts: memory::zeroed(self.ghosts.len())? })
    }

    /// Fills the ghosts from their owners while `meanwhile` runs. `value` gives that of a place.
    pub fn exchange<T: Pod, R>(
        &self,
        Buffers { shared, ghosts }: &mut Buffers<T>,
        value: impl Fn(usize) -> T,
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        shared.iter_mut().zip(&self.shared).for_each(|(out, &place)| *out = value(place as usize));
        let outgoing = Parcels { links: &self.readers, items: &shared[..] };
        self.team().trade(outgoing, Parcels { links: &self.owners, items: ghosts }, meanwhile)
    }

    /// The reverse: owners receive, for each shared place, what its reader has for that ghost.
    pub fn send_back<T: Pod, R>(
        &self,
        Buffers { shared, ghosts }: &mut Buffers<T>,
        meanwhile: impl FnOnce() -> R,
    ) -> R {
        let outgoing = Parcels { links: &self.owners, items: &ghosts[..] };
        self.team().trade(outgoing, Parcels { links: &self.readers, items: shared }, meanwhile)
    }

    /// What `value` gives for each ghost on its owner.
    pub fn pull<T: Pod>(&self, value: impl Fn(usize) -> T) -> Result<Vec<T>, Error> {
        let mut buffers = self.buffers()?;
        self.team().checkpoint()?;
        self.exchange(&mut buffers, value, || ());
        Ok(buffers.ghosts)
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
        let mut buffers = self.buffers()?;
        buffers.ghosts.copy_from_slice(&values[self.partition.own_len()..]);
        self.team().checkpoint()?;
        self.send_back(&mut buffers, || ());
        values.truncate(self.partition.own_len());
        self.shared.iter().zip(buffers.shared).for_each(|(&i, term)| values[i as usize] += term);
        Ok(())
    }
}

fn ranks_of(links: &[Link]) -> impl Iterator<Item = usize> {
    links.iter().flat_map(|link| std::iter::repeat_n(link.rank, link.len))
}
