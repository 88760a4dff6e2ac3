//! Interpolation from the aggregates: the modes on each, after one damped block-Jacobi step.
//!
//! A row is first formed in the basis of the modes, which all aggregates share. There a small block
//! can be added to another without changing what P makes of the modes.

use std::ops::Range;

use crate::kernel::block::dense::{self, Accumulator, Columns, MOST, with_sizes};
use crate::kernel::block::{BlockDiagonal, BlockSink, Blocks, Frame, Modes};
use crate::kernel::{Exec, OutOfMemory};
use crate::precond::amg::aggregation::NONE;

/// ω, for a spectrum of D⁻¹A that ends just below 1.
const DAMPING: f64 = 1.58;

/// A row keeps at most this many blocks, and none below `TRUNCATION` of its greatest.
const MOST_BLOCKS: usize = 8;
const TRUNCATION: f64 = 0.08;

/// What P is made from. The modes and the aggregates cover every column of the matrix.
#[derive(Clone, Copy)]
pub(super) struct Prolongation<'a> {
    pub a: &'a Blocks,
    pub inverse: &'a BlockDiagonal,
    pub mass: &'a [f64],
    pub modes: &'a Modes,
    pub aggregate_of: &'a [u32],
    /// R⁻¹ of each aggregate.
    pub bases: &'a [f64],
}

impl Prolongation<'_> {
    pub fn build(self, exec: Exec) -> Result<Blocks<f32>, OutOfMemory> {
        let count = self.modes.count;
        let frame = Frame {
            width: self.bases.len() / (count * count),
            block_width: count,
            ..self.a.frame()
        };
        Blocks::build(exec, frame, 6 * frame.height, &|nodes, sink| {
            exec.simd.run(
                #[inline(always)]
                || with_sizes!(frame.block_height, count, smooth_rows(self, nodes, sink)),
            )
        })
    }
}

/// Blocks are held transposed here, so that the modes run along the lanes.
#[inline(always)]
fn smooth_rows<const W: usize>(
    size: usize,
    count: usize,
    from: Prolongation,
    nodes: Range<usize>,
    sink: &mut BlockSink<f32>,
) -> Result<(), OutOfMemory> {
    let Prolongation { a, inverse, mass, modes, aggregate_of, bases } = from;
    let mut sums = Accumulator::<W>::new(bases.len() / (count * count))?;
    let (mut ranked, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for i in nodes {
        let (neighbours, blocks) = a.row(i);
        let own = aggregate_of[i];
        if own != NONE {
            sums.block(own, size);
        }
        for (&j, block) in neighbours.iter().zip(blocks.chunks_exact(size * size)) {
            let aggregate = aggregate_of[j as usize];
            if aggregate != NONE {
                let left = block_at::<W>(&modes.values, j as usize, count, size);
                dense::add_product(sums.block(aggregate, size), &left[..size], |m, r| {
                    block[m * size + r]
                });
            }
        }

        let (mut weights, mut step) = ([0.0; MOST], [[0.0; MOST]; MOST]);
        for r in 0..size {
            if modes.is_live(i * size + r) {
                weights[r] = mass[i * size + r];
                (0..size).for_each(|m| step[r][m] = -DAMPING * inverse.block(i)[r * size + m]);
            }
        }
        ranked.clear();
        for (place, block) in sums.sums.chunks_exact_mut(size).enumerate() {
            let mut smoothed = [[0.0; W]; MOST];
            if sums.columns[place] == own {
                smoothed = block_at::<W>(&modes.values, i, count, size);
            }
            dense::add_product(&mut smoothed[..size], block, |m, r| step[r][m]);
            block.copy_from_slice(&smoothed[..size]);
            let local = in_basis(count, block, bases, sums.columns[place]);
            let squares = |r: usize| local[r][..count].iter().map(|v| v * v).sum::<f64>();
            ranked.push(((0..size).map(|r| weights[r] * squares(r)).sum::<f64>(), place));
        }
        ranked.sort_unstable_by(|one, other| other.0.total_cmp(&one.0));
        let is_large = |entry: &&(f64, usize)| entry.0 > TRUNCATION * TRUNCATION * ranked[0].0;
        let kept = &ranked[..ranked.iter().take(MOST_BLOCKS).take_while(is_large).count()];

        for &(_, place) in ranked[kept.len()..].iter().filter(|_| !kept.is_empty()) {
            for r in 0..size {
                let (dropped, greatest) =
                    (sums.sums[place * size + r], &mut sums.sums[kept[0].1 * size + r]);
                (0..W).for_each(|lane| greatest[lane] += dropped[lane]);
            }
        }
        columns.clear();
        values.resize(kept.len() * size * count, 0.0);
        for (&(_, place), out) in kept.iter().zip(values.chunks_exact_mut(size * count)) {
            let block = &sums.sums[place * size..][..size];
            let local = in_basis(count, block, bases, sums.columns[place]);
            for k in 0..count {
                (0..size).for_each(|r| out[k * size + r] = local[r][k] as f32);
            }
            columns.push(sums.columns[place]);
        }
        sink.push(&columns, &values)?;
        sums.clear();
    }
    Ok(())
}

/// One of an array of blocks, in lanes.
#[inline(always)]
fn block_at<const W: usize>(
    blocks: &[f64],
    index: usize,
    height: usize,
    width: usize,
) -> Columns<W> {
    let values = &blocks[index * height * width..];
    if values.len() >= height * width + W {
        return dense::load(values, height, width);
    }
    let mut padded = [0.0; MOST * MOST + MOST];
    padded[..height * width].copy_from_slice(&values[..height * width]);
    dense::load(&padded, height, width)
}

/// A block in the coarse unknowns of an aggregate.
#[inline(always)]
fn in_basis<const W: usize>(
    count: usize,
    block: &[[f64; W]],
    bases: &[f64],
    aggregate: u32,
) -> Columns<W> {
    let (basis, mut local) =
        (block_at::<W>(bases, aggregate as usize, count, count), [[0.0; W]; MOST]);
    dense::add_product(&mut local[..block.len()], &basis[..count], |m, r| block[r][m]);
    local
}
