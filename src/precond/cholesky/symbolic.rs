//! The rows of every front: those that its pivots are coupled to, and those of its children.

use std::ops::Range;

use super::failure::{Failure, both};
use super::ordering::Ordering;
use super::ordering::forest::Supernode;
use super::ordering::graph::Graph;
use super::ordering::nodes::Nodes;
use super::pool::{Pool, extend, push};
use super::tree::{Front, Size, Task};
use crate::kernel::Exec;
use crate::kernel::dense::shape::{Shape, triangle};
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::progress::Progress;

/// A task is not cut below this many rows, nor below this share of all rows, nor below this depth.
const LEAST_ROWS: usize = 1024;
const MOST_TASKS: usize = 256;
const DEEPEST: usize = 48;

/// The border nodes that are merged between two reports.
const REPORT_EVERY: usize = 1 << 20;

/// All of a factor that depends on the pattern alone.
#[derive(Debug)]
pub(super) struct Symbolic {
    pub old_of_new: Vec<u32>,
    pub new_of_old: Vec<u32>,
    pub root: Task,
}

/// The subtrees that have no parent yet, and their border nodes.
#[derive(Default)]
struct Pending {
    roots: Vec<Root>,
    nodes: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Root {
    border_nodes: usize,
    border_rows: usize,
    subtree_rows: u32,
}

struct Workspace {
    /// A bit for each node, clear between fronts, and the words that are not.
    bits: Vec<u64>,
    words: Vec<u32>,
    /// The position of each node's first row in the front at hand.
    positions: Vec<u32>,
    border: Vec<u32>,
}

/// Nodes and rows are in the new numbering here.
struct Analysis<'a> {
    exec: Exec,
    graph: &'a Graph<'a>,
    old_nodes: &'a [u32],
    new_nodes: &'a [u32],
    /// The first row of each node, unless each is one row.
    first_rows: Option<&'a [u32]>,
    supernodes: &'a [Supernode],
    /// For each supernode, its first node, and the first supernode of its subtree.
    first_nodes: Vec<u32>,
    first_below: Vec<u32>,
    workspaces: Pool<Workspace>,
    progress: &'a Progress<'a>,
}

fn inverse(order: &[u32]) -> Result<Vec<u32>, OutOfMemory> {
    let mut inverse = memory::zeroed(order.len())?;
    order.iter().enumerate().for_each(|(new, &old)| inverse[old as usize] = new as u32);
    Ok(inverse)
}

impl Symbolic {
    /// Progress is counted in nodes.
    pub fn new(
        exec: Exec,
        graph: &Graph,
        nodes: Option<&Nodes>,
        ordering: Ordering,
        progress: &Progress,
    ) -> Result<Self, Failure> {
        let supernodes = &ordering.forest.supernodes[..];
        let mut first_nodes = memory::zeroed::<u32>(supernodes.len() + 1)?;
        let mut first_below = memory::zeroed::<u32>(supernodes.len())?;
        for (k, supernode) in supernodes.iter().enumerate() {
            first_nodes[k + 1] = first_nodes[k] + supernode.nodes;
            first_below[k] =
                (0..supernode.children).fold(k as u32, |first, _| first_below[first as usize - 1]);
        }
        let (mut first_rows, mut rows) = (Vec::new(), Vec::new());
        if let Some(nodes) = nodes {
            first_rows = memory::zeroed(ordering.nodes.len() + 1)?;
            rows = memory::with_capacity(nodes.all_rows())?;
            for (&node, end) in ordering.nodes.iter().zip(&mut first_rows[1..]) {
                rows.extend_from_slice(nodes.rows_of(node));
                *end = rows.len() as u32;
            }
        }
        let new_nodes = inverse(&ordering.nodes)?;
        let analysis = Analysis {
            exec,
            graph,
            old_nodes: &ordering.nodes,
            new_nodes: &new_nodes,
            first_rows: nodes.map(|_| &first_rows[..]),
            supernodes,
            first_nodes,
            first_below,
            workspaces: Pool::default(),
            progress,
        };
        let (new_rows, task) =
            exec.join(|| inverse(&rows), || analysis.task(0..supernodes.len(), 0));
        let root = task?.0;
        Ok(match nodes {
            Some(_) => Self { new_of_old: new_rows?, old_of_new: rows, root },
            None => Self { new_of_old: new_nodes, old_of_new: ordering.nodes, root },
        })
    }
}

impl Analysis<'_> {
    #[inline(always)]
    fn first_row(&self, node: u32) -> u32 {
        self.first_rows.map_or(node, |rows| rows[node as usize])
    }

    fn rows(&self, supernodes: Range<usize>) -> usize {
        let first_row = |k: usize| self.first_row(self.first_nodes[k]) as usize;
        first_row(supernodes.end) - first_row(supernodes.start)
    }

    /// The second of the two independent halves with which these subtrees start, chosen so that the
    /// smaller half is as large as can be.
    fn second_half(&self, all: Range<usize>) -> Result<Option<Range<usize>>, OutOfMemory> {
        let total = self.rows(0..self.supernodes.len());
        if self.rows(all.clone()) <= LEAST_ROWS.max(total / MOST_TASKS) {
            return Ok(None);
        }
        let (mut open, mut best, mut most) = (Vec::new(), None, LEAST_ROWS / 16);
        for end in all.start..=all.end {
            // A half goes on until a supernode has a descendant before its start.
            let first = if end < all.end { self.first_below[end] as usize } else { all.start };
            while let Some(start) = open.pop_if(|start| *start > first) {
                let smaller = self.rows(all.start..start).min(self.rows(start..end));
                if smaller > most {
                    (best, most) = (Some(start..end), smaller);
                }
            }
            if first == end {
                push(&mut open, end)?;
            }
        }
        Ok(best)
    }

    fn task(&self, mut all: Range<usize>, depth: usize) -> Result<(Task, Pending), Failure> {
        let (mut task, mut pending) = (Task::default(), Pending::default());
        if let Some(second) = self.second_half(all.clone())?.filter(|_| depth < DEEPEST) {
            let (first, second_task) = both(self.exec.join(
                || self.task(all.start..second.start, depth + 1),
                || self.task(second.clone(), depth + 1),
            ))?;
            let (a, b) = (first.0.size, second_task.0.size);
            task.size = Size {
                rows: a.rows + b.rows,
                entries: a.entries + b.entries,
                operations: a.operations + b.operations,
                working: a.working.max(b.working),
                left_over: a.left_over + b.left_over,
                room: a.room + b.room,
            };
            task.halves = memory::collect([first.0, second_task.0].into_iter())?;
            pending = first.1;
            extend(&mut pending.roots, second_task.1.roots.into_iter())?;
            extend(&mut pending.nodes, second_task.1.nodes.into_iter())?;
            all.start = second.end;
        }
        let nodes = self.graph.nodes();
        let make = || {
            Ok(Workspace {
                bits: memory::zeroed(nodes.div_ceil(64))?,
                words: memory::zeroed(nodes.div_ceil(64) + 1)?,
                positions: memory::zeroed(nodes)?,
                border: Vec::new(),
            })
        };
        task.fronts = memory::with_capacity(all.len())?;
        self.workspaces.lend(make, |space| {
            let mut work = 0;
            for k in all.clone() {
                self.add_front(k, &mut task, &mut pending, space)?;
                work += space.border.len();
                if work >= REPORT_EVERY {
                    work = 0;
                    self.progress.advance(0.0)?;
                }
            }
            self.progress
                .advance(f64::from(self.first_nodes[all.end] - self.first_nodes[all.start]))
                .map_err(Failure::from)
        })?;
        Ok((task, pending))
    }

    /// Leaves in the work space the nodes after `own` that it or `inherited` reaches, rising.
    fn find_border(
        &self,
        own: Range<u32>,
        inherited: &[u32],
        space: &mut Workspace,
    ) -> Result<(), OutOfMemory> {
        let Workspace { bits, words, border, .. } = space;
        let (bits, words, mut touched) = (&mut bits[..], &mut words[..], 0);
        let mut mark = |node: u32| {
            let word = &mut bits[node as usize / 64];
            words[touched] = node / 64;
            touched += usize::from(*word == 0);
            *word |= 1 << (node % 64);
        };
        inherited.iter().for_each(|&node| mark(node));
        for node in own.clone() {
            let old = |steps: u32| {
                self.old_nodes[((node + steps) as usize).min(self.old_nodes.len() - 1)]
            };
            self.graph.prefetch(old(6), old(12));
            for &other in self.graph.of_node(old(0)) {
                mark(self.new_nodes[other as usize].max(own.start));
            }
        }
        words[..touched].sort_unstable();
        border.clear();
        memory::reserve(border, 64 * touched)?;
        for &word in &words[..touched] {
            let earlier = own.end.saturating_sub(64 * word);
            let later = u64::MAX.checked_shl(earlier).unwrap_or(0);
            let mut set = std::mem::take(&mut bits[word as usize]) & later;
            border.extend((0..set.count_ones()).map(|_| {
                let bit = set.trailing_zeros();
                set &= set - 1;
                64 * word + bit
            }));
        }
        Ok(())
    }

    /// Appends for each node its rows, numbered on from what `first` gives.
    #[inline(always)]
    fn expand(
        &self,
        nodes: &[u32],
        first: impl Fn(u32) -> u32,
        out: &mut Vec<u32>,
    ) -> Result<(), OutOfMemory> {
        let Some(rows) = self.first_rows else {
            return extend(out, nodes.iter().map(|&node| first(node)));
        };
        nodes.iter().try_for_each(|&node| {
            let (first, count) = (first(node), rows[node as usize + 1] - rows[node as usize]);
            extend(out, first..first + count)
        })
    }

    fn add_front(
        &self,
        k: usize,
        task: &mut Task,
        pending: &mut Pending,
        space: &mut Workspace,
    ) -> Result<(), OutOfMemory> {
        let (own, children) =
            (self.first_nodes[k]..self.first_nodes[k + 1], self.supernodes[k].children);
        let first_child = pending.roots.len() - children as usize;
        let roots = &pending.roots[first_child..];
        let first_inherited =
            pending.nodes.len() - roots.iter().map(|root| root.border_nodes).sum::<usize>();
        let inherited = &pending.nodes[first_inherited..];
        self.find_border(own.clone(), inherited, space)?;

        let (pivots, before) = (self.rows(k..k + 1), task.borders.len());
        self.expand(&space.border, |node| self.first_row(node), &mut task.borders)?;
        let shape = Shape { pivots, border: task.borders.len() - before };
        if children > 0 {
            for node in own.clone() {
                space.positions[node as usize] = self.first_row(node) - self.first_row(own.start);
            }
            let mut position = shape.border_start() as u32;
            for &node in &space.border {
                space.positions[node as usize] = position;
                position += self.first_row(node + 1) - self.first_row(node);
            }
            self.expand(inherited, |node| space.positions[node as usize], &mut task.positions)?;
        }
        let front = Front {
            pivots: pivots as u32,
            border: shape.border as u32,
            children,
            subtree: pivots as u32 + roots.iter().map(|root| root.subtree_rows).sum::<u32>(),
            inherited: roots.iter().map(|root| root.border_rows).sum(),
        };
        task.fronts.push(front);

        let size = &mut task.size;
        let updates = roots.iter().map(|root| triangle(root.border_rows)).sum::<usize>();
        size.working =
            size.working.max(updates + triangle(shape.border) + shape.positions() * pivots);
        size.rows += pivots;
        size.entries += shape.entries();
        size.operations += shape.operations();
        let left_over = size.left_over + shape.border - front.inherited;
        size.room = size.room.max(size.left_over.max(left_over) + shape.positions());
        size.left_over = left_over;

        pending.roots.truncate(first_child);
        pending.nodes.truncate(first_inherited);
        let (border_nodes, border_rows) = (space.border.len(), shape.border);
        push(&mut pending.roots, Root { border_nodes, border_rows, subtree_rows: front.subtree })?;
        extend(&mut pending.nodes, space.border.iter().copied())
    }
}
