//! Which rank owns which global index.

use std::ops::Range;
use std::sync::Arc;

use super::Team;
use crate::error::{Error, check_vector};

/// Consecutive ranges of indices, one for each rank in order. Any may be empty.
#[derive(Clone)]
pub(crate) struct Partition<C> {
    pub team: C,
    starts: Arc<[u64]>,
}

impl<C: Team> Partition<C> {
    pub fn from_lengths(team: &C, lengths: impl IntoIterator<Item = u64>) -> Self {
        let ends = lengths.into_iter().scan(0, |end, len| {
            *end += len;
            Some(*end)
        });
        Self { team: team.clone(), starts: std::iter::once(0).chain(ends).collect() }
    }

    pub fn even(team: &C, total: u64) -> Self {
        let ranks = team.size() as u64;
        Self::from_lengths(team, (0..ranks).map(|k| total / ranks + u64::from(k < total % ranks)))
    }

    /// The same indices on about `wanted` ranks: runs of ranks hand theirs to one among them.
    pub fn gathered(&self, wanted: usize) -> Self {
        let share = self.total().div_ceil(wanted.max(1) as u64).max(1);
        let (mut lengths, mut keeper) = (vec![0; self.team.size()], None);
        for (rank, range) in self.ranges().enumerate().filter(|(_, range)| !range.is_empty()) {
            let group = range.start.midpoint(range.end) / share;
            let kept = keeper.filter(|&(_, its_group)| its_group == group).unwrap_or((rank, group));
            lengths[kept.0] += range.end - range.start;
            keeper = Some(kept);
        }
        Self::from_lengths(&self.team, lengths)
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
        self.range(self.team.rank())
    }

    pub fn own_len(&self) -> usize {
        (self.own().end - self.own().start) as usize
    }

    /// [`check_vector`] for this rank's part of a vector, naming rows as the whole counts them.
    pub fn check(&self, what: &'static str, part: &[f64]) -> Result<(), Error> {
        check_vector(what, part, self.own_len()).map_err(|mut error| {
            if let Error::NotFinite { row, .. } = &mut error {
                *row += self.own().start as usize;
            }
            error
        })
    }

    pub fn check_length(&self, what: &'static str, part: &[f64]) -> Result<(), Error> {
        if part.len() == self.own_len() { Ok(()) } else { self.check(what, part) }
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
