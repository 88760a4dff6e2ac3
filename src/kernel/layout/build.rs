//! Choosing and filling the layout of each tile.

use std::ops::Range;
use std::sync::Arc;

use super::diagonals::{Diagonals, are_equal, converted};
use super::part::{Lanes, LongRow, Part, Pattern, Run, Slice, TILE, Tile};
use crate::kernel::abreast::Abreast;
use crate::kernel::memory::{self, OutOfMemory};
use crate::kernel::simd::{LANES, lanes};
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
        simd,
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
        diagonals: Diagonals::default(),
        staged_offsets: Vec::new(),
        staged: Vec::new(),
        staged_ends: Vec::new(),
        remembered: [(0, 0); REMEMBERED],
    };
    simd.run(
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
    simd: Simd,
    a: &'a Csr<'a, S>,
    scale: f64,
    pattern: Pattern,
    values: Vec<Lanes<T>>,
    /// Those of an earlier slice, which are the first guess for the next.
    diagonals: Diagonals,
    /// The runs of the tile in hand, and where each slice's end.
    staged_offsets: Vec<i32>,
    staged: Vec<[S; LANES]>,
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
        self.staged_offsets.clear();
        self.staged_ends.clear();
        for first in rows.step_by(LANES) {
            let (start, most) = (self.staged_offsets.len(), self.most_runs(first));
            let mut is_guess = true;
            while !self.stage_slice(first) {
                self.diagonals.0.clear();
                let include = |row| self.diagonals.include(self.a, row, most);
                if !(std::mem::take(&mut is_guess) && (first..first + LANES).all(include)) {
                    self.diagonals.0.clear();
                    return false;
                }
            }
            let offsets = &self.staged_offsets[start..];
            let last_column = self.a.width() as i64 - LANES as i64;
            let inside =
                |&offset: &i32| (0..=last_column).contains(&(first as i64 + i64::from(offset)));
            if offsets.len() > most
                || !offsets.first().into_iter().chain(offsets.last()).all(inside)
            {
                return false;
            }
            self.staged_ends.push(self.staged_offsets.len());
        }
        true
    }

    /// Runs pay as long as about a third of their lanes hold an entry.
    #[inline(always)]
    fn most_runs(&self, first: usize) -> usize {
        let offsets = self.a.offsets();
        (3 * (offsets[first + LANES] - offsets[first])).div_ceil(LANES).min(MOST_RUNS)
    }

    /// Stages a slice on those of the known diagonals that it uses, if it lies on them.
    #[inline(always)]
    fn stage_slice(&mut self, first: usize) -> bool {
        let (start, count) = (self.staged_offsets.len(), self.diagonals.0.len());
        if self.staged.len() < start + count {
            self.staged.resize(start + count, [S::ZERO; LANES]);
        }
        let staged = &mut self.staged[start..][..count];
        if !self.diagonals.spread(self.simd, self.a, first..first + LANES, staged) {
            return false;
        }
        for (k, &offset) in self.diagonals.0.iter().enumerate() {
            if staged[k][0] != S::ZERO || !are_equal(&staged[k], &[S::ZERO; LANES]) {
                let place = self.staged_offsets.len() - start;
                if place < k {
                    staged[place] = staged[k];
                }
                self.staged_offsets.push(offset);
            }
        }
        true
    }

    #[inline(always)]
    fn push_runs(&mut self) -> Result<(), OutOfMemory> {
        memory::reserve(&mut self.pattern.runs, self.staged_offsets.len())?;
        memory::reserve(&mut self.values, self.staged_offsets.len())?;
        let (mut start, mut previous) = (0, 0..0);
        for slice in 0..TILE / LANES {
            let (end, first) = (self.staged_ends[slice], self.pattern.runs.len());
            for k in start..end {
                // The slice before is the likeliest to have had these values.
                let before = self.pattern.runs[previous.clone()].get(k - start);
                let values = match before {
                    Some(run) if are_equal(&self.staged[k], &self.staged[k - previous.len()]) => {
                        run.values
                    }
                    _ => self.store_once(Lanes(converted(self.staged[k], self.scale))),
                };
                self.pattern.runs.push(Run { offset: self.staged_offsets[k], values });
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
        self.pattern.tiles.push(Tile { order: None, long_rows: 0..0, reach: 0 });
        Ok(())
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
        let equal = |known: &Lanes<T>| are_equal(&known.0, &lanes.0);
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
        let (mut starts, mut lengths) = ([offsets[0]; TILE], [0; TILE]);
        starts[..rows.len()].copy_from_slice(&offsets[..rows.len()]);
        for (len, (start, end)) in lengths.iter_mut().zip(offsets.iter().zip(&offsets[1..])) {
            *len = (end - start) as u32;
        }
        if lengths.into_iter().fold(0, u32::max) as usize > long {
            for (place, len) in lengths.iter_mut().enumerate().filter(|row| *row.1 as usize > long)
            {
                self.push_long_row(rows.start, place)?;
                *len = 0;
            }
        }
        let long_rows = first_long..self.pattern.long_rows.len() as u32;
        // Putting a sorted row in its place costs about as much as an entry of padding.
        let longest =
            |slice: &[u32; LANES]| slice.iter().fold(0, |top, &len| len.max(top)) as usize;
        let padded = LANES * lengths.as_chunks().0.iter().map(longest).sum::<usize>();
        let mut order = None;
        if !long_rows.is_empty() || padded > offsets[rows.len()] - offsets[0] + TILE {
            let places = sort_by_length(&lengths);
            let unsorted = (starts, lengths);
            for (k, &place) in places.iter().enumerate() {
                (starts[k], lengths[k]) =
                    (unsorted.0[usize::from(place)], unsorted.1[usize::from(place)]);
            }
            order = Some(self.pattern.places.len() as u32);
            self.pattern.places.push(places);
        }
        let (mut upcoming, mut reach) = (offsets[rows.len()], 0);
        for (&starts, &lengths) in starts.as_chunks().0.iter().zip(lengths.as_chunks().0) {
            reach =
                reach.max(self.push_gather(Abreast { a: self.a, starts, lengths, upcoming })?);
            upcoming += lengths.into_iter().map(|len| len as usize).sum::<usize>();
        }
        self.pattern.tiles.push(Tile { order, long_rows, reach });
        Ok(())
    }

    /// Returns the greatest column.
    #[inline(always)]
    fn push_gather(&mut self, rows: Abreast<S>) -> Result<u32, OutOfMemory> {
        let count = rows.longest();
        let (columns, values) = (self.pattern.wide.len(), self.values.len() as u32);
        memory::reserve(&mut self.pattern.wide, count)?;
        memory::reserve(&mut self.values, count)?;
        // Short rows are padded with zeros at a column that the slice reads anyway.
        let used = (0..LANES).rfind(|&lane| rows.lengths[lane] > 0);
        let blank = used.map_or(0, |lane| self.a.columns()[rows.starts[lane]]);
        let (mut low, mut high) = ([u32::MAX; LANES], [0; LANES]);
        rows.walk(
            self.simd,
            [blank; LANES],
            #[inline(always)]
            |step| {
                low = lanes(|l| low[l].min(step.columns[l]));
                high = lanes(|l| high[l].max(step.columns[l]));
                self.pattern.wide.push(step.columns);
                self.values.push(Lanes(converted(step.values, self.scale)));
            },
        );
        let high = high.into_iter().fold(0, u32::max);
        let base = low.into_iter().fold(high, u32::min);
        assert!(count == 0 || (high as usize) < self.a.width(), "a column is out of range");
        let Pattern { narrow, wide, slices, .. } = &mut self.pattern;
        let count = count as u32;
        if high - base <= u16::MAX.into() {
            slices.push(Slice::Narrow { base, columns: narrow.len() as u32, values, count });
            memory::reserve(narrow, count as usize)?;
            for column in &wide[columns..] {
                narrow.push(lanes(|l| (column[l] - base) as u16));
            }
            wide.truncate(columns);
        } else {
            slices.push(Slice::Wide { columns: columns as u32, values, count });
        }
        Ok(high)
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
            self.values.push(Lanes(converted(padded, self.scale)));
        }
        Ok(())
    }
}

/// The places of a tile's rows in order of length, by a stable counting sort.
#[inline(always)]
fn sort_by_length(lengths: &[u32; TILE]) -> [u8; TILE] {
    let longest = lengths.iter().fold(0, |top, &len| len.max(top));
    let shift = (longest / 64 + 1).next_power_of_two().trailing_zeros();
    let mut next = [0_u16; 64];
    lengths.iter().for_each(|len| next[(len >> shift) as usize % 64] += 1);
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let mut places = [0; TILE];
    for (place, len) in lengths.iter().enumerate() {
        let slot = &mut next[(len >> shift) as usize % 64];
        places[usize::from(*slot) % TILE] = place as u8;
        *slot += 1;
    }
    places
}
