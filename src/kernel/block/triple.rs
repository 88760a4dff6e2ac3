//! The triple product RAP of block matrices, a row at a time and without storing RA or AP.

use std::ops::Range;

use super::dense::{self, Accumulator, with_sizes};
use super::matrix::{BlockSink, Blocks, Frame};
use crate::kernel::{Exec, OutOfMemory, prefetch};

/// The three factors of RAP. The blocks of A are square, and those of R are P's, transposed.
#[derive(Clone, Copy)]
pub(crate) struct BlockTriple<'a> {
    pub r: &'a Blocks<f32>,
    pub a: &'a Blocks,
    pub p: &'a Blocks<f32>,
}

impl BlockTriple<'_> {
    pub fn product(self, exec: Exec) -> Result<Blocks, OutOfMemory> {
        /// A generous guess at the blocks in a row.
        const ROW: usize = 64;
        let Frame { height, block_height: coarse, block_width: fine, .. } = self.r.frame();
        let frame = Frame { height, block_height: coarse, ..self.p.frame() };
        Blocks::build(exec, frame, ROW * height, &|rows, sink| {
            exec.simd.run(
                #[inline(always)]
                || with_sizes!(fine, coarse, multiply_rows(self, rows, sink)),
            )
        })
    }
}

#[inline(always)]
fn multiply_rows<const W: usize>(
    fine: usize,
    coarse: usize,
    BlockTriple { r, a, p }: BlockTriple,
    rows: Range<usize>,
    sink: &mut BlockSink<f64>,
) -> Result<(), OutOfMemory> {
    let mut ra = Accumulator::<W>::new(a.frame().width)?;
    let mut rap = Accumulator::<W>::new(p.frame().width)?;
    let (mut packed, mut widened) = (Vec::new(), Vec::new());
    for row in rows {
        let (nodes, weights) = r.row(row);
        for (k, &i) in nodes.iter().enumerate() {
            let ahead = a.row(nodes[(k + 2).min(nodes.len() - 1)] as usize);
            prefetch(ahead.0, 0);
            (0..4).for_each(|line| prefetch(ahead.1, 8 * line));
            let left = dense::load::<W, _>(&weights[k * coarse * fine..], coarse, fine);
            let (columns, values) = a.row(i as usize);
            for (&j, block) in columns.iter().zip(values.chunks_exact(fine * fine)) {
                dense::add_product(ra.block(j, fine), &left[..fine], |m, c| block[c * fine + m]);
            }
        }
        for (&j, left) in ra.columns.iter().zip(ra.sums.chunks_exact(fine)) {
            let (columns, values) = p.row(j as usize);
            widened.clear();
            widened.extend(values[..columns.len() * fine * coarse].iter().map(|&v| f64::from(v)));
            let left = dense::load::<W, _>(left.as_flattened(), W, fine);
            for (&column, block) in columns.iter().zip(widened.chunks_exact(fine * coarse)) {
                let sums = rap.block(column, coarse);
                dense::add_product(sums, &left[..fine], |m, c| block[c * fine + m]);
            }
        }
        packed.clear();
        rap.sums.iter().for_each(|column| packed.extend_from_slice(&column[..coarse]));
        sink.push(&rap.columns, &packed)?;
        ra.clear();
        rap.clear();
    }
    Ok(())
}
