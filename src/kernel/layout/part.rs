//! How tiles of runs and gathers are stored.

use std::ops::Range;
use std::sync::Arc;

use super::diagonals::converted;
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::simd::LANES;
use crate::kernel::{Real, Simd};

/// Rows in a tile; a place in one fits a `u8`.
pub(crate) const TILE: usize = 256;

/// One value for each row of a slice, on its own cache lines.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, align(64))]
pub(super) struct Lanes<T>(pub [T; LANES]);

/// Entries (i, i + offset) of a slice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Run {
    pub offset: i32,
    pub values: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Slice {
    Runs {
        first: u32,
        count: u32,
    },
    /// Columns are `base` plus `narrow[columns..][..count]`.
    Narrow {
        base: u32,
        columns: u32,
        values: u32,
        count: u32,
    },
    Wide {
        columns: u32,
        values: u32,
        count: u32,
    },
}

/// A row too long to pad its slice to; its entries run across the lanes.
#[derive(Clone, Copy, Debug)]
pub(super) struct LongRow {
    pub place: u8,
    pub columns: u32,
    pub values: u32,
    pub count: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Tile {
    /// Which of `places` says where the rows belong, if they are sorted by length.
    pub order: Option<u32>,
    pub long_rows: Range<u32>,
    /// The greatest column that its slices gather, or 0 if it has runs.
    pub reach: u32,
}

/// Where the entries of consecutive tiles stand.
///
/// Invariant, kept by `build` and relied on by `product`: every column that a slice or a long row
/// can form, padding included, is below the matrix's width, and every `values` index is valid.
#[derive(Debug, Default)]
pub(super) struct Pattern {
    pub tiles: Vec<Tile>,
    /// `TILE / LANES` for each tile.
    pub slices: Vec<Slice>,
    pub runs: Vec<Run>,
    pub narrow: Vec<[u16; LANES]>,
    pub wide: Vec<[u32; LANES]>,
    pub places: Vec<[u8; TILE]>,
    pub long_rows: Vec<LongRow>,
}

impl Pattern {
    /// The columns that the next tile is the first to reach, in a matrix with a band. Gathers read
    /// them in an order that the hardware cannot foresee.
    #[inline(always)]
    pub fn upcoming(&self, tile: usize) -> Range<usize> {
        const MOST: usize = 16 * TILE;
        let reach = |tile: usize| self.tiles.get(tile).map_or(0, |tile| tile.reach as usize);
        let (start, end) = (reach(tile), reach(tile + 1));
        if end.wrapping_sub(start) <= MOST { start..end } else { 0..0 }
    }
}

/// The tiles that one thread laid out. How a tile is multiplied does not depend on its part.
#[derive(Clone, Debug)]
pub(super) struct Part<T> {
    pub pattern: Arc<Pattern>,
    pub values: Vec<Lanes<T>>,
}

/// Room for one tile of Ax.
#[repr(C, align(64))]
pub(super) struct TileResult<T> {
    pub sorted: [T; TILE],
    pub placed: [T; TILE],
}

impl<T: Real> TileResult<T> {
    pub fn zeros() -> Self {
        Self { sorted: [T::ZERO; TILE], placed: [T::ZERO; TILE] }
    }
}

impl<T: Real> Part<T> {
    pub fn convert<U: Real>(&self, simd: Simd, scale: f64) -> Result<Part<U>, OutOfMemory> {
        let mut values = memory::with_capacity(self.values.len())?;
        simd.run(
            #[inline(always)]
            || {
                for lanes in &self.values {
                    values.push(Lanes(converted(lanes.0, scale)));
                }
            },
        );
        Ok(Part { pattern: self.pattern.clone(), values })
    }

    /// Appends the nonzero entries of this part's tile `local` to its rows.
    pub fn unpack_tile(&self, local: usize, first_row: usize, rows: &mut [Vec<(u32, T)>]) {
        let Self { pattern, values: lanes } = self;
        let Tile { order, long_rows, .. } = pattern.tiles[local].clone();
        let mut put = |place: usize, column: u32, values: u32, lane: usize| {
            let value = lanes[values as usize].0[lane];
            if value != T::ZERO {
                rows[place].push((column, value));
            }
        };
        for sorted in 0..TILE {
            let place = order.map_or(sorted, |k| pattern.places[k as usize][sorted].into());
            let lane = sorted % LANES;
            match pattern.slices[(local * TILE + sorted) / LANES] {
                Slice::Runs { first, count } => {
                    for run in &pattern.runs[first as usize..][..count as usize] {
                        let row = (first_row + place) as u32;
                        put(place, row.wrapping_add_signed(run.offset), run.values, lane);
                    }
                }
                Slice::Narrow { base, columns, values, count } => (0..count).for_each(|k| {
                    let distance = pattern.narrow[(columns + k) as usize][lane];
                    put(place, base + u32::from(distance), values + k, lane);
                }),
                Slice::Wide { columns, values, count } => (0..count).for_each(|k| {
                    put(place, pattern.wide[(columns + k) as usize][lane], values + k, lane);
                }),
            }
        }
        for row in &pattern.long_rows[long_rows.start as usize..long_rows.end as usize] {
            for (k, lane) in (0..row.count).flat_map(|k| (0..LANES).map(move |lane| (k, lane))) {
                let column = pattern.wide[(row.columns + k) as usize][lane];
                put(row.place.into(), column, row.values + k, lane);
            }
        }
    }
}
