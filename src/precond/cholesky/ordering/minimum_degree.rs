//! Approximate minimum degree (Amestoy, Davis and Duff, 1996), for graphs without small separators.
//!
//! An eliminated node becomes an *element*, which stands for the clique among its neighbours.

use super::forest::{Forest, NONE, Step};
use super::graph::Graph;
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::progress::Progress;
use crate::precond::cholesky::failure::Failure;
use crate::precond::cholesky::pool::push;

/// The list entries that are read between two reports.
const REPORT_EVERY: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Node {
    /// The nodes that it stands for; none once it is merged or eliminated.
    weight: u32,
    /// The latest step whose clique it was in.
    step: u32,
}

/// A node's list, which holds its elements and then its neighbours, and never grows.
#[derive(Clone, Copy)]
struct List {
    start: usize,
    elements: u32,
    length: u32,
    degree: u32,
    /// Its neighbours among the nodes of equal degree.
    previous: u32,
    next: u32,
}

#[derive(Clone, Copy)]
struct Element {
    /// The weight of its members; zero once it is absorbed.
    weight: u32,
    /// The weight of those outside the clique of step `seen`.
    outside: u32,
    seen: u32,
}

struct Elimination {
    nodes: Vec<Node>,
    lists: Vec<List>,
    entries: Vec<u32>,
    first_of_degree: Vec<u32>,
    least_degree: usize,
    elements: Vec<Element>,
    members: Vec<Vec<u32>>,
    steps: Vec<Step>,
    /// Each merged node with the one that stands for it, in the order of merging.
    merges: Vec<[u32; 2]>,
    /// The members of the current clique, each with a hash of its list.
    hashed: Vec<u64>,
    remaining: u32,
    work: usize,
}

/// The forest, and each node's place in it.
pub(super) fn order(
    graph: &Graph,
    rows_per_node: f32,
    progress: &Progress,
) -> Result<(Forest, Vec<u32>), Failure> {
    let mut state = Elimination::new(graph)?;
    let mut reported = state.remaining;
    while state.remaining > 0 {
        state.step()?;
        if state.work >= REPORT_EVERY || state.remaining == 0 {
            progress.advance(f64::from(reported - state.remaining))?;
            (reported, state.work) = (state.remaining, 0);
        }
    }
    let mut places = memory::collect(state.nodes.iter().map(|node| node.step))?;
    for &[merged, kept] in state.merges.iter().rev() {
        places[merged as usize] = places[kept as usize];
    }
    Ok((Forest::from_steps(&mut state.steps, rows_per_node, &mut places)?, places))
}

impl Elimination {
    fn new(graph: &Graph) -> Result<Self, OutOfMemory> {
        let n = graph.nodes();
        let mut state = Self {
            nodes: memory::filled(Node { weight: 1, step: NONE }, n)?,
            lists: memory::with_capacity(n)?,
            entries: memory::with_capacity(graph.neighbours.len())?,
            first_of_degree: memory::filled(NONE, n + 1)?,
            least_degree: 0,
            elements: memory::with_capacity(n)?,
            members: memory::with_capacity(n)?,
            steps: memory::with_capacity(n)?,
            merges: memory::with_capacity(n)?,
            hashed: memory::with_capacity(n)?,
            remaining: n as u32,
            work: 0,
        };
        for node in 0..n as u32 {
            let start = state.entries.len();
            state.entries.extend(graph.of_node(node).iter().filter(|&&other| other != node));
            state.entries[start..].sort_unstable();
            let length = (state.entries.len() - start) as u32;
            let (previous, next) = (NONE, NONE);
            state.lists.push(List { start, elements: 0, length, degree: length, previous, next });
            state.enqueue(node);
        }
        Ok(state)
    }

    fn enqueue(&mut self, node: u32) {
        let list = &mut self.lists[node as usize];
        let degree = list.degree as usize;
        let next = std::mem::replace(&mut self.first_of_degree[degree], node);
        (list.previous, list.next) = (NONE, next);
        if let Some(next) = self.lists.get_mut(next as usize) {
            next.previous = node;
        }
        self.least_degree = self.least_degree.min(degree);
    }

    fn dequeue(&mut self, node: u32) {
        let List { previous, next, degree, .. } = self.lists[node as usize];
        match self.lists.get_mut(previous as usize) {
            Some(previous) => previous.next = next,
            None => self.first_of_degree[degree as usize] = next,
        }
        if let Some(next) = self.lists.get_mut(next as usize) {
            next.previous = previous;
        }
    }

    fn step(&mut self) -> Result<(), OutOfMemory> {
        while self.first_of_degree[self.least_degree] == NONE {
            self.least_degree += 1;
        }
        let (pivot, step) = (self.first_of_degree[self.least_degree], self.steps.len() as u32);
        self.dequeue(pivot);
        let own = &mut self.nodes[pivot as usize];
        let mut nodes = std::mem::replace(own, Node { weight: 0, step }).weight;
        let mut clique = self.gather(pivot, step)?;
        for &node in &clique {
            self.dequeue(node);
            self.discount(node, step);
        }
        self.hashed.clear();
        for &node in &clique {
            if !self.prune(node, step) {
                nodes += std::mem::take(&mut self.nodes[node as usize].weight);
            }
        }
        self.merge_equals();
        self.remaining -= nodes;
        clique.retain(|&node| self.nodes[node as usize].weight > 0);
        let border = clique.iter().map(|&node| self.nodes[node as usize].weight).sum::<u32>();
        for &node in &clique {
            let degree = &mut self.lists[node as usize].degree;
            *degree = degree.saturating_add(border).min(self.remaining)
                - self.nodes[node as usize].weight;
            self.enqueue(node);
        }
        self.steps.push(Step { nodes, border, parent: NONE });
        self.elements.push(Element { weight: border, outside: 0, seen: NONE });
        self.members.push(clique);
        Ok(())
    }

    /// The pivot's neighbours, directly and through its elements, which are absorbed.
    fn gather(&mut self, pivot: u32, step: u32) -> Result<Vec<u32>, OutOfMemory> {
        let list = self.lists[pivot as usize];
        let mut clique = memory::with_capacity(list.degree.min(256) as usize)?;
        let mut add = |nodes: &mut [Node], others: &[u32]| {
            others.iter().try_for_each(|&other| {
                let node = &mut nodes[other as usize];
                if node.weight == 0 || std::mem::replace(&mut node.step, step) == step {
                    return Ok(());
                }
                push(&mut clique, other)
            })
        };
        let entries = &self.entries[list.start..][..list.length as usize];
        let (elements, neighbours) = entries.split_at(list.elements as usize);
        for element in elements.iter().map(|&element| element as usize) {
            if std::mem::take(&mut self.elements[element].weight) > 0 {
                self.steps[element].parent = step;
                add(&mut self.nodes, &std::mem::take(&mut self.members[element]))?;
            }
        }
        add(&mut self.nodes, neighbours)?;
        Ok(clique)
    }

    /// Takes a member of the clique from what each of its elements has outside the clique.
    fn discount(&mut self, node: u32, step: u32) {
        let (list, weight) = (self.lists[node as usize], self.nodes[node as usize].weight);
        for &element in &self.entries[list.start..][..list.elements as usize] {
            let element = &mut self.elements[element as usize];
            let before = if element.seen == step { element.outside } else { element.weight };
            (element.outside, element.seen) = (before.saturating_sub(weight), step);
        }
    }

    /// Drops from a member's list what the new element covers, adds that element, and bounds the
    /// degree outside it. False if nothing is outside, so that the node can go with the pivot.
    fn prune(&mut self, node: u32, step: u32) -> bool {
        let list = &mut self.lists[node as usize];
        let entries = &mut self.entries[list.start..][..list.length as usize];
        self.work += entries.len() + 8;
        let (mut kept, mut degree, mut hash) = (0, 0u32, 0u32);
        for k in 0..list.elements as usize {
            let (entry, element) = (entries[k], &mut self.elements[entries[k] as usize]);
            if element.outside > 0 {
                (entries[kept], kept) = (entry, kept + 1);
                (degree, hash) = (degree.saturating_add(element.outside), hash.wrapping_add(entry));
            } else if std::mem::take(&mut element.weight) > 0 {
                self.steps[entry as usize].parent = step;
                self.members[entry as usize] = Vec::new();
            }
        }
        let elements = kept;
        for k in list.elements as usize..entries.len() {
            let (entry, other) = (entries[k], self.nodes[entries[k] as usize]);
            if other.weight > 0 && other.step != step {
                (entries[kept], kept) = (entry, kept + 1);
                (degree, hash) = (degree.saturating_add(other.weight), hash.wrapping_add(entry));
            }
        }
        if kept == 0 {
            return false;
        }
        // There is room, since the pivot or one of its elements has just left the list. Shifting
        // keeps the lists in one order, so that equal sets are equal lists.
        entries.copy_within(elements..kept, elements + 1);
        entries[elements] = step;
        (list.elements, list.length) = (elements as u32 + 1, kept as u32 + 1);
        list.degree = list.degree.min(degree);
        self.hashed.push(u64::from(hash) << 32 | u64::from(node));
        true
    }

    /// Merges the members of the clique whose lists are equal.
    fn merge_equals(&mut self) {
        self.hashed.sort_unstable();
        let entries = |node: u32| {
            let list = self.lists[node as usize];
            (list.elements, &self.entries[list.start..][..list.length as usize])
        };
        for run in self.hashed.chunk_by(|a, b| a >> 32 == b >> 32).filter(|run| run.len() > 1) {
            for (k, kept) in run.iter().map(|&key| key as u32).enumerate() {
                if self.nodes[kept as usize].weight == 0 {
                    continue;
                }
                for other in run[k + 1..].iter().map(|&key| key as u32) {
                    if self.nodes[other as usize].weight > 0 && entries(other) == entries(kept) {
                        let weight = std::mem::take(&mut self.nodes[other as usize].weight);
                        self.nodes[kept as usize].weight += weight;
                        self.merges.push([other, kept]);
                    }
                }
            }
        }
    }
}
