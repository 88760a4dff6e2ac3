//! A copy of some columns of A, for products with it and its transpose in one pass.
//!
//! What is left of the rows has all lengths, and a loop over each would mispredict its end. So rows
//! of like length are interleaved in slices, and empty ones are dropped. A fit does not depend on
//! the order of its rows, as long as b follows.

use std::ops::Range;

use super::bands::{Sweep, band_count, each_band, even_cuts};
use crate::kernel::{Csr, Exec, OutOfMemory, memory, prefetch};

/// The rows of a slice.
const LANES: usize = 8;

/// Rows are sorted by length in tiles of about this many entries, which stay in cache.
const TILE_ENTRIES: usize = 16_384;

/// The copy is made in this many pieces, a power of two, whatever the threads.
const PIECES: usize = 16;

/// How many steps of a slice ahead of their use entries are asked for.
const AHEAD: usize = 64;

const LEFT_OUT: u32 = u32::MAX;

pub(super) struct Slices {
    pieces: Vec<Piece>,
    width: usize,
    /// The first row of each band of pieces, and the height.
    cuts: Vec<usize>,
}

/// Rows are padded to the length of their slice with zeros.
#[derive(Default)]
struct Piece {
    first_row: usize,
    lengths: Vec<usize>,
    columns: Vec<[u32; LANES]>,
    values: Vec<[f64; LANES]>,
}

impl Slices {
    /// Also returns b in the order of the new rows. For every x, ‖b − Ax‖ is as it was.
    pub fn new(
        exec: Exec,
        a: &Csr,
        columns: &[u32],
        b: &[f64],
    ) -> Result<(Self, Vec<f64>), OutOfMemory> {
        let mut places = memory::filled(LEFT_OUT, a.width())?;
        columns.iter().zip(0..).for_each(|(&j, place)| places[j as usize] = place);
        let share = columns.len() as f64 / a.width() as f64;
        let copy = |rows: &[usize]| Piece::new(a, rows[0]..rows[1], &places, share, b);
        let pieces = exec.map(even_cuts(a, PIECES).windows(2).collect(), copy);
        let (mut pieces, parts): (Vec<_>, Vec<_>) = pieces.into_iter().collect::<Result<_, _>>()?;

        let mut b = memory::with_capacity(parts.iter().map(Vec::len).sum())?;
        for (piece, part) in pieces.iter_mut().zip(parts) {
            piece.first_row = b.len();
            b.extend(part);
        }
        let mut slices = Self { pieces, width: columns.len(), cuts: Vec::new() };
        let bands = band_count(slices.entries(), slices.width).min(PIECES);
        let firsts = slices.pieces.iter().step_by(PIECES / bands).map(|piece| piece.first_row);
        slices.cuts = firsts.chain([b.len()]).collect();
        Ok((slices, b))
    }

    /// With the padding.
    pub fn entries(&self) -> usize {
        self.pieces.iter().map(|piece| LANES * piece.columns.len()).sum()
    }

    /// The length of the room that [`sweep`](Self::sweep) needs.
    pub fn room(&self) -> usize {
        (self.cuts.len() - 1) * 2 * self.width
    }

    /// Returns rᵀr.
    pub fn sweep(&self, exec: Exec, sweep: Sweep<impl Fn(usize, f64) -> f64 + Sync>) -> f64 {
        let Sweep { keep, x, r, c, room } = sweep;
        let band = |rows: Range<usize>, r: &mut [f64], room: &mut [f64]| {
            // Each xⱼ lies beside its sum, so that both are fetched into the cache together.
            let pairs = room.as_chunks_mut().0;
            pairs.iter_mut().zip(x).for_each(|(pair, &x)| *pair = [x, 0.0]);
            let pieces = self.pieces.iter().filter(|piece| rows.contains(&piece.first_row));
            let each = |piece: &Piece| {
                let r = &mut r[piece.first_row - rows.start..];
                exec.simd.run(
                    #[inline(always)]
                    || piece.sweep(&keep, r, pairs),
                )
            };
            pieces.map(each).sum()
        };
        let squares = each_band(exec, &self.cuts, r, room, &band);
        exec.pass(c.len(), c, |places, c: &mut [f64]| {
            c.fill(0.0);
            for pairs in room.as_chunks::<2>().0.chunks(self.width) {
                c.iter_mut().zip(&pairs[places.clone()]).for_each(|(c, pair)| *c += pair[1]);
            }
        });
        squares
    }
}

impl Piece {
    /// Copies the entries of `rows` that have a place, expecting about `share` of them to.
    fn new(
        a: &Csr,
        rows: Range<usize>,
        places: &[u32],
        share: f64,
        b: &[f64],
    ) -> Result<(Self, Vec<f64>), OutOfMemory> {
        let (offsets, mut piece, mut tile) = (a.offsets(), Self::default(), Tile::default());
        let steps = 1.1 * share * (offsets[rows.end] - offsets[rows.start]) as f64 / LANES as f64;
        memory::reserve(&mut piece.columns, steps as usize)?;
        memory::reserve(&mut piece.values, steps as usize)?;
        let (mut new_b, mut dropped) = (memory::with_capacity(rows.len() + LANES)?, 0.0);
        let mut start = rows.start;
        while start < rows.end {
            let fit =
                offsets[start..rows.end].partition_point(|at| at - offsets[start] < TILE_ENTRIES);
            let end = rows.end.min(start + fit.next_multiple_of(LANES));
            tile.load(a, start..end, places)?;
            let (empty, full) = tile.order.split_at(tile.empty);
            dropped += empty.iter().map(|&i| b[start + i].powi(2)).sum::<f64>();
            for slice in full.chunks(LANES) {
                piece.push(&tile, slice)?;
                memory::reserve(&mut new_b, LANES)?;
                new_b.extend((0..LANES).map(|lane| slice.get(lane).map_or(0.0, |i| b[start + i])));
            }
            start = end;
        }
        // One empty row stands for all that were dropped.
        piece.lengths.push(0);
        new_b.extend((0..LANES).map(|lane| if lane == 0 { dropped.sqrt() } else { 0.0 }));
        Ok((piece, new_b))
    }

    /// Appends up to `LANES` rows of the tile as one slice.
    fn push(&mut self, tile: &Tile, rows: &[usize]) -> Result<(), OutOfMemory> {
        let mut spans = [const { 0..0 }; LANES];
        spans.iter_mut().zip(rows).for_each(|(span, &i)| *span = tile.span(i));
        let length = spans.iter().map(Range::len).max().unwrap_or(0);
        memory::reserve(&mut self.lengths, 2)?;
        memory::reserve(&mut self.columns, length)?;
        memory::reserve(&mut self.values, length)?;
        self.lengths.push(length);
        // Most slices have rows of one length, and need no padding.
        let common = spans.iter().map(Range::len).min().unwrap_or(0);
        let full = spans.each_ref().map(|span| &tile.entries[span.start..][..common]);
        self.columns.extend((0..common).map(|k| std::array::from_fn(|lane| full[lane][k].0)));
        self.values.extend((0..common).map(|k| std::array::from_fn(|lane| full[lane][k].1)));
        for k in common..length {
            let (mut columns, mut values) = ([0; LANES], [0.0; LANES]);
            for (lane, span) in spans.iter().enumerate().filter(|(_, span)| k < span.len()) {
                (columns[lane], values[lane]) = tile.entries[span.start + k];
            }
            self.columns.push(columns);
            self.values.push(values);
        }
        Ok(())
    }

    /// Updates its share of r, which `r` starts with, and adds Aᵀr to the second of each pair, whose
    /// first is xⱼ. Returns rᵀr.
    #[inline(always)]
    fn sweep(
        &self,
        keep: impl Fn(usize, f64) -> f64,
        r: &mut [f64],
        pairs: &mut [[f64; 2]],
    ) -> f64 {
        let (mut squares, mut start) = ([0.0; LANES], 0);
        let firsts = (self.first_row..).step_by(LANES);
        for ((&length, r), first) in
            self.lengths.iter().zip(r.as_chunks_mut::<LANES>().0).zip(firsts)
        {
            let steps = || self.columns[start..][..length].iter().zip(&self.values[start..]);
            let mut ax = [0.0; LANES];
            for (k, (columns, values)) in steps().enumerate() {
                prefetch(&self.columns, start + k + AHEAD);
                prefetch(&self.values, start + k + AHEAD);
                (0..LANES)
                    .for_each(|lane| ax[lane] += values[lane] * pairs[columns[lane] as usize][0]);
            }
            let new: [f64; LANES] =
                std::array::from_fn(|lane| keep(first + lane, r[lane]) - ax[lane]);
            // The columns are copied, so that no store has to wait for its address.
            for (&columns, values) in steps() {
                (0..LANES)
                    .for_each(|lane| pairs[columns[lane] as usize][1] += values[lane] * new[lane]);
            }
            (0..LANES).for_each(|lane| squares[lane] += new[lane] * new[lane]);
            (*r, start) = (new, start + length);
        }
        squares.iter().sum()
    }
}

/// The kept entries of some consecutive rows.
#[derive(Default)]
struct Tile {
    entries: Vec<(u32, f64)>,
    offsets: Vec<usize>,
    /// The rows by rising length, of which the first `empty` have no entry.
    order: Vec<usize>,
    empty: usize,
}

impl Tile {
    fn span(&self, i: usize) -> Range<usize> {
        self.offsets[i]..self.offsets[i + 1]
    }

    fn load(&mut self, a: &Csr, rows: Range<usize>, places: &[u32]) -> Result<(), OutOfMemory> {
        let most = a.offsets()[rows.end] - a.offsets()[rows.start];
        if self.entries.len() < most {
            self.entries = memory::filled((0, 0.0), most)?;
        }
        if self.offsets.len() <= rows.len() {
            self.offsets = memory::zeroed(rows.len() + 1)?;
        }
        let (entries, mut kept) = (&mut self.entries[..], 0);
        for (i, end) in rows.clone().zip(&mut self.offsets[1..]) {
            let start = a.offsets()[i];
            prefetch(a.values(), start + 4 * AHEAD);
            prefetch(a.columns(), start + 4 * AHEAD);
            // Each entry is written, and the next overwrites it unless it is kept: no branch.
            for (j, value) in a.entries(i) {
                let place = places[j];
                entries[kept] = (place, value);
                kept += usize::from(place != LEFT_OUT);
            }
            *end = kept;
        }
        self.sort(rows.len())
    }

    /// A counting sort, in which long rows of about one length count as equal.
    fn sort(&mut self, height: usize) -> Result<(), OutOfMemory> {
        const EXACT: usize = 64;
        let offsets = &self.offsets;
        let class = |i: usize| match offsets[i + 1] - offsets[i] {
            length @ ..EXACT => length,
            // Four classes to each doubling.
            length => EXACT + (length as u128).pow(4).ilog2() as usize,
        };
        let mut starts = [0; EXACT + 128];
        (0..height).for_each(|i| starts[class(i)] += 1);
        self.empty = starts[0];
        starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        self.order.clear();
        memory::reserve(&mut self.order, height)?;
        self.order.resize(height, 0);
        for i in 0..height {
            let next = &mut starts[class(i)];
            self.order[*next] = i;
            *next += 1;
        }
        Ok(())
    }
}
