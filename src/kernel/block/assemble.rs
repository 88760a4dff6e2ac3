//! From compressed rows to blocks.

use std::ops::Range;

use super::matrix::{BlockSink, Blocks, Frame};
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::{Csr, Exec, vector};

/// The row of a slot that no unknown fills.
const EMPTY: u32 = u32::MAX;

/// Where the unknowns stand among the nodes: component c of node i has the slot i·size + c.
#[derive(Clone, Debug)]
pub(crate) struct Slots {
    pub size: usize,
    /// The slot of each column of the matrix, ghosts included.
    pub of_column: Vec<u32>,
    /// The row in each slot of the own nodes.
    rows: Vec<u32>,
    height: usize,
    /// The own nodes and the ghosts.
    width: usize,
    /// Whether every own slot holds the row of its own number.
    pub is_identity: bool,
}

impl Slots {
    /// The first `height` columns are the own rows, whose nodes precede all others.
    pub fn new(size: usize, of_column: Vec<u32>, height: usize) -> Result<Self, OutOfMemory> {
        let nodes = |slots: &[u32]| slots.iter().max().map_or(0, |&slot| slot as usize / size + 1);
        let mut rows = memory::filled(EMPTY, nodes(&of_column[..height]) * size)?;
        of_column[..height].iter().zip(0..).for_each(|(&slot, i)| rows[slot as usize] = i);
        let is_identity = rows.iter().zip(0..).all(|(&row, slot)| row == slot);
        Ok(Self { size, width: nodes(&of_column), of_column, rows, height, is_identity })
    }

    /// The own slots, empty ones included.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn of_row(&self) -> &[u32] {
        &self.of_column[..self.height]
    }

    /// Puts a vector into its slots, with zeros in the empty ones.
    pub fn pad(&self, exec: Exec, v: &[f64], padded: &mut [f64]) {
        vector::update(exec, padded, &self.rows, |_, row| *v.get(row as usize).unwrap_or(&0.0));
    }

    /// The reverse of [`pad`](Self::pad).
    pub fn unpad(&self, exec: Exec, padded: &[f64], v: &mut [f64]) {
        vector::update(exec, v, self.of_row(), |_, slot| padded[slot as usize]);
    }

    /// The matrix in blocks, with zeros in the rows and columns of empty slots.
    pub fn blocks(&self, exec: Exec, a: &Csr) -> Result<Blocks, OutOfMemory> {
        let Self { size, width, .. } = *self;
        let frame =
            Frame { height: self.len() / size, width, block_height: size, block_width: size };
        Blocks::build(exec, frame, 2 * a.nonzeros() / frame.area(), &|nodes, sink| match size {
            2 => self.assemble(2, a, nodes, sink),
            3 => self.assemble(3, a, nodes, sink),
            size => self.assemble(size, a, nodes, sink),
        })
    }

    #[inline(always)]
    fn assemble(
        &self,
        size: usize,
        a: &Csr,
        nodes: Range<usize>,
        sink: &mut BlockSink<f64>,
    ) -> Result<(), OutOfMemory> {
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        // One more than the place of each node in the row, or zero.
        let mut places = memory::zeroed::<u32>(self.width)?;
        for node in nodes {
            let rows = &self.rows[node * size..][..size];
            columns.clear();
            if self.has_whole_blocks(size, a, rows, &mut columns) {
                values.resize(columns.len() * size * size, 0.0);
                for (r, &i) in rows.iter().enumerate() {
                    let from = a.row(i as usize).1.iter();
                    values.chunks_exact_mut(size).zip(from).for_each(|(to, &from)| to[r] = from);
                }
            } else {
                columns.clear();
                values.clear();
                for (r, &i) in rows.iter().enumerate().filter(|row| *row.1 != EMPTY) {
                    for (j, value) in a.entries(i as usize) {
                        let slot = self.of_column[j] as usize;
                        let place = &mut places[slot / size];
                        if *place == 0 {
                            columns.push((slot / size) as u32);
                            *place = columns.len() as u32;
                            values.resize(columns.len() * size * size, 0.0);
                        }
                        values[((*place as usize - 1) * size + slot % size) * size + r] = value;
                    }
                }
                columns.iter().for_each(|&j| places[j as usize] = 0);
            }
            sink.push(&columns, &values)?;
        }
        Ok(())
    }

    /// Whether the rows all list the same whole nodes, which are then in `columns`.
    #[inline(always)]
    fn has_whole_blocks(&self, size: usize, a: &Csr, rows: &[u32], columns: &mut Vec<u32>) -> bool {
        if rows.contains(&EMPTY) {
            return false;
        }
        let first = a.row(rows[0] as usize).0;
        let mut is_whole = first.len().is_multiple_of(size);
        if !is_whole || rows[1..].iter().any(|&i| a.row(i as usize).0 != first) {
            return false;
        }
        columns.extend(first.chunks_exact(size).map(|group| {
            let node = self.of_column[group[0] as usize] / size as u32;
            for (&j, c) in group.iter().zip(0..) {
                is_whole &= self.of_column[j as usize] == node * size as u32 + c;
            }
            node
        }));
        is_whole
    }
}
