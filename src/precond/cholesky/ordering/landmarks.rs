//! Coordinates for a graph: each node's distance from a few landmarks on its rim.
//!
//! The ends of an edge differ by at most one in each distance. So the nodes at one distance separate
//! the nearer from the farther, in the graph and in every part of it, and a separator can be chosen
//! by counting, without following an edge.

use std::ops::Range;

use super::graph::Graph;
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::progress::Progress;
use crate::kernel::{Exec, prefetch};
use crate::precond::cholesky::failure::{Failure, both};
use crate::precond::cholesky::pool::push;

pub(super) const LANDMARKS: usize = 6;

/// A node with its distances. Those that do not fit count as the greatest that does.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(16))]
pub(super) struct Point {
    pub distances: [u16; LANDMARKS],
    pub node: u32,
}

const UNSEEN: u16 = u16::MAX;

/// The nodes that a search passes between two reports.
const REPORT_EVERY: usize = 1 << 17;

/// A breadth-first search.
struct Search {
    distances: Vec<u16>,
    /// The nodes as they were reached.
    queue: Vec<u32>,
    reached: usize,
}

impl Search {
    fn new(nodes: usize) -> Result<Self, OutOfMemory> {
        let (distances, queue) = (memory::filled(UNSEEN, nodes)?, memory::zeroed(nodes)?);
        Ok(Self { distances, queue, reached: 0 })
    }

    fn restart(&mut self, graph: &Graph, from: u32, progress: &Progress) -> Result<(), Failure> {
        self.distances.fill(UNSEEN);
        self.reached = 0;
        self.spread(graph, from, progress)
    }

    fn spread(&mut self, graph: &Graph, from: u32, progress: &Progress) -> Result<(), Failure> {
        let (distances, queue) = (&mut self.distances[..], &mut self.queue[..]);
        let (offsets, neighbours) = (&graph.offsets[..], &graph.neighbours[..]);
        let (mut head, mut tail) = (self.reached, self.reached + 1);
        (queue[head], distances[from as usize]) = (from, 0);
        while head < tail {
            let ahead = |steps: usize| queue[(head + steps).min(tail - 1)] as usize;
            prefetch(offsets, ahead(32));
            prefetch(neighbours, offsets[ahead(16)]);
            prefetch(neighbours, offsets[ahead(16)] + 15);
            let node = queue[head] as usize;
            let distance = (distances[node] + 1).min(UNSEEN - 1);
            for &other in &neighbours[offsets[node]..offsets[node + 1]] {
                if distances[other as usize] == UNSEEN {
                    (queue[tail], distances[other as usize]) = (other, distance);
                    tail += 1;
                }
            }
            head += 1;
            if head.is_multiple_of(REPORT_EVERY) {
                progress.advance(0.0)?;
            }
        }
        self.reached = tail;
        Ok(())
    }
}

/// Gives the points, whose graph this is, their distances. If the graph is not connected, it sorts
/// them by component instead, and returns where each component ends.
pub(super) fn survey(
    exec: Exec,
    graph: &Graph,
    points: &mut [Point],
    progress: &Progress,
) -> Result<Option<Vec<usize>>, Failure> {
    let n = points.len();
    let (mut first, mut second) = (Search::new(n)?, Search::new(n)?);
    let mut landmarks = [0, n as u32 - 1];
    for known in (2..=LANDMARKS).step_by(2) {
        both(exec.join(
            || first.restart(graph, landmarks[0], progress),
            || second.restart(graph, landmarks[1], progress),
        ))?;
        if first.reached < n {
            return sort_by_component(graph, first, points, progress).map(Some);
        }
        let note = |nodes: Range<usize>, points: &mut [Point]| {
            for (k, point) in nodes.zip(points) {
                (point.distances[known - 2], point.distances[known - 1]) =
                    (first.distances[k], second.distances[k]);
            }
        };
        exec.reduce(0..n, 1 << 14, &mut *points, &note, &|(), ()| ());
        if known < LANDMARKS {
            landmarks = next_landmarks(points, known);
        }
    }
    Ok(None)
}

/// Two points far from the `known` landmarks and from each other. As with Leja's points, the
/// greatest product of distances is on the rim.
fn next_landmarks(points: &[Point], known: usize) -> [u32; 2] {
    let farthest = |weight: &dyn Fn(&Point) -> u16| {
        let mut best = (0.0, 0);
        for (k, point) in points.iter().enumerate() {
            let distances = point.distances[..known].iter();
            let product = distances.fold(f32::from(weight(point)), |all, &d| all * f32::from(d));
            if product > best.0 {
                best = (product, k as u32);
            }
        }
        best.1
    };
    let first = farthest(&|_| 1);
    // By the triangle inequality, the distance from the first is at least this.
    let from = points[first as usize].distances;
    let bound = |point: &Point| (0..known).map(|k| point.distances[k].abs_diff(from[k])).max();
    [first, farthest(&|point| bound(point).unwrap_or(0))]
}

/// Goes on with a search that has covered one component.
fn sort_by_component(
    graph: &Graph,
    mut search: Search,
    points: &mut [Point],
    progress: &Progress,
) -> Result<Vec<usize>, Failure> {
    let (n, mut ends) = (points.len(), Vec::new());
    for node in 0..n {
        if search.distances[node] == UNSEEN {
            push(&mut ends, search.reached)?;
            search.spread(graph, node as u32, progress)?;
        }
    }
    push(&mut ends, n)?;
    let sorted = memory::collect(search.queue[..n].iter().map(|&k| points[k as usize]))?;
    points.copy_from_slice(&sorted);
    Ok(ends)
}

/// The nodes at one distance from one landmark.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub landmark: usize,
    pub distance: u16,
    pub size: usize,
    /// The nearest and the farthest distance that still leave both sides their least share.
    pub nearest: u16,
    pub farthest: u16,
    /// Its size over the product of its sides' sizes: the less the better.
    pub ratio: f32,
}

/// Neither side of a separator has less than this share of the nodes.
const LEAST_SHARE: f32 = 0.2;

/// The best level of any landmark, if one leaves both sides their share.
pub(super) fn best_level(points: &[Point]) -> Result<Option<Level>, OutOfMemory> {
    // Whole points are compared, which takes one instruction; the lanes of the node go unused.
    let (mut least, mut greatest) = ([u16::MAX; 8], [0; 8]);
    for &Point { distances: [a, b, c, d, e, f], node } in points {
        let lanes = [a, b, c, d, e, f, node as u16, (node >> 16) as u16];
        for k in 0..8 {
            (least[k], greatest[k]) = (least[k].min(lanes[k]), greatest[k].max(lanes[k]));
        }
    }
    // Or else the compiler drops those lanes, and compares the others one by one.
    let (least, greatest) = std::hint::black_box((least, greatest));
    let span = (0..LANDMARKS).map(|k| usize::from(greatest[k] - least[k])).max().unwrap_or(0);
    let mut sizes = memory::zeroed::<[u32; LANDMARKS]>(span + 1)?;
    for point in points {
        for k in 0..LANDMARKS {
            sizes[usize::from(point.distances[k] - least[k])][k] += 1;
        }
    }
    let total = points.len() as f32;
    let best_of = |landmark: usize| {
        let (mut best, mut nearest, mut passed) = (None::<Level>, None, 0);
        for (distance, sizes) in (least[landmark]..=greatest[landmark]).zip(&sizes) {
            let size = sizes[landmark] as usize;
            let (near, far) = (passed as f32, (points.len() - passed - size) as f32);
            passed += size;
            if near.min(far) >= LEAST_SHARE * total {
                let (nearest, ratio) =
                    (*nearest.get_or_insert(distance), size as f32 / (near * far));
                let level = Level { landmark, distance, size, nearest, farthest: distance, ratio };
                let better = best.filter(|best| best.ratio <= ratio).unwrap_or(level);
                best = Some(Level { farthest: distance, ..better });
            }
        }
        best
    };
    Ok((0..LANDMARKS).filter_map(best_of).min_by(|a, b| a.ratio.total_cmp(&b.ratio)))
}
