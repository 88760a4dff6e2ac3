//! A stable counting sort of entries by row.
//!
//! A thread owns a range of rows and visits the blocks of entries that reach into it. Entries that
//! a file lists by rows or by columns land in sorted rows.

use std::ops::Range;

use super::{Rows, Triplets};
use crate::kernel::{Exec, OutOfMemory, cut, memory};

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
        visit(
            triplets,
            survey,
            share,
            mirror,
            #[inline(always)]
            |i, _, _| counts[i] += 1,
        );
        counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start))
    });

    let total = totals.iter().sum();
    let (mut columns, mut values) = (memory::zeroed::<u32>(total)?, memory::zeroed::<f64>(total)?);
    let cursors = cut(&mut offsets[1..], shares.iter().map(Range::len));
    let outputs =
        cut(&mut columns, totals.iter().copied()).zip(cut(&mut values, totals.iter().copied()));
    exec.map(cursors.zip(outputs).enumerate().collect(), |(k, (cursors, (columns, values)))| {
        visit(
            triplets,
            survey,
            &shares[k],
            mirror,
            #[inline(always)]
            |i, j, value| {
                let place = cursors[i];
                (cursors[i], columns[place], values[place]) = (place + 1, j, value);
            },
        );
        let start: usize = totals[..k].iter().sum();
        cursors.iter_mut().for_each(|end| *end += start);
    });
    Ok((offsets, columns, values))
}

/// Calls `each` with the entries in the rows of `share`, which it counts from the share's start.
#[inline(always)]
fn visit(
    triplets: &Triplets,
    survey: &Survey,
    share: &Range<usize>,
    mirror: Option<f64>,
    mut each: impl FnMut(usize, u32, f64),
) {
    let (first, len) = (share.start as u32, share.len() as u32);
    let inside = |i: u32| i.wrapping_sub(first) < len;
    let reaches = |reach: Reach| (reach.0 as usize) < share.end && reach.1 >= first;
    let mut chosen = [0_u16; BLOCK];
    let indices = triplets.rows.chunks(BLOCK).zip(triplets.columns.chunks(BLOCK));
    for (((rows, columns), values), reach) in
        indices.zip(triplets.values.chunks(BLOCK)).zip(&survey.blocks)
    {
        if inside(reach.0.0) && inside(reach.0.1) {
            for ((&i, &j), &value) in rows.iter().zip(columns).zip(values) {
                each((i - first) as usize, j, value);
            }
        } else if reaches(reach.0) {
            for &k in choose(&mut chosen, rows.iter().map(|&i| inside(i))) {
                let k = usize::from(k);
                each((rows[k] - first) as usize, columns[k], values[k]);
            }
        }
        if let Some(sign) = mirror.filter(|_| reaches(reach.1)) {
            let wanted = rows.iter().zip(columns).map(|(&i, &j)| inside(j) & (i != j));
            for &k in choose(&mut chosen, wanted) {
                let k = usize::from(k);
                each((columns[k] - first) as usize, rows[k], sign * values[k]);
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
