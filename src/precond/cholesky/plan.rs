//! A fill-reducing order, and what the factor would cost under it.

use super::factor::{Cholesky, Settings};
use super::failure::Failure;
use super::ordering::graph::Graph;
use super::ordering::nodes::Nodes;
use super::ordering::{Method, order};
use super::symbolic::Symbolic;
use crate::kernel::Exec;
use crate::kernel::progress::{Progress, Watcher};
use crate::precond::Source;

/// Minimum degree takes as long for each edge as this many multiply-adds.
const DEGREE_WORK: f64 = 3000.0;

/// From this many multiply-adds for each entry, `f32` saves more than its further steps cost.
const SINGLE_DENSITY: f64 = 150.0;

pub(crate) struct Plan<'a> {
    exec: Exec,
    source: Source<'a>,
    symbolic: Symbolic,
    /// The numbers in the factor, and the multiply-adds that compute them.
    pub entries: f64,
    pub operations: f64,
}

/// Whether to try minimum degree too, after a dissection whose factor takes this much work. It
/// wins on graphs that are nearly trees or have hubs, and seldom on meshes.
fn is_degree_worth_trying(graph: &Graph, work: f64) -> bool {
    let (nodes, edges) = (graph.nodes() as f64, graph.neighbours.len() as f64);
    let most = graph.offsets.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0) as f64;
    let is_mesh = edges > 3.8 * nodes && most * nodes < 8.0 * edges;
    work > DEGREE_WORK * edges * if is_mesh { 16.0 } else { 0.25 }
}

impl<'a> Plan<'a> {
    pub fn new(exec: Exec, source: Source<'a>, watcher: Watcher) -> Result<Self, Failure> {
        let rows = Graph::of(source.matrix);
        let (nodes, graph) = match Nodes::find(exec, &rows)? {
            Some((nodes, graph)) => (Some(nodes), graph.symmetric(exec)?),
            None => (None, rows.symmetric(exec)?),
        };
        let rows_per_node = source.diagonal.len() as f32 / graph.nodes().max(1) as f32;
        let progress = Progress::new(watcher, 2.0 * graph.nodes() as f64);
        let analyse = |method| {
            let ordering = order(exec, &graph, rows_per_node, method, &progress)?;
            Symbolic::new(exec, &graph, nodes.as_ref(), ordering, &progress)
        };
        let mut symbolic = analyse(Method::Dissection)?;
        if is_degree_worth_trying(&graph, symbolic.root.size.work()) {
            let other = analyse(Method::MinimumDegree)?;
            if other.root.size.work() < symbolic.root.size.work() {
                symbolic = other;
            }
        }
        let size = symbolic.root.size;
        Ok(Self {
            exec,
            source,
            symbolic,
            entries: size.entries as f64,
            operations: size.operations,
        })
    }

    /// The memory to factor in `f64`, with the fronts at hand on two threads.
    pub fn bytes(&self) -> usize {
        let size = self.symbolic.root.size;
        size_of::<f64>() * (size.entries + 2 * size.working + 4 * size.rows + size.room)
    }

    /// Whether one solve is faster in all with a factor in `f32`.
    pub fn suits_single_precision(&self) -> bool {
        self.operations >= SINGLE_DENSITY * self.entries
    }

    pub fn factor(self, settings: Settings, watcher: Watcher) -> Result<Cholesky, Failure> {
        Cholesky::new(self.exec, self.symbolic, self.source, settings, watcher)
    }
}
