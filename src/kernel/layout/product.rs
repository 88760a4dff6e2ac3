//! The inner loops of a product.

use std::ops::Range;

use super::part::{Lanes, Part, Run, Slice, TILE, TileResult};
use super::{Layout, Storage};
use crate::kernel::simd::LANES;
use crate::kernel::{Real, Simd, prefetch};

impl<T: Real> Layout<T> {
    /// One tile of Ax.
    #[inline(never)]
    pub(super) fn multiply_tile<'a>(
        &self,
        simd: Simd,
        rows: Range<usize>,
        x: &[T],
        out: &'a mut TileResult<T>,
    ) -> &'a [T] {
        assert!(x.len() >= self.width, "x is shorter than the matrix is wide");
        let tile = rows.start / TILE;
        let (part, local) = match &self.storage {
            Storage::Tiles { per_part, parts } => (&parts[tile / per_part], tile % per_part),
            Storage::Blocks(a) => return a.multiply_rows(simd, rows, x, &mut out.sorted),
            Storage::Bands(bands) => {
                simd.run(
                    #[inline(always)]
                    || {
                        bands.multiply_tile::<1>(
                            tile,
                            x.as_chunks().0,
                            out.sorted.as_chunks_mut().0,
                        )
                    },
                );
                return &out.sorted[..rows.len()];
            }
        };
        let has_runs = matches!(part.pattern.slices[local * (TILE / LANES)], Slice::Runs { .. });
        let sums = (if has_runs { simd } else { simd.for_gathers() }).run(
            #[inline(always)]
            // SAFETY: x covers the width, and `local` is the tile that starts at this row.
            || unsafe { part.multiply_tile(local, tile * TILE, x, out) },
        );
        &sums[..rows.len()]
    }
}

impl<T: Real> Part<T> {
    /// # Safety
    /// `x` must cover the matrix's width, and `first_row` must be that of this part's `tile`.
    #[inline(always)]
    unsafe fn multiply_tile<'a>(
        &self,
        tile: usize,
        first_row: usize,
        x: &[T],
        out: &'a mut TileResult<T>,
    ) -> &'a [T; TILE] {
        let pattern = &*self.pattern;
        let slices = &pattern.slices[tile * (TILE / LANES)..][..TILE / LANES];
        // A constant stencil has so few values that they stay in the cache.
        let streams = self.values.len() > pattern.slices.len();
        let values = |first: u32, count: u32| &self.values[first as usize..][..count as usize];
        prefetch_all(x, pattern.upcoming(tile));
        for (k, (slice, sums)) in slices.iter().zip(out.sorted.as_chunks_mut().0).enumerate() {
            // SAFETY: by `Pattern`'s invariant every column formed here is below the width.
            *sums = unsafe {
                match *slice {
                    Slice::Runs { first, count } => {
                        let runs = &pattern.runs[first as usize..][..count as usize];
                        if streams && let Some(last) = runs.last() {
                            let read = &self.values[..=last.values as usize];
                            read.iter().rev().take(runs.len()).for_each(prefetch_ahead);
                        }
                        along_runs(runs, &self.values, x, first_row + k * LANES)
                    }
                    Slice::Narrow { base, columns, values: first, count } => {
                        let columns = &pattern.narrow[columns as usize..];
                        gather(columns, values(first, count), &x[base as usize..])
                    }
                    Slice::Wide { columns, values: first, count } => {
                        gather(&pattern.wide[columns as usize..], values(first, count), x)
                    }
                }
            };
        }
        let tile = &pattern.tiles[tile];
        let Some(order) = tile.order else { return &out.sorted };
        for (&place, &sum) in pattern.places[order as usize].iter().zip(&out.sorted) {
            out.placed[usize::from(place)] = sum;
        }
        for row in &pattern.long_rows[tile.long_rows.start as usize..tile.long_rows.end as usize] {
            let columns = &pattern.wide[row.columns as usize..];
            // SAFETY: as above.
            let sums = unsafe { gather(columns, values(row.values, row.count), x) };
            out.placed[usize::from(row.place)] = sums.into_iter().fold(T::ZERO, T::add);
        }
        &out.placed
    }
}

#[inline(always)]
pub(super) fn prefetch_all<I>(items: &[I], range: Range<usize>) {
    range.step_by((64 / size_of::<I>()).max(1)).for_each(|k| prefetch(items, k));
}

/// Asks for what follows `item` in its array, far enough ahead to hide the latency of memory.
#[inline(always)]
pub(super) fn prefetch_ahead<I>(item: &I) {
    const AHEAD: usize = 32;
    let bytes = std::slice::from_ref(item).as_ptr().cast::<u8>();
    for line in (0..size_of::<I>()).step_by(64) {
        crate::kernel::simd::prefetch_at(bytes.wrapping_add(AHEAD * size_of::<I>() + line));
    }
}

/// # Safety
/// Each run must name valid `values`, and `row + offset` must start `LANES` items of `x`.
#[inline(always)]
unsafe fn along_runs<T: Real>(
    runs: &[Run],
    values: &[Lanes<T>],
    x: &[T],
    row: usize,
) -> [T; LANES] {
    let mut sums = [T::ZERO; LANES];
    for run in runs {
        // SAFETY: the caller's promise.
        let (a, x) = unsafe {
            let start = x.as_ptr().add(row.wrapping_add_signed(run.offset as isize));
            (values.get_unchecked(run.values as usize), start.cast::<[T; LANES]>().read())
        };
        for lane in 0..LANES {
            sums[lane] += a.0[lane] * x[lane];
        }
    }
    sums
}

/// # Safety
/// The first `values.len()` items of `columns` must index `x`.
#[inline(always)]
unsafe fn gather<T: Real, I: Copy + Into<u32>>(
    columns: &[[I; LANES]],
    values: &[Lanes<T>],
    x: &[T],
) -> [T; LANES] {
    let mut sums = [T::ZERO; LANES];
    for (a, columns) in values.iter().zip(columns) {
        prefetch_ahead(a);
        prefetch_ahead(columns);
        for lane in 0..LANES {
            // SAFETY: the caller's promise.
            sums[lane] += a.0[lane] * unsafe { *x.get_unchecked(columns[lane].into() as usize) };
        }
    }
    sums
}
