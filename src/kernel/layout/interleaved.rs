//! Products with several vectors at once, which read the matrix once for all.
//!
//! The vectors are interleaved: `x[i][c]` is row i of vector c. Each is summed in the order of a
//! product with it alone, so it gets the same bits.

use std::ops::Range;

use super::part::{Part, Slice, TILE};
use super::product::{prefetch_ahead, prefetch_all};
use super::{Layout, Storage};
use crate::kernel::exec::{Split, Total};
use crate::kernel::simd::LANES;
use crate::kernel::{Exec, Real, Simd};

/// Rows summed side by side: enough to hide the latency of an addition, and few enough for registers.
const GROUP: usize = 4;

/// Room for one tile of AX.
#[repr(C, align(64))]
struct TileResult<T, const W: usize>([[T; W]; TILE]);

impl<T: Real> Layout<T> {
    /// [`product`](Self::product) for `W` interleaved vectors, where `W` is 4, 8 or 16. The total
    /// of a matrix with no rows is `finish` of no rows.
    #[inline(always)]
    pub fn product_interleaved<const W: usize, D: Split, S: Total>(
        &self,
        exec: Exec,
        x: &[[T; W]],
        out: D,
        finish: impl Fn(Range<usize>, &[[T; W]], D) -> S + Sync,
    ) -> S {
        let block = |rows: Range<usize>, mut out: D| {
            let mut tile = TileResult([[T::ZERO; W]; TILE]);
            let mut total = None::<S>;
            for start in rows.clone().step_by(self.tile_rows()) {
                let len = self.tile_rows().min(rows.end - start);
                self.multiply_tile_interleaved(exec.simd, start..start + len, x, &mut tile);
                let (share, rest) = out.split(len);
                out = rest;
                let sum = exec.simd.run(
                    #[inline(always)]
                    || finish(start..start + len, &tile.0[..len], share),
                );
                total = Some(if let Some(total) = total { total.plus(sum) } else { sum });
            }
            total.unwrap_or_else(|| finish(rows, &[], out))
        };
        exec.reduce(0..self.height, self.block_rows(), out, &block, &S::plus)
    }

    #[inline(never)]
    fn multiply_tile_interleaved<const W: usize>(
        &self,
        simd: Simd,
        rows: Range<usize>,
        x: &[[T; W]],
        out: &mut TileResult<T, W>,
    ) {
        assert!(x.len() >= self.width, "x is shorter than the matrix is wide");
        let tile = rows.start / TILE;
        let (part, local) = match &self.storage {
            Storage::Blocks(a) => {
                return a.multiply_interleaved(simd, rows.start, x, &mut out.0[..rows.len()]);
            }
            Storage::Tiles { per_part, parts } => (&parts[tile / per_part], tile % per_part),
            Storage::Bands(bands) => {
                return simd.run(
                    #[inline(always)]
                    || bands.multiply_tile(tile, x, &mut out.0),
                );
            }
        };
        simd.run(
            #[inline(always)]
            // SAFETY: x covers the width, and `local` is the tile that starts at this row.
            || unsafe { part.multiply_tile_interleaved(local, tile * TILE, x, &mut out.0) },
        );
    }
}

impl<T: Real> Part<T> {
    /// # Safety
    /// `x` must cover the matrix's width, and `first_row` must be that of this part's `tile`.
    #[inline(always)]
    unsafe fn multiply_tile_interleaved<const W: usize>(
        &self,
        tile: usize,
        first_row: usize,
        x: &[[T; W]],
        out: &mut [[T; W]; TILE],
    ) {
        let pattern = &*self.pattern;
        let places = pattern.tiles[tile].order.map(|order| &pattern.places[order as usize]);
        let values = |first: u32, count: u32| &self.values[first as usize..][..count as usize];
        // SAFETY: by `Pattern`'s invariant every column formed here is below the width.
        let x_at = |column: usize| unsafe { x.get_unchecked(column) };
        let upcoming = pattern.upcoming(tile);
        let share = |sorted: usize| upcoming.start + upcoming.len() * sorted / TILE;
        for sorted in (0..TILE).step_by(GROUP) {
            prefetch_all(x, share(sorted)..share(sorted + GROUP));
            let lane = sorted % LANES / GROUP * GROUP;
            let mut sums = [[T::ZERO; W]; GROUP];
            match pattern.slices[(tile * TILE + sorted) / LANES] {
                Slice::Runs { first, count } => {
                    for run in &pattern.runs[first as usize..][..count as usize] {
                        let a = &self.values[run.values as usize];
                        let column = (first_row + sorted).wrapping_add_signed(run.offset as isize);
                        add_terms(&mut sums, &a.0[lane..], |k| x_at(column + k));
                    }
                }
                Slice::Narrow { base, columns, values: first, count } => {
                    let columns = &pattern.narrow[columns as usize..];
                    for (a, columns) in values(first, count).iter().zip(columns) {
                        prefetch_ahead(a);
                        let column = |k: usize| base as usize + usize::from(columns[lane + k]);
                        add_terms(&mut sums, &a.0[lane..], |k| x_at(column(k)));
                    }
                }
                Slice::Wide { columns, values: first, count } => {
                    let columns = &pattern.wide[columns as usize..];
                    for (a, columns) in values(first, count).iter().zip(columns) {
                        prefetch_ahead(a);
                        add_terms(&mut sums, &a.0[lane..], |k| x_at(columns[lane + k] as usize));
                    }
                }
            }
            for (k, sums) in (sorted..).zip(sums) {
                out[places.map_or(k, |places| places[k].into())] = sums;
            }
        }
        let long_rows = pattern.tiles[tile].long_rows.clone();
        for row in &pattern.long_rows[long_rows.start as usize..long_rows.end as usize] {
            let mut total = [T::ZERO; W];
            for lane in (0..LANES).step_by(GROUP) {
                let mut sums = [[T::ZERO; W]; GROUP];
                let columns = &pattern.wide[row.columns as usize..];
                for (a, columns) in values(row.values, row.count).iter().zip(columns) {
                    add_terms(&mut sums, &a.0[lane..], |k| x_at(columns[lane + k] as usize));
                }
                for sums in sums {
                    (0..W).for_each(|c| total[c] += sums[c]);
                }
            }
            out[usize::from(row.place)] = total;
        }
    }
}

/// Adds aₖ·xₖ to each of the group's sums.
#[inline(always)]
fn add_terms<'a, T: Real, const W: usize>(
    sums: &mut [[T; W]; GROUP],
    a: &[T],
    x: impl Fn(usize) -> &'a [T; W],
) {
    for k in 0..GROUP {
        let (a, x) = (a[k], *x(k));
        for c in 0..W {
            sums[k][c] += a * x[c];
        }
    }
}
