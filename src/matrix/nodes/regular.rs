//! Numberings in which every node has all its unknowns.

use super::evidence::{self, is_node, likeness, samples};
use crate::kernel::Csr;
use crate::team::Team;
use crate::team::rows::Rows;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    /// x₁ y₁ x₂ y₂ …
    Interleaved,
    /// x₁ x₂ … y₁ y₂ …
    Grouped,
    /// The same within each rank's rows.
    GroupedOnEachRank,
}

pub(super) struct Regular<'a, C> {
    pub a: &'a Rows<'a, C>,
    pub size: usize,
    pub order: Order,
}

impl<C: Team> Regular<'_, C> {
    pub fn fits(&self) -> bool {
        let (partition, size) = (&self.a.halo.partition, self.size as u64);
        let mut starts = partition.ranges().map(|range| range.start);
        partition.total().is_multiple_of(size)
            && (self.order != Order::GroupedOnEachRank
                || partition.active() > 1 && starts.all(|start| start.is_multiple_of(size)))
    }

    /// The first index of the stretch that holds `index`, and the step between a node's unknowns.
    fn stretch(&self, index: u64) -> (u64, u64) {
        let (partition, size) = (&self.a.halo.partition, self.size as u64);
        match self.order {
            Order::Interleaved => (index - index % size, 1),
            Order::Grouped => (0, partition.total() / size),
            Order::GroupedOnEachRank => {
                let range = partition.range(partition.owner(index));
                (range.start, (range.end - range.start) / size)
            }
        }
    }

    /// node·size + component, for a global index.
    #[inline]
    pub fn label(&self, index: u64) -> u64 {
        if self.order == Order::Interleaved {
            return index;
        }
        let (start, step) = self.stretch(index);
        start + (index - start) % step * self.size as u64 + (index - start) / step
    }

    /// Tests the nodes of `count` sampled rows, as far as this rank holds them.
    pub fn tally(&self, count: usize) -> [usize; 2] {
        let (own, global) = (self.a.halo.partition.own(), self.a.halo.globals());
        let component = |j| Some((self.label(global(j)) % self.size as u64) as usize);
        evidence::tally(samples(&self.a.local, count).map(|i| {
            let (start, step) = self.stretch(global(i));
            let first = start + (global(i) - start) % step;
            let indices = (0..self.size as u64).map(|c| first + c * step);
            let held = indices.filter(|index| own.contains(index));
            let rows: Vec<_> = held.map(|index| (index - own.start) as usize).collect();
            // A node that a border cuts may lack the very row that would refute the guess.
            (self.order == Order::Grouped || rows.len() == self.size).then_some(())?;
            is_node(&self.a.local, self.size, &rows, component)
        }))
    }

    /// Whether interleaved nodes seem to slip somewhere, as they do after a missing unknown.
    pub fn slips(&self, count: usize) -> bool {
        let (a, size) = (&self.a.local, self.size);
        let phase = (self.a.halo.partition.own().start % size as u64) as usize;
        let last = a.height().checked_sub(2 * size);
        let starts = samples(a, count).chain(last).map(|i| i + (size - (i + phase) % size) % size);
        let global = self.a.halo.globals();
        let component = |j| Some((global(j) % size as u64) as usize);
        // A support also makes a node fail, but then its rows do not sum to zero.
        let is_refuted = |first: usize| {
            let rows: Vec<_> = (first..first + size).collect();
            rows.iter().all(|&i| evidence::is_balanced(a, i))
                && is_node(a, size, &rows, component) == Some(false)
        };
        starts
            .filter(|first| first + size < a.height())
            .any(|first| is_split(a, first, size) && is_refuted(first))
    }
}

/// Whether the rows from `first` on are clearly less like each other than the last is like the next.
fn is_split(a: &Csr, first: usize, size: usize) -> bool {
    let link = |k: usize| likeness(a, first + k, first + k + 1);
    let across = link(size - 1);
    (first..first + size).all(|i| a.span(i).len() > 1)
        && (0..size - 1).any(|k| link(k) < 0.9 * across)
}
