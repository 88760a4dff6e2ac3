//! The graph of a symmetric pattern.

use std::borrow::Cow;

use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::{Csr, Exec, prefetch};

/// Each node's neighbours, in any order. A node may be among its own.
pub(crate) struct Graph<'a> {
    pub offsets: Cow<'a, [usize]>,
    pub neighbours: Cow<'a, [u32]>,
}

impl<'a> Graph<'a> {
    pub fn of(matrix: &'a Csr) -> Self {
        Self { offsets: matrix.offsets().into(), neighbours: matrix.columns().into() }
    }

    #[inline(always)]
    pub fn nodes(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub fn of_node(&self, node: u32) -> &[u32] {
        &self.neighbours[self.offsets[node as usize]..self.offsets[node as usize + 1]]
    }

    /// Hints that the neighbours of `next` will be read soon, and those of `later` after that.
    #[inline(always)]
    pub fn prefetch(&self, next: u32, later: u32) {
        prefetch(&self.offsets, later as usize);
        prefetch(&self.neighbours, self.offsets[next as usize]);
        prefetch(&self.neighbours, self.offsets[next as usize + 1]);
    }

    /// The graph among the nodes given, numbered as they are. `local` is zero before and after.
    pub fn among<I>(
        &self,
        members: &[I],
        node: impl Fn(&I) -> u32,
        local: &mut [u32],
    ) -> Result<Graph<'static>, OutOfMemory> {
        let mut most = 0;
        for (k, member) in members.iter().enumerate() {
            local[node(member) as usize] = k as u32 + 1;
            most += self.of_node(node(member)).len();
        }
        let mut offsets = memory::zeroed(members.len() + 1)?;
        let (mut neighbours, mut end) = (memory::zeroed(most)?, 0);
        for (k, member) in members.iter().enumerate() {
            let ahead = |steps: usize| node(&members[(k + steps).min(members.len() - 1)]);
            self.prefetch(ahead(6), ahead(12));
            for &other in self.of_node(node(member)) {
                let number = local[other as usize];
                neighbours[end] = number.wrapping_sub(1);
                end += usize::from(number != 0);
            }
            offsets[k + 1] = end;
        }
        neighbours.truncate(end);
        members.iter().for_each(|member| local[node(member) as usize] = 0);
        Ok(Graph { offsets: offsets.into(), neighbours: neighbours.into() })
    }

    /// With each edge in both directions. A stored zero need not have a stored mirror image.
    pub fn symmetric(self, exec: Exec) -> Result<Self, OutOfMemory> {
        if self.is_symmetric(exec) {
            return Ok(self);
        }
        let graph = &self;
        let edges = || {
            (0..graph.nodes() as u32).flat_map(|i| graph.of_node(i).iter().map(move |&j| (i, j)))
        };
        let mut ends = memory::zeroed::<usize>(self.nodes())?;
        edges().flat_map(<[u32; 2]>::from).for_each(|node| ends[node as usize] += 1);
        let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
        let mut doubled = memory::zeroed::<u32>(total)?;
        for (i, j) in edges().flat_map(|(i, j)| [(i, j), (j, i)]) {
            doubled[ends[i as usize]] = j;
            ends[i as usize] += 1;
        }
        let (mut offsets, mut neighbours) = (memory::zeroed(1)?, memory::with_capacity(total)?);
        memory::reserve(&mut offsets, ends.len())?;
        let mut start = 0;
        for end in ends {
            let row = &mut doubled[std::mem::replace(&mut start, end)..end];
            row.sort_unstable();
            neighbours.extend(row.chunk_by(u32::eq).map(|equal| equal[0]));
            offsets.push(neighbours.len());
        }
        Ok(Self { offsets: offsets.into(), neighbours: neighbours.into() })
    }

    /// Whether a hash of each edge, negated if it points down, adds up to zero.
    fn is_symmetric(&self, exec: Exec) -> bool {
        let block = |nodes: std::ops::Range<usize>, ()| {
            let mut sum = 0u64;
            for i in nodes.map(|i| i as u32) {
                for &j in self.of_node(i) {
                    let edge = u64::from(i.min(j)) << 32 | u64::from(i.max(j));
                    let hash = fold(fold(edge));
                    sum = sum.wrapping_add(hash.wrapping_mul(i.cmp(&j) as u64));
                }
            }
            sum
        };
        exec.reduce(0..self.nodes(), 4096, (), &block, &u64::wrapping_add) == 0
    }
}

/// A hash: the two halves of a wide product, folded together.
#[inline(always)]
pub(super) fn fold(value: u64) -> u64 {
    let product = u128::from(value ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
