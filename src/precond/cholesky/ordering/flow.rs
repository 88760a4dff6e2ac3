//! The smallest separator within a band, by Menger's theorem: it has one node on each of the most
//! paths that can cross the band without sharing a node.

use super::forest::NONE;
use super::graph::Graph;
use super::landmarks::Point;
use crate::kernel::memory::{self, OutOfMemory};
use crate::precond::cholesky::pool::push;
use crate::precond::cholesky::progress::{Failure, Progress};

/// Stands for the near side as the predecessor on a path.
const SOURCE: u32 = NONE - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Near,
    Separator,
    Far,
}

#[derive(Clone, Copy)]
struct Node {
    /// The node before it on its path, if it is on one.
    previous: u32,
    /// The last round in which a search entered it.
    entered: u32,
}

struct Paths<'a> {
    graph: &'a Graph<'a>,
    /// Whether each node touches the far side.
    is_end: Vec<bool>,
    nodes: Vec<Node>,
    round: u32,
    /// The nodes that the search is leaving, each with the neighbours that it has tried.
    trail: Vec<(u32, usize)>,
}

impl Paths<'_> {
    /// Enters a node, and returns the one to leave by: itself, or the one whose path it takes over.
    #[inline(always)]
    fn enter(&mut self, node: u32) -> Option<u32> {
        let Node { previous, entered } = &mut self.nodes[node as usize];
        if std::mem::replace(entered, self.round) == self.round {
            return None;
        }
        match *previous {
            NONE => Some(node),
            SOURCE => None,
            previous => Some(previous),
        }
    }

    /// Searches depth first for one more path from `start`, rerouting the others.
    fn augment(&mut self, start: u32) -> Result<bool, OutOfMemory> {
        let Some(mut node) = self.enter(start) else { return Ok(false) };
        let (graph, mut tried) = (self.graph, 0);
        self.trail.clear();
        'deeper: while !self.is_end[node as usize] {
            let others = graph.of_node(node);
            while tried <= others.len() {
                // Last of all it backs into itself, which takes it off its path.
                let other = others.get(tried).copied().unwrap_or(node);
                tried += 1;
                if let Some(next) = self.enter(other) {
                    push(&mut self.trail, (node, tried))?;
                    (node, tried) = (next, 0);
                    continue 'deeper;
                }
            }
            let Some(earlier) = self.trail.pop() else { return Ok(false) };
            (node, tried) = earlier;
        }
        for &(node, tried) in &self.trail {
            let other = graph.of_node(node).get(tried - 1).copied().unwrap_or(node);
            self.nodes[other as usize].previous = if other == node { NONE } else { node };
        }
        self.nodes[start as usize].previous = SOURCE;
        Ok(true)
    }
}

/// The side of each point of a band, whose graph this is. The points at its least distance from the
/// landmark may touch the near side, and those at the greatest the far side.
pub(super) fn smallest_separator(
    mut graph: Graph<'static>,
    band: &[Point],
    landmark: usize,
    [nearest, farthest]: [u16; 2],
    progress: &Progress,
) -> Result<Vec<Side>, Failure> {
    let distances = memory::collect(band.iter().map(|point| point.distances[landmark]))?;
    // With the farther neighbours first, most paths are found without a detour.
    let neighbours = graph.neighbours.to_mut();
    for (span, &own) in graph.offsets.windows(2).zip(&distances) {
        let row = &mut neighbours[span[0]..span[1]];
        let mut farther = 0;
        for k in 0..row.len() {
            let is_farther = distances[row[k] as usize] > own;
            row.swap(k, farther);
            farther += usize::from(is_farther);
        }
    }
    let mut starts = memory::with_capacity(band.len())?;
    starts.extend((0..band.len() as u32).filter(|&k| distances[k as usize] == nearest));
    let mut paths = Paths {
        graph: &graph,
        is_end: memory::collect(distances.iter().map(|&distance| distance == farthest))?,
        nodes: memory::filled(Node { previous: NONE, entered: 0 }, band.len())?,
        round: 0,
        trail: Vec::new(),
    };
    loop {
        paths.round += 1;
        let mut found = false;
        for &start in &starts {
            found |= paths.augment(start)?;
        }
        if !found {
            break;
        }
        if band.len() > 10_000 {
            progress.advance(0.0)?;
        }
    }
    // The last round failed. What it entered and could not leave is the separator.
    let is_entered = |node: &Node| node.entered == paths.round;
    let side = |node| if is_entered(node) { Side::Separator } else { Side::Far };
    let mut sides = memory::collect(paths.nodes.iter().map(side))?;
    for (k, node) in paths.nodes.iter().enumerate().filter(|(_, node)| is_entered(node)) {
        match node.previous {
            NONE => sides[k] = Side::Near,
            SOURCE => {}
            previous => sides[previous as usize] = Side::Near,
        }
    }
    Ok(sides)
}
