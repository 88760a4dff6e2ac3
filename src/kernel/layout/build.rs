//! Choosing and filling the layout of each tile.

use std::ops::Range;
use std::sync::Arc;

use super::{LANES, Lanes, LongRow, Part, Pattern, Run, Slice, TILE, Tile};
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::{Csr, Real, Simd};

/// The most diagonals that a slice of runs may have.
const MOST_RUNS: usize = 128;

/// Slots in the table that remembers recent values.
const REMEMBERED: usize = 512;

pub(super) fn part<S: Real, T: Real>(
    simd: Simd,
    a: &Csr<S>,
    rows: Range<usize>,
    scale: f64,
) -> Result<Part<T>, OutOfMemory> {
    let tiles = rows.len().div_ceil(TILE);
    let entries = a.offsets()[rows.end] - a.offsets()[rows.start];
    let room = entries / LANES * 5 / 4 + 4 * tiles;
    let mut builder = Builder {
        a,
        scale,
        pattern: Pattern {
            tiles: memory::with_capacity(tiles)?,
            slices: memory::with_capacity(tiles * (TILE / LANES))?,
            runs: memory::with_capacity(room)?,
            narrow: memory::with_capacity(room)?,
            places: memory::with_capacity(tiles)?,
            ..Pattern::default()
        },
        values: memory::with_capacity(room)?,
        diagonals: Vec::new(),
        staged: Vec::new(),
        staged_ends: Vec::new(),
        remembered: [(0, 0); REMEMBERED],
    };
    simd.for_gathers().run(
        #[inline(always)]
        || {
            for start in rows.clone().step_by(TILE) {
                let rows = start..rows.end.min(start + TILE);
                if builder.stage_runs(rows.clone()) {
                    builder.push_runs()?;
                } else {
                    builder.push_gathers(rows)?;
                }
            }
            Ok(())
        },
    )?;
    let Builder { pattern, values, .. } = builder;
    // Indices are 32-bit, which serves 64 billion entries a thread.
    if values.len().max(pattern.runs.len()) > u32::MAX as usize {
        return Err(OutOfMemory::of::<Lanes<T>>(values.len()));
    }
    Ok(Part { pattern: Arc::new(pattern), values })
}

struct Builder<'a, S: Real, T> {
    a: &'a Csr<'a, S>,
    scale: f64,
    pattern: Pattern,
    values: Vec<Lanes<T>>,
    /// The sorted offsets of the last slice, which are the first guess for the next.
    diagonals: Vec<i32>,
    /// The runs of the tile in hand, and where each slice's end.
    staged: Vec<(i32, [S; LANES])>,
    staged_ends: Vec<usize>,
    /// Hash and index of values stored lately.
    remembered: [(u32, u32); REMEMBERED],
}

impl<S: Real, T: Real> Builder<'_, S, T> {
    /// Tries a tile as runs. The answer depends on the tile alone, not on the guess carried over.
    #[inline(always)]
    fn stage_runs(&mut self, rows: Range<usize>) -> bool {
        if rows.len() < TILE || self.a.width().max(self.a.height()) > i32::MAX as usize {
            return false;
        }
        self.staged.clear();
        self.staged_ends.clear();
        for first in rows.step_by(LANES) {
            let start = self.staged.len();
            if !self.fill_diagonals(first) {
                self.staged.truncate(start);
                if !(self.find_diagonals(first) && self.fill_diagonals(first)) {
                    return false;
                }
            }
            let runs = &self.staged[start..];
            let width = self.a.width() as i64;
            let inside = |&(offset, _): &(i32, _)| {
                (0..=width - LANES as i64).contains(&(first as i64 + i64::from(offset)))
            };
            if runs.len() > self.most_runs(first) || !runs.iter().all(inside) {
                return false;
            }
            self.staged_ends.push(self.staged.len());
        }
        true
    }

    /// Runs pay as long as about a third of their lanes hold an entry.
    #[inline(always)]
    fn most_runs(&self, first: usize) -> usize {
        let offsets = self.a.offsets();
        (3 * (offsets[first + LANES] - offsets[first])).div_ceil(LANES).min(MOST_RUNS)
    }

    /// Stages a slice on the known diagonals, if its rows are sorted and lie on them.
    #[inline(always)]
    fn fill_diagonals(&mut self, first: usize) -> bool {
        let (start, diagonals) = (self.staged.len(), &self.diagonals[..]);
        self.staged.extend(diagonals.iter().map(|&offset| (offset, [S::ZERO; LANES])));
        let runs = &mut self.staged[start..];
        let mut used = 0_u128;
        for lane in 0..LANES {
            let (row, (columns, values)) = ((first + lane) as u32, self.a.row(first + lane));
            if columns.len() == runs.len() {
                let mut differs = 0;
                for ((run, &column), &value) in runs.iter_mut().zip(columns).zip(values) {
                    differs |= column.wrapping_sub(row) as i32 ^ run.0;
                    run.1[lane] = value;
                }
                if differs != 0 {
                    return false;
                }
                used = u128::MAX;
                continue;
            }
            let mut k = 0;
            for (&column, &value) in columns.iter().zip(values) {
                let offset = column.wrapping_sub(row) as i32;
                while k < runs.len() && runs[k].0 < offset {
                    k += 1;
                }
                if k == runs.len() || runs[k].0 != offset {
                    return false;
                }
                runs[k].1[lane] = value;
                used |= 1 << k;
            }
        }
        if used != u128::MAX {
            for k in (0..diagonals.len()).rev().filter(|k| used >> k & 1 == 0) {
                self.staged.remove(start + k);
            }
        }
        true
    }

    /// Collects the diagonals of a slice, unless they are too many.
    fn find_diagonals(&mut self, first: usize) -> bool {
        let most = self.most_runs(first);
        self.diagonals.clear();
        for row in first..first + LANES {
            for &column in self.a.row(row).0 {
                let offset = column.wrapping_sub(row as u32) as i32;
                if let Err(place) = self.diagonals.binary_search(&offset) {
                    if self.diagonals.len() == most {
                        self.diagonals.clear();
                        return false;
                    }
                    self.diagonals.insert(place, offset);
                }
            }
        }
        true
    }

    #[inline(always)]
    fn push_runs(&mut self) -> Result<(), OutOfMemory> {
        memory::reserve(&mut self.pattern.runs, self.staged.len())?;
        memory::reserve(&mut self.values, self.staged.len())?;
        let (mut start, mut previous) = (0, 0..0);
        for slice in 0..TILE / LANES {
            let (end, first) = (self.staged_ends[slice], self.pattern.runs.len());
            for k in start..end {
                let (offset, values) = self.staged[k];
                let values = self.store_once(self.converted(values));
                self.pattern.runs.push(Run { offset, values });
            }
            let runs = &mut self.pattern.runs;
            if runs[previous.clone()] == runs[first..] {
                runs.truncate(first);
            } else {
                previous = first..runs.len();
            }
            let (first, count) = (previous.start as u32, previous.len() as u32);
            self.pattern.slices.push(Slice::Runs { first, count });
            start = end;
        }
        self.pattern.tiles.push(Tile { order: None, long_rows: 0..0 });
        Ok(())
    }

    #[inline(always)]
    fn converted(&self, values: [S; LANES]) -> Lanes<T> {
        let mut lanes = [T::ZERO; LANES];
        for lane in 0..LANES {
            lanes[lane] = T::from_f64(self.scale * values[lane].to_f64());
        }
        Lanes(lanes)
    }

    /// The index of these values, which are stored unless an equal set is remembered.
    #[inline(always)]
    fn store_once(&mut self, lanes: Lanes<T>) -> u32 {
        let mut mixed = 0_u64;
        for lane in 0..LANES {
            mixed = mixed.wrapping_add(lanes.0[lane].bits().rotate_right(3 * lane as u32 + 1));
        }
        let hash = ((mixed ^ mixed >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
        let slot = &mut self.remembered[(hash >> 16) as usize % REMEMBERED];
        let equal =
            |known: &Lanes<T>| (0..LANES).fold(true, |all, k| all & (known.0[k] == lanes.0[k]));
        if slot.0 != hash || !self.values.get(slot.1 as usize).is_some_and(equal) {
            *slot = (hash, self.values.len() as u32);
            self.values.push(lanes);
        }
        slot.1
    }

    #[inline(always)]
    fn push_gathers(&mut self, rows: Range<usize>) -> Result<(), OutOfMemory> {
        let offsets = &self.a.offsets()[rows.start..=rows.end];
        let long = 64.max(4 * (offsets[rows.len()] - offsets[0]) / TILE);
        let first_long = self.pattern.long_rows.len() as u32;
        let mut lengths = [0; TILE];
        for (place, ends) in offsets.windows(2).enumerate() {
            if ends[1] - ends[0] > long {
                self.push_long_row(rows.start, place)?;
            } else {
                lengths[place] = ends[1] - ends[0];
            }
        }
        let places = sort_by_length(&lengths);
        for slice in places.as_chunks::<LANES>().0 {
            let start = slice.map(|place| offsets[usize::from(place).min(rows.len())]);
            self.push_gather(start, slice.map(|place| lengths[usize::from(place)]))?;
        }
        let long_rows = first_long..self.pattern.long_rows.len() as u32;
        self.pattern.tiles.push(Tile { order: Some(self.pattern.places.len() as u32), long_rows });
        self.pattern.places.push(places);
        Ok(())
    }

    /// Stores the slice whose rows have these first entries and lengths.
    #[inline(always)]
    fn push_gather(
        &mut self,
        start: [usize; LANES],
        len: [usize; LANES],
    ) -> Result<(), OutOfMemory> {
        let count = len.into_iter().fold(0, usize::max);
        let (from_columns, from_values) = (self.a.columns(), self.a.values());
        let (columns, values) = (self.pattern.wide.len(), self.values.len() as u32);
        memory::reserve(&mut self.pattern.wide, count)?;
        memory::reserve(&mut self.values, count)?;
        // A row is padded with zeros at its last column, and an empty one at another row's.
        let spare = (0..LANES).find(|&lane| len[lane] > 0).map_or(0, |lane| start[lane]);
        let last: [usize; LANES] =
            std::array::from_fn(
                |lane| if len[lane] > 0 { start[lane] + len[lane] - 1 } else { spare },
            );
        assert!(count == 0 || last.iter().all(|&entry| entry < from_columns.len()));
        let (mut low, mut high) = ([u32::MAX; LANES], [0; LANES]);
        for k in 0..count {
            let (mut column, mut value) = ([0; LANES], [S::ZERO; LANES]);
            for lane in 0..LANES {
                let entry = (start[lane] + k).min(last[lane]);
                // SAFETY: `entry` is at most `last`, checked above; both arrays have one length.
                unsafe {
                    column[lane] = *from_columns.get_unchecked(entry);
                    value[lane] = *from_values.get_unchecked(entry);
                }
            }
            for lane in 0..LANES {
                value[lane] = if k < len[lane] { value[lane] } else { S::ZERO };
                low[lane] = low[lane].min(column[lane]);
                high[lane] = high[lane].max(column[lane]);
            }
            self.pattern.wide.push(column);
            self.values.push(self.converted(value));
        }
        let high = high.into_iter().fold(0, u32::max);
        let base = low.into_iter().fold(high, u32::min);
        assert!(count == 0 || (high as usize) < self.a.width(), "a column is out of range");
        let Pattern { narrow, wide, slices, .. } = &mut self.pattern;
        let count = count as u32;
        if high - base <= u16::MAX.into() {
            slices.push(Slice::Narrow { base, columns: narrow.len() as u32, values, count });
            memory::reserve(narrow, count as usize)?;
            for column in wide.drain(columns..) {
                narrow.push(std::array::from_fn(|lane| (column[lane] - base) as u16));
            }
        } else {
            slices.push(Slice::Wide { columns: columns as u32, values, count });
        }
        Ok(())
    }

    fn push_long_row(&mut self, first_row: usize, place: usize) -> Result<(), OutOfMemory> {
        let (columns, values) = self.a.row(first_row + place);
        assert!(columns.iter().all(|&j| (j as usize) < self.a.width()), "a column is out of range");
        let count = columns.len().div_ceil(LANES);
        memory::reserve(&mut self.pattern.wide, count)?;
        memory::reserve(&mut self.values, count)?;
        self.pattern.long_rows.push(LongRow {
            place: place as u8,
            columns: self.pattern.wide.len() as u32,
            values: self.values.len() as u32,
            count: count as u32,
        });
        for (columns, values) in columns.chunks(LANES).zip(values.chunks(LANES)) {
            self.pattern.wide.push(std::array::from_fn(|k| *columns.get(k).unwrap_or(&columns[0])));
            let padded = std::array::from_fn(|k| *values.get(k).unwrap_or(&S::ZERO));
            self.values.push(self.converted(padded));
        }
        Ok(())
    }
}

/// The places of a tile's rows in order of length, by a stable counting sort.
#[inline(always)]
fn sort_by_length(lengths: &[usize; TILE]) -> [u8; TILE] {
    let longest = lengths.iter().fold(0, |top, &len| len.max(top));
    let shift = (longest / 64 + 1).next_power_of_two().trailing_zeros();
    let mut next = [0_u16; 64];
    lengths.iter().for_each(|len| next[(len >> shift) % 64] += 1);
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let mut places = [0; TILE];
    for (place, len) in lengths.iter().enumerate() {
        let slot = &mut next[(len >> shift) % 64];
        places[usize::from(*slot) % TILE] = place as u8;
        *slot += 1;
    }
    places
}
