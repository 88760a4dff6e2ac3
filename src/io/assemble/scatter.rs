//! A stable counting sort of entries by row.
//!
//! A thread owns a range of rows and visits the blocks of entries that reach into it. Entries that
//! a file lists by rows or by columns land in sorted rows.

use std::ops::Range;

use super::triplets::{Rows, Triplets};
use crate::kernel::{Exec, OutOfMemory, cut, memory, prefetch};

/// Entries in a block.
const BLOCK: usize = 2048;

/// The least and greatest index in a block.
#[derive(Clone, Copy)]
struct Reach(u32, u32);

impl Reach {
    #[inline(always)]
    fn of(indices: &[u32]) -> Self {
        indices.iter().fold(Self(u32::MAX, 0), |reach, &i| Self(reach.0.min(i), reach.1.max(i)))
    }
}

/// Where the entries lie and how they are ordered.
pub(super) struct Survey {
    /// For each block, the reach of its rows and of its columns.
    blocks: Vec<(Reach, Reach)>,
    /// Strictly ascending by row, then column.
    pub by_rows: bool,
    /// Strictly ascending by column, then row.
    pub by_columns: bool,
    /// Some entry is above the diagonal.
    pub above: bool,
}

impl Survey {
    pub fn of(triplets: &Triplets, exec: Exec) -> Self {
        let len = triplets.len();
        let mut blocks = vec![(Reach(0, 0), Reach(0, 0)); len.div_ceil(BLOCK)];
        let survey = |numbers: Range<usize>, blocks: &mut [(Reach, Reach)]| {
            let mut found = [true; 3];
            for (number, block) in numbers.zip(blocks) {
                // One entry more, to compare across the seam.
                let span = number * BLOCK..len.min((number + 1) * BLOCK + 1);
                let (rows, columns) = (&triplets.rows[span.clone()], &triplets.columns[span]);
                exec.simd.run(
                    #[inline(always)]
                    || {
                        *block = (Reach::of(rows), Reach::of(columns));
                        found[0] = found[0] && ascending(rows, columns);
                        found[1] = found[1] && ascending(columns, rows);
                        found[2] &=
                            rows.iter().zip(columns).fold(true, |all, (i, j)| all & (i >= j));
                    },
                );
            }
            found
        };
        let both = |a: [bool; 3], b: [bool; 3]| std::array::from_fn(|k| a[k] && b[k]);
        let [by_rows, by_columns, lower] =
            exec.reduce(0..blocks.len(), 64, &mut blocks[..], &survey, &both);
        Self { blocks, by_rows, by_columns, above: !lower }
    }
}

#[inline(always)]
fn ascending(major: &[u32], minor: &[u32]) -> bool {
    let pairs = major.iter().zip(&major[1..]).zip(minor.iter().zip(&minor[1..]));
    pairs.fold(true, |all, ((a, b), (c, d))| all & ((a < b) | ((a == b) & (c < d))))
}

/// Entries that are sorted by row are compressed rows already, but for the offsets.
pub(super) fn in_place(triplets: Triplets, height: usize, exec: Exec) -> Result<Rows, OutOfMemory> {
    let Triplets { rows, columns, values } = triplets;
    let mut offsets = memory::zeroed::<usize>(height + 1)?;
    let fill = |share: Range<usize>, ends: &mut [usize]| {
        let [start, end] =
            [share.start, share.end].map(|i| rows.partition_point(|&row| (row as usize) < i));
        for (k, &row) in (start..).zip(&rows[start..end]) {
            ends[row as usize - share.start] = k + 1;
        }
        // An empty row ends where the one before it does.
        ends.iter_mut().fold(start, |last, end| {
            *end = last.max(*end);
            *end
        });
    };
    exec.reduce(0..height, 1 << 16, &mut offsets[1..], &fill, &|(), ()| ());
    Ok((offsets, columns, values))
}

/// Sorts the entries into rows. With a `mirror` sign they are a lower triangle, and the upper one
/// is added.
pub(super) fn to_rows(
    triplets: &Triplets,
    survey: &Survey,
    height: usize,
    mirror: Option<f64>,
    exec: Exec,
) -> Result<Rows, OutOfMemory> {
    let shares = exec.shares(height, 1024);
    let mut offsets = memory::zeroed::<usize>(height + 1)?;
    let counts = cut(&mut offsets[1..], shares.iter().map(Range::len));
    let totals = exec.map(shares.iter().zip(counts).collect(), |(share, counts)| {
        visit(triplets, survey, share, mirror, &mut Counts(counts));
        counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start))
    });

    let total = totals.iter().sum();
    let (mut columns, mut values) = (memory::zeroed::<u32>(total)?, memory::zeroed::<f64>(total)?);
    let cursors = cut(&mut offsets[1..], shares.iter().map(Range::len));
    let outputs =
        cut(&mut columns, totals.iter().copied()).zip(cut(&mut values, totals.iter().copied()));
    exec.map(cursors.zip(outputs).enumerate().collect(), |(k, (cursors, (columns, values)))| {
        visit(triplets, survey, &shares[k], mirror, &mut Places { cursors, columns, values });
        let start: usize = totals[..k].iter().sum();
        cursors.iter_mut().for_each(|end| *end += start);
    });
    Ok((offsets, columns, values))
}

/// A pass over the entries of a share, whose rows it counts from the share's start.
trait Pass {
    /// Takes an entry.
    fn one(&mut self, row: usize, column: u32, value: f64);
    /// Takes several entries of one row.
    fn run(&mut self, row: usize, columns: &[u32], values: &[f64]);
    /// Learns of an entry that will come soon.
    fn expect(&self, row: usize);
}

struct Counts<'a>(&'a mut [usize]);

impl Pass for Counts<'_> {
    #[inline(always)]
    fn one(&mut self, row: usize, _: u32, _: f64) {
        self.0[row] += 1;
    }

    #[inline(always)]
    fn run(&mut self, row: usize, columns: &[u32], _: &[f64]) {
        self.0[row] += columns.len();
    }

    #[inline(always)]
    fn expect(&self, _: usize) {}
}

struct Places<'a> {
    cursors: &'a mut [usize],
    columns: &'a mut [u32],
    values: &'a mut [f64],
}

impl Pass for Places<'_> {
    #[inline(always)]
    fn one(&mut self, row: usize, column: u32, value: f64) {
        let place = self.cursors[row];
        (self.cursors[row], self.columns[place], self.values[place]) = (place + 1, column, value);
    }

    #[inline(always)]
    fn run(&mut self, row: usize, columns: &[u32], values: &[f64]) {
        let span = self.cursors[row]..self.cursors[row] + columns.len();
        self.cursors[row] = span.end;
        self.columns[span.clone()].copy_from_slice(columns);
        self.values[span].copy_from_slice(values);
    }

    #[inline(always)]
    fn expect(&self, row: usize) {
        prefetch(self.columns, self.cursors[row]);
        prefetch(self.values, self.cursors[row]);
    }
}

/// Shows `pass` the entries in the rows of `share`: of each block the stored ones, then the mirrored.
fn visit(
    triplets: &Triplets,
    survey: &Survey,
    share: &Range<usize>,
    mirror: Option<f64>,
    pass: &mut impl Pass,
) {
    let mut chosen = [0; BLOCK];
    let indices = triplets.rows.chunks(BLOCK).zip(triplets.columns.chunks(BLOCK));
    let blocks = indices.zip(triplets.values.chunks(BLOCK)).zip(&survey.blocks);
    for (((rows, columns), values), &(down, across)) in blocks {
        let stored = Block { rows, columns, values, reach: down, mirror: None };
        stored.visit(share, survey.by_rows, &mut chosen, pass);
        if mirror.is_some() {
            let mirrored = Block { rows: columns, columns: rows, values, reach: across, mirror };
            mirrored.visit(share, false, &mut chosen, pass);
        }
    }
}

/// A block of entries, or their mirror images.
struct Block<'a> {
    rows: &'a [u32],
    columns: &'a [u32],
    values: &'a [f64],
    reach: Reach,
    mirror: Option<f64>,
}

impl Block<'_> {
    #[inline(always)]
    fn visit(
        &self,
        share: &Range<usize>,
        in_runs: bool,
        chosen: &mut [u16; BLOCK],
        pass: &mut impl Pass,
    ) {
        /// Entries by which a prefetch runs ahead.
        const AHEAD: usize = 24;
        /// Rows beyond which the places that a block writes to are not in cache.
        const SCATTERED: u32 = 1 << 16;

        let &Self { rows, columns, values, reach: Reach(low, high), mirror } = self;
        let (first, len) = (share.start as u32, share.len() as u32);
        let inside = |i: u32| i.wrapping_sub(first) < len;
        let sign = mirror.unwrap_or(1.0);
        if low as usize >= share.end || high < first {
            return;
        }
        if !(inside(low) && inside(high) && high - low < SCATTERED) {
            let wanted =
                rows.iter().zip(columns).map(|(&i, &j)| inside(i) & (mirror.is_none() | (i != j)));
            let chosen = choose(chosen, wanted);
            for (turn, &k) in chosen.iter().enumerate() {
                if let Some(&later) = chosen.get(turn + AHEAD) {
                    pass.expect((rows[usize::from(later)] - first) as usize);
                }
                let k = usize::from(k);
                pass.one((rows[k] - first) as usize, columns[k], sign * values[k]);
            }
        } else if in_runs {
            let mut start = 0;
            for run in rows.chunk_by(|a, b| a == b) {
                let span = start..start + run.len();
                start = span.end;
                pass.run((run[0] - first) as usize, &columns[span.clone()], &values[span]);
            }
        } else {
            for ((&i, &j), &value) in rows.iter().zip(columns).zip(values) {
                if mirror.is_none() || i != j {
                    pass.one((i - first) as usize, j, sign * value);
                }
            }
        }
    }
}

/// The positions that are wanted, found without a branch, which a mesh would make unpredictable.
#[inline(always)]
fn choose(chosen: &mut [u16; BLOCK], wanted: impl Iterator<Item = bool>) -> &[u16] {
    let mut count = 0;
    for (k, wanted) in wanted.enumerate() {
        chosen[count % BLOCK] = k as u16;
        count += usize::from(wanted);
    }
    &chosen[..count]
}
