//! The smallest separator within a band, by Menger's theorem: it has one node on each of the most
//! paths that can cross the band without sharing a node.
//!
//! The paths are found by pushing and relabelling (Goldberg and Tarjan, 1988). Each node has one
//! entrance. A node on no path holds its own, and a node on a path holds that of the next. The head
//! of an unfinished path holds none, so it takes the one that seems nearest to the far side, and
//! whoever held that becomes the head.

use super::forest::NONE;
use super::graph::Graph;
use super::landmarks::Point;
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::progress::Progress;
use crate::precond::cholesky::failure::Failure;

/// The label of an entrance from which the far side cannot be reached.
const CUT_OFF: u32 = u32::MAX;

/// After this many rounds the few paths that remain are not worth their cost. Each unfinished one
/// makes the separator at most a node larger than it need be.
const MOST_ROUNDS: usize = 12;

/// A round has this many pushes for each node of the band.
const PUSHES: f32 = 0.5;

/// A smaller band takes too little time to report.
const LARGE_BAND: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Near,
    Separator,
    Far,
}

struct Paths<'a> {
    graph: &'a Graph<'a>,
    /// Whether each node may touch the far side.
    is_end: Vec<bool>,
    /// Who holds each node's entrance, and whose entrance each node holds.
    holders: Vec<u32>,
    held: Vec<u32>,
    /// For each entrance, a lower bound on the pushes from it to the far side.
    labels: Vec<u32>,
    heads: Vec<u32>,
    queue: Vec<u32>,
}

impl<'a> Paths<'a> {
    /// Starts a path at each node that is `width` levels from the far side.
    fn new(graph: &'a Graph, mut labels: Vec<u32>, width: u32) -> Result<Self, OutOfMemory> {
        let nodes = 0..labels.len() as u32;
        let is_end = memory::collect(labels.iter().map(|&label| label == 0))?;
        let (mut held, mut heads) =
            (memory::collect(nodes.clone())?, memory::with_capacity(nodes.len())?);
        heads.extend(nodes.clone().filter(|&node| labels[node as usize] == width));
        for &head in &heads {
            (labels[head as usize], held[head as usize]) = (CUT_OFF, NONE);
        }
        let (holders, queue) =
            (memory::collect(held.iter().copied())?, memory::with_capacity(nodes.len())?);
        Ok(Self { graph, is_end, holders, held, labels, heads, queue })
    }

    /// Moves a head on, and returns the new head unless the path has ended or is cut off.
    #[inline(always)]
    fn push(&mut self, head: u32) -> Option<u32> {
        let key = |node: u32| u64::from(self.labels[node as usize]) << 32 | u64::from(node);
        let (mut best, mut second) = (key(head), u64::MAX);
        for &other in self.graph.of_node(head) {
            let key = if other == head { u64::MAX } else { key(other) };
            (best, second) = (best.min(key), second.min(best.max(key)));
        }
        if (best >> 32) as u32 == CUT_OFF {
            return None;
        }
        let entrance = best as u32;
        self.labels[entrance as usize] = ((second >> 32) as u32).saturating_add(1);
        let next = std::mem::replace(&mut self.holders[entrance as usize], head);
        (self.held[head as usize], self.held[next as usize]) = (entrance, NONE);
        (!self.is_end[next as usize]).then_some(next)
    }

    /// Moves all heads on in turn, about `pushes` times in all.
    fn advance(&mut self, mut pushes: usize) {
        while pushes > 0 && !self.heads.is_empty() {
            pushes = pushes.saturating_sub(self.heads.len());
            let mut heads = std::mem::take(&mut self.heads);
            heads.retain_mut(|head| self.push(*head).map(|next| *head = next).is_some());
            self.heads = heads;
        }
    }

    /// Makes the labels exact by a search from the far side, which also tells the sides: a node
    /// that the search touches but cannot enter is in the separator.
    fn relabel(&mut self, sides: &mut [Side]) {
        let Self { graph, is_end, held, labels, queue, .. } = self;
        labels.fill(CUT_OFF);
        queue.clear();
        for (node, side) in sides.iter_mut().enumerate() {
            *side = if is_end[node] { Side::Separator } else { Side::Near };
            if is_end[node] && held[node] != NONE {
                labels[node] = 0;
                queue.push(node as u32);
            }
        }
        let mut done = 0;
        while let Some(&entrance) = queue.get(done) {
            let label = labels[entrance as usize] + 1;
            let mut touch = |node: u32| {
                if sides[node as usize] == Side::Near {
                    sides[node as usize] = Side::Separator;
                    if let Some(given_up) = labels.get_mut(held[node as usize] as usize) {
                        *given_up = label;
                        queue.push(held[node as usize]);
                    }
                }
            };
            touch(entrance);
            graph.of_node(entrance).iter().for_each(|&node| touch(node));
            done += 1;
        }
        queue.iter().for_each(|&node| sides[node as usize] = Side::Far);
        self.heads.retain(|&head| sides[head as usize] != Side::Near);
    }
}

/// The side of each point of a band, whose graph this is. The points at the first of its distances
/// from the landmark may touch the near side, and those at the last the far side.
pub(super) fn smallest_separator(
    graph: &Graph,
    band: &[Point],
    landmark: usize,
    distances: std::ops::RangeInclusive<u16>,
    progress: &Progress,
) -> Result<Vec<Side>, Failure> {
    let to_go = |distance: u16| u32::from(distances.end() - distance);
    let labels = memory::collect(band.iter().map(|point| to_go(point.distances[landmark])))?;
    let mut paths = Paths::new(graph, labels, to_go(*distances.start()))?;
    let mut sides = memory::filled(Side::Near, band.len())?;
    for round in 0..MOST_ROUNDS {
        // The first round is long enough to cross the band.
        let share = if round == 0 { 1.0 } else { PUSHES };
        paths.advance((share * band.len() as f32) as usize + 1);
        paths.relabel(&mut sides);
        if paths.heads.is_empty() {
            break;
        }
        if band.len() >= LARGE_BAND {
            progress.advance(0.0)?;
        }
    }
    Ok(sides)
}
