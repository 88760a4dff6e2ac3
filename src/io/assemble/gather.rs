//! Collects entries as they are read.
//!
//! A finite-element code may write each element's contribution, so that a file has many times the
//! entries of its matrix. A sample of the places shows this, and from then on duplicates are summed
//! as they arrive. The sums run in the order of the file either way, so they have the same bits.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use super::triplets::Triplets;
use crate::io::error::Error;
use crate::kernel::random::Random;
use crate::kernel::{OutOfMemory, memory, prefetch};

/// Fewer entries than this are not worth merging early.
const FEW: usize = 1 << 17;

/// Merging starts when one sampled entry in this many is a repeat.
const TOLERATED: usize = 32;

pub(crate) struct Gather {
    all: Triplets,
    sample: HashSet<(u32, u32)>,
    repeats: usize,
    index: Option<Index>,
}

impl Gather {
    pub fn with_capacity(capacity: usize) -> Result<Self, OutOfMemory> {
        let mut all = Triplets::default();
        all.reserve(capacity)?;
        Ok(Self { all, sample: HashSet::new(), repeats: 0, index: None })
    }

    pub fn add(&mut self, block: &Triplets) -> Result<(), Error> {
        let merged = self.all.len();
        self.all.append(block)?;
        if self.all.len() >= u32::MAX as usize {
            // The index cannot point so far, and assembly sums whatever is left.
            return Ok(());
        }
        if let Some(index) = &mut self.index {
            if 4 * self.all.len() < 3 * index.slots.len() {
                return index.merge(&mut self.all, merged);
            }
        } else if !self.is_repetitive(block)? {
            return Ok(());
        }
        (self.index, self.sample) = (None, HashSet::new());
        // With 10 bytes an entry, the index takes less than the rows that are built after it.
        let slots = memory::zeroed(self.all.len() * 5 / 2)?;
        let index = self.index.insert(Index { slots, seed: RandomState::new().hash_one(0) });
        index.merge(&mut self.all, 0)
    }

    pub fn finish(self) -> Triplets {
        self.all
    }

    /// Samples one place in 512 of `block`.
    fn is_repetitive(&mut self, block: &Triplets) -> Result<bool, OutOfMemory> {
        for (&i, &j) in block.rows.iter().zip(&block.columns) {
            if key(i, j).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 55 == 1 {
                let failure = OutOfMemory::of::<u64>(2 * self.sample.len());
                self.sample.try_reserve(1).map_err(|_| failure)?;
                self.repeats += usize::from(!self.sample.insert((i, j)));
            }
        }
        Ok(self.all.len() > FEW && self.repeats * TOLERATED > self.sample.len())
    }
}

fn key(i: u32, j: u32) -> u64 {
    u64::from(i) << 32 | u64::from(j)
}

/// A hash table with linear probing. A slot holds one more than an entry's position, or 0.
struct Index {
    slots: Vec<u32>,
    /// Random, so that no file can make every place collide.
    seed: u64,
}

impl Index {
    fn home(&self, i: u32, j: u32) -> usize {
        Random::new(key(i, j) ^ self.seed).below(self.slots.len())
    }

    /// Sums each entry after the first `indexed` into the earliest at its place.
    fn merge(&mut self, all: &mut Triplets, indexed: usize) -> Result<(), Error> {
        const AHEAD: usize = 16;
        let Triplets { rows, columns, values } = all;
        let mut kept = indexed;
        for k in indexed..values.len() {
            if k + AHEAD < values.len() {
                prefetch(&self.slots, self.home(rows[k + AHEAD], columns[k + AHEAD]));
            }
            let (i, j, value) = (rows[k], columns[k], values[k]);
            let mut slot = self.home(i, j);
            let earlier = loop {
                match (self.slots[slot] as usize).checked_sub(1) {
                    Some(other) if rows[other] != i || columns[other] != j => {}
                    earlier => break earlier,
                }
                slot = if slot + 1 < self.slots.len() { slot + 1 } else { 0 };
            };
            if let Some(earlier) = earlier {
                values[earlier] += value;
                if !values[earlier].is_finite() {
                    return Err(Error::overflow(i as usize, j as usize));
                }
            } else {
                (rows[kept], columns[kept], values[kept]) = (i, j, value);
                kept += 1;
                self.slots[slot] = kept as u32;
            }
        }
        all.truncate(kept);
        Ok(())
    }
}
