//! Minimum fill on a small part of a graph, with each node's neighbours as a row of bits.
//!
//! The neighbours outside the part count too, since they are eliminated later.

use super::forest::{Forest, NONE, Step};
use super::graph::Graph;
use crate::kernel::Simd;
use crate::kernel::memory::{self, OutOfMemory};

/// The most nodes in a leaf.
pub(super) const LEAF: usize = 256;

/// A row has this many bits. Outside neighbours share them if there are too many.
const BITS: usize = 512;

type Row = [u64; BITS / 64];

#[inline(always)]
fn count(row: &Row) -> u32 {
    row.iter().map(|word| word.count_ones()).sum()
}

#[inline(always)]
fn combine(a: &Row, b: &Row, word: impl Fn(u64, u64) -> u64) -> Row {
    std::array::from_fn(|k| word(a[k], b[k]))
}

/// A row with one bit. Whole rows are always written at once, as they are read.
static UNITS: [Row; LEAF] = {
    let (mut rows, mut k) = ([[0; BITS / 64]; LEAF], 0);
    while k < LEAF {
        rows[k][k / 64] = 1 << (k % 64);
        k += 1;
    }
    rows
};

/// The least key is eliminated next: the edges that a node would add, beside a clique it is in.
#[inline(always)]
fn key(node: usize, neighbours: u32, clique: u32) -> u32 {
    (neighbours * neighbours - clique * clique) * LEAF as u32 + node as u32
}

#[derive(Default)]
pub(super) struct Leaf {
    rows: Vec<Row>,
    /// The nodes of the part, and then its outside neighbours.
    numbered: Vec<u32>,
}

impl Leaf {
    /// Orders `nodes`, and replaces each with its place. `local` is zero before and after.
    pub fn order(
        &mut self,
        simd: Simd,
        graph: &Graph,
        nodes: &mut [u32],
        local: &mut [u32],
        rows_per_node: f32,
    ) -> Result<Forest, OutOfMemory> {
        self.read(graph, nodes, local)?;
        let mut steps = memory::with_capacity(nodes.len())?;
        simd.run(
            #[inline(always)]
            || eliminate(&mut self.rows, &mut steps, nodes),
        );
        Forest::from_steps(&mut steps, rows_per_node, nodes)
    }

    fn read(&mut self, graph: &Graph, nodes: &[u32], local: &mut [u32]) -> Result<(), OutOfMemory> {
        let (size, mut most) = (nodes.len(), 1);
        for (k, &node) in nodes.iter().enumerate() {
            local[node as usize] = k as u32 + 1;
            graph.prefetch(node, node);
            most += graph.of_node(node).len();
        }
        self.rows.clear();
        memory::reserve(&mut self.rows, size)?;
        self.rows.extend_from_slice(&UNITS[..size]);
        if self.numbered.len() < most {
            self.numbered = memory::zeroed(2 * most)?;
        }
        let mut outside = 0;
        for (row, &node) in self.rows.iter_mut().zip(nodes) {
            for &other in graph.of_node(node) {
                let number = &mut local[other as usize];
                if *number == 0 {
                    self.numbered[outside] = other;
                    *number = (size + outside % (BITS - size)) as u32 + 1;
                    outside += 1;
                }
                let bit = (*number as usize - 1) % BITS;
                row[bit / 64] |= 1 << (bit % 64);
            }
        }
        nodes.iter().chain(&self.numbered[..outside]).for_each(|&node| local[node as usize] = 0);
        Ok(())
    }
}

/// Eliminates every row, and notes the step of each. A row has its own bit too.
#[inline(always)]
fn eliminate(rows: &mut [Row], steps: &mut Vec<Step>, step_of: &mut [u32]) {
    let size = rows.len();
    let mut keys = [u32::MAX; LEAF];
    for (k, row) in rows.iter().enumerate() {
        keys[k] = key(k, count(row) - 1, 0);
    }
    let inside =
        UNITS[..size].iter().fold([0; BITS / 64], |all, unit| combine(&all, unit, |a, b| a | b));
    let (mut members, mut pivots) = ([0u8; LEAF], [0u8; LEAF]);
    loop {
        let least = keys.iter().fold(u32::MAX, |least, &key| least.min(key));
        if least == u32::MAX {
            break;
        }
        let pivot = least as usize % LEAF;
        let (clique, mut reached) = (rows[pivot], 0);
        for word in 0..LEAF / 64 {
            let mut bits = clique[word] & inside[word];
            while bits != 0 {
                members[reached % LEAF] = (64 * word + bits.trailing_zeros() as usize) as u8;
                (bits, reached) = (bits & (bits - 1), reached + 1);
            }
        }
        // A neighbour with no neighbours of its own beyond the clique goes in the same step.
        let (mut gone, mut kept) = ([0; BITS / 64], 0);
        for k in 0..reached {
            let node = members[k % LEAF] as usize;
            let beyond = combine(&rows[node], &clique, |own, shared| own & !shared);
            let stays = beyond.iter().fold(0, |any, word| any | word) != 0;
            let mask = u64::from(stays).wrapping_sub(1);
            gone = combine(&gone, &UNITS[node], |gone, unit| gone | unit & mask);
            (keys[node], step_of[node]) = (u32::MAX, steps.len() as u32);
            members[kept % LEAF] = node as u8;
            kept += usize::from(stays);
        }
        let nodes = (reached - kept) as u32;
        let border = count(&clique) - nodes;
        for node in members[..kept].iter().map(|&node| node as usize) {
            let row = combine(&combine(&rows[node], &clique, |a, b| a | b), &gone, |a, b| a & !b);
            (rows[node], keys[node]) = (row, key(node, count(&row) - 1, border - 1));
        }
        rows[pivot] = combine(&clique, &gone, |a, b| a & !b);
        pivots[steps.len()] = pivot as u8;
        steps.push(Step { nodes, border, parent: NONE });
    }
    for (step, &pivot) in steps.iter_mut().zip(&pivots) {
        for word in 0..LEAF / 64 {
            let mut bits = rows[pivot as usize][word] & inside[word];
            while bits != 0 {
                step.parent = step.parent.min(step_of[64 * word + bits.trailing_zeros() as usize]);
                bits &= bits - 1;
            }
        }
    }
}
