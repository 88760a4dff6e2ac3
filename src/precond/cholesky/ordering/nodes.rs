//! Grouping the rows that have one pattern, such as the unknowns at a node of a mesh.
//!
//! Any grouping gives a true factor, since a group is coupled to all that its rows are.

use std::ops::Range;

use super::graph::{Graph, fold};
use crate::kernel::Exec;
use crate::kernel::memory::{self, OutOfMemory};

/// The rows that are looked at to learn whether grouping pays, and the share that must have a twin.
const SAMPLES: usize = 128;
const LEAST_TWINS: f64 = 0.2;

/// Longer rows are grouped only if they are equal.
const LONG_ROW: usize = 512;

/// The rows of each node.
pub(crate) struct Nodes {
    starts: Vec<u32>,
    rows: Vec<u32>,
}

/// Whether two rows differ by no more than the exact zeros that assembly may have dropped. Adjacent
/// nodes of a 9-point or 27-point stencil share two thirds, and must stay apart.
fn are_alike(a: &[u32], b: &[u32]) -> bool {
    let longer = a.len().max(b.len());
    let mut misses_left = (longer / 4 + a.len()).wrapping_sub(longer) as isize;
    a == b
        || (longer <= LONG_ROW
            && misses_left >= 0
            && a.iter().all(|j| {
                misses_left -= isize::from(!b.contains(j));
                misses_left >= 0
            }))
}

fn pattern_hash(row: &[u32]) -> u64 {
    row.iter().fold(0, |sum: u64, &j| sum.wrapping_add(fold(j.into())))
}

/// Whether many rows pass the test, by a sample.
fn is_common(rows: usize, test: impl Fn(u32) -> bool) -> bool {
    let samples = SAMPLES.min(rows / 8);
    let passed = (0..samples).filter(|&k| test((fold(k as u64) % rows as u64) as u32));
    passed.count() as f64 > LEAST_TWINS * samples as f64
}

/// For each row, an earlier row of its node, or itself. `None` if there is little to group.
fn earlier_twins(exec: Exec, graph: &Graph) -> Result<Option<Vec<u32>>, OutOfMemory> {
    let n = graph.nodes();
    let follows = |i: u32| i > 0 && are_alike(graph.of_node(i), graph.of_node(i - 1));
    let for_each_row = |twin: &(dyn Fn(u32) -> u32 + Sync)| {
        let mut twins = memory::zeroed(n)?;
        exec.pass(n, &mut twins[..], |rows, twins: &mut [u32]| {
            rows.zip(twins).for_each(|(i, out)| *out = twin(i as u32));
        });
        Ok(Some(twins))
    };
    if is_common(n, follows) {
        return for_each_row(&|i| i - u32::from(follows(i)));
    }
    // Unknowns that are numbered field by field have their twins far away, among their neighbours.
    let has_twin = |i: u32| {
        let (row, hash) = (graph.of_node(i), pattern_hash(graph.of_node(i)));
        let others = row.iter().filter(|&&j| j < i).map(|&j| graph.of_node(j));
        row.len() <= LONG_ROW
            && others.filter(|other| other.len() == row.len()).any(|o| pattern_hash(o) == hash)
    };
    if !is_common(n, has_twin) {
        return Ok(None);
    }
    let mut hashes = memory::zeroed(n)?;
    exec.pass(n, &mut hashes[..], |rows, hashes: &mut [u64]| {
        rows.zip(hashes).for_each(|(i, hash)| *hash = pattern_hash(graph.of_node(i as u32)));
    });
    for_each_row(&|i| {
        let twins = graph.of_node(i).iter().filter(|&&j| hashes[j as usize] == hashes[i as usize]);
        twins.fold(i, |least, &j| least.min(j))
    })
}

impl Nodes {
    /// The nodes of a graph of rows, and the graph among them. `None` if rows are best left single.
    pub fn find(exec: Exec, rows: &Graph) -> Result<Option<(Self, Graph<'static>)>, OutOfMemory> {
        let Some(mut node_of) = earlier_twins(exec, rows)? else { return Ok(None) };
        let (n, mut count) = (node_of.len(), 0);
        let (mut starts, mut firsts) = (memory::zeroed::<u32>(n + 2)?, memory::zeroed(n)?);
        for i in 0..n {
            let twin = node_of[i] as usize;
            // In a band each row is like the last, and yet the likeness must not chain. Rows
            // that share only a few dense neighbours are alike too, but not coupled.
            let joins = twin < i && {
                let (first, row) = (firsts[node_of[twin] as usize], rows.of_node(i as u32));
                starts[node_of[twin] as usize + 2] < 8
                    || row.contains(&first) && are_alike(row, rows.of_node(first))
            };
            if joins {
                node_of[i] = node_of[twin];
            } else {
                (node_of[i], firsts[count]) = (count as u32, i as u32);
                count += 1;
            }
            starts[node_of[i] as usize + 2] += 1;
        }
        starts.truncate(count + 2);
        (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut members = firsts;
        for (i, &node) in node_of.iter().enumerate() {
            members[starts[node as usize + 1] as usize] = i as u32;
            starts[node as usize + 1] += 1;
        }
        starts.pop();
        let nodes = Self { starts, rows: members };
        let graph = nodes.graph(exec, rows, &node_of)?;
        Ok(Some((nodes, graph)))
    }

    pub fn all_rows(&self) -> usize {
        self.rows.len()
    }

    #[inline(always)]
    pub fn rows_of(&self, node: u32) -> &[u32] {
        &self.rows[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    fn graph(
        &self,
        exec: Exec,
        rows: &Graph,
        node_of: &[u32],
    ) -> Result<Graph<'static>, OutOfMemory> {
        let count = self.starts.len() - 1;
        let share = |nodes: Range<usize>| {
            let mut seen_by = memory::zeroed::<u32>(count)?;
            let (mut lengths, mut neighbours) = (memory::with_capacity(nodes.len())?, Vec::new());
            memory::reserve(&mut neighbours, rows.neighbours.len() / node_of.len() * nodes.len())?;
            for node in nodes.map(|node| node as u32) {
                let (start, mut last) = (neighbours.len(), &[][..]);
                for row in self.rows_of(node).iter().map(|&i| rows.of_node(i)) {
                    if std::mem::replace(&mut last, row) == row {
                        continue;
                    }
                    let mut end = neighbours.len();
                    memory::reserve(&mut neighbours, row.len())?;
                    neighbours.resize(end + row.len(), 0);
                    for other in row.iter().map(|&j| node_of[j as usize]) {
                        neighbours[end] = other;
                        let seen = std::mem::replace(&mut seen_by[other as usize], node + 1);
                        end += usize::from(seen != node + 1);
                    }
                    neighbours.truncate(end);
                }
                lengths.push(neighbours.len() - start);
            }
            Ok::<_, OutOfMemory>((lengths, neighbours))
        };
        let (mut offsets, mut neighbours) = (memory::with_capacity(count + 1)?, Vec::new());
        offsets.push(0);
        for part in exec.map(exec.shares(count, 1024), share) {
            let (lengths, mut more) = part?;
            lengths.iter().for_each(|length| offsets.push(offsets[offsets.len() - 1] + length));
            if neighbours.is_empty() {
                neighbours = more;
            } else {
                memory::reserve(&mut neighbours, more.len())?;
                neighbours.append(&mut more);
            }
        }
        Ok(Graph { offsets: offsets.into(), neighbours: neighbours.into() })
    }
}
