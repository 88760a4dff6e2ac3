//! A fill-reducing order, with the supernodes and the tree that go with it.

mod dissection;
mod flow;
pub(super) mod forest;
pub(super) mod graph;
mod landmarks;
mod leaf;
mod minimum_degree;
pub(super) mod nodes;

use self::dissection::Dissection;
use self::forest::Forest;
use self::graph::Graph;
use self::landmarks::Point;
use super::failure::Failure;
use super::pool::Pool;
use crate::kernel::progress::Progress;
use crate::kernel::{Exec, memory};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Dissection,
    MinimumDegree,
}

pub(super) struct Ordering {
    /// The nodes in their order of elimination.
    pub nodes: Vec<u32>,
    pub forest: Forest,
}

/// Orders a symmetric graph. Progress is counted in nodes.
pub(super) fn order(
    exec: Exec,
    graph: &Graph,
    rows_per_node: f32,
    method: Method,
    progress: &Progress,
) -> Result<Ordering, Failure> {
    // A node that is coupled to much of the graph hides its separators and slows every search. It
    // would fill its row in any case, so it goes last.
    let n = graph.nodes();
    let most_neighbours = (10.0 * (n as f64).sqrt()) as usize;
    let is_hub = |node: &u32| graph.of_node(*node).len() > most_neighbours;
    let mut points = memory::with_capacity(n)?;
    let others = (0..n as u32).filter(|node| !is_hub(node));
    points.extend(others.map(|node| Point { node, ..Point::default() }));

    let dissection =
        Dissection { exec, graph, rows_per_node, progress, workspaces: Pool::default() };
    let mut forest = match method {
        Method::Dissection => dissection.order(&mut points)?,
        Method::MinimumDegree => dissection.order_by_degree(&mut points)?,
    };
    forest.crown(n - points.len())?;
    let mut nodes = memory::with_capacity(n)?;
    nodes.extend(points.iter().map(|point| point.node));
    if nodes.len() < n {
        nodes.extend((0..n as u32).filter(is_hub));
    }
    Ok(Ordering { nodes, forest })
}
