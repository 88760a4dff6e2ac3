//! Products with A and Aᵀ in one pass over the rows of a tall A, as they stand.
//!
//! Each band of rows adds into a vector of its own, and these are summed in order. The bands depend
//! on the matrix alone, so the bits do not depend on the threads.

use std::ops::Range;

use crate::kernel::{Csr, Exec, OutOfMemory, memory, prefetch};

/// A band costs two passes over its vector, so it holds at least this many entries a column.
const LEAST_DEPTH: usize = 8;

/// Enough entries to outweigh handing a band to another thread.
const LEAST_ENTRIES: usize = 32_768;

/// Fewer bands would leave threads idle.
const LEAST_BANDS: usize = 8;
const MOST_BANDS: usize = 256;

/// How far ahead of their use entries are asked for.
const AHEAD: usize = 256;

/// The vectors of one pass: rᵢ = keep(i, rᵢ) − (Ax)ᵢ, then c = Aᵀr.
pub(super) struct Sweep<'a, Keep> {
    pub keep: Keep,
    pub x: &'a [f64],
    pub r: &'a mut [f64],
    pub c: &'a mut [f64],
    /// For the sums of each band.
    pub room: &'a mut [f64],
}

/// How many bands so many entries deserve: a power of two.
pub(super) fn band_count(entries: usize, width: usize) -> usize {
    let most = entries / (LEAST_DEPTH * width).max(LEAST_ENTRIES);
    1 << most.clamp(1, MOST_BANDS).ilog2()
}

/// The first row of each of `count` parts with about as many entries, and the height.
pub(super) fn even_cuts(a: &Csr, count: usize) -> Vec<usize> {
    let first_row = |k| a.offsets().partition_point(|&at| at < k * (a.nonzeros() / count));
    (0..count).map(first_row).chain([a.height()]).collect()
}

pub(super) struct Bands<'a> {
    a: Csr<'a>,
    /// The first row of each band, and the height.
    cuts: Vec<usize>,
}

impl<'a> Bands<'a> {
    pub fn suit(a: &Csr) -> bool {
        a.width() > 0 && a.nonzeros() / a.width() >= LEAST_BANDS * LEAST_DEPTH
    }

    pub fn new(a: Csr<'a>) -> Self {
        Self { cuts: even_cuts(&a, band_count(a.nonzeros(), a.width())), a }
    }

    pub fn rows(&self) -> &Csr<'a> {
        &self.a
    }

    /// The length of the room that [`sweep`](Self::sweep) needs.
    pub fn room(&self) -> usize {
        (self.cuts.len() - 1) * self.a.width()
    }

    /// The norm of each column, unless a square has left the range of a double.
    pub fn norms(&self, exec: Exec) -> Result<Option<Vec<f64>>, OutOfMemory> {
        let (a, mut room) = (&self.a, memory::zeroed(self.room())?);
        let bands = self.cuts.windows(2).zip(room.chunks_mut(a.width())).collect();
        let are_safe = exec.map(bands, |(rows, sums): (_, &mut [f64])| {
            let span = a.offsets()[rows[0]]..a.offsets()[rows[1]];
            let (columns, values) = (&a.columns()[span.clone()], &a.values()[span]);
            let ((eights, last_columns), (by_eight, last_values)) =
                (columns.as_chunks::<8>(), values.as_chunks::<8>());
            let mut add = |j: u32, value: f64| {
                sums[j as usize] += value * value;
                (value == 0.0) | (1e-140..1e140).contains(&value.abs())
            };
            // Eight entries are loaded at a time, so that no store has to wait for its address.
            let mut is_safe = true;
            for (&columns, &values) in eights.iter().zip(by_eight) {
                (0..8).for_each(|k| is_safe &= add(columns[k], values[k]));
            }
            last_columns.iter().zip(last_values).for_each(|(&j, &value)| is_safe &= add(j, value));
            is_safe
        });
        let mut norms = memory::zeroed(a.width())?;
        add_up(exec, &room, &mut norms);
        norms.iter_mut().for_each(|norm| *norm = norm.sqrt());
        Ok(are_safe.iter().all(|&is_safe| is_safe).then_some(norms))
    }

    pub fn into_rows(self) -> Csr<'a> {
        self.a
    }

    /// Returns rᵀr.
    pub fn sweep(&self, exec: Exec, sweep: Sweep<impl Fn(usize, f64) -> f64 + Sync>) -> f64 {
        let Sweep { keep, x, r, c, room } = sweep;
        // A fit starts from zero, where half of the work can be left out.
        let is_zero = x.iter().all(|&x| x == 0.0);
        let (offsets, columns, values) = (self.a.offsets(), self.a.columns(), self.a.values());
        let band = |rows: Range<usize>, r: &mut [f64], sums: &mut [f64]| {
            let (sums, mut squares) = (&mut sums[..x.len()], 0.0);
            sums.fill(0.0);
            for (i, r) in rows.zip(r) {
                let span = offsets[i]..offsets[i + 1];
                prefetch(values, span.start + AHEAD);
                prefetch(values, span.start + AHEAD + 8);
                prefetch(columns, span.start + AHEAD);
                let entries = || columns[span.clone()].iter().zip(&values[span.clone()]);
                let ax = || entries().fold(0.0, |ax, (&j, a)| ax + a * x[j as usize]);
                let new = keep(i, *r) - if is_zero { 0.0 } else { ax() };
                entries().for_each(|(&j, a)| sums[j as usize] += a * new);
                (*r, squares) = (new, squares + new * new);
            }
            squares
        };
        let squares = each_band(exec, &self.cuts, r, room, &band);
        add_up(exec, room, c);
        squares
    }
}

type Band<'a> = &'a (dyn Fn(Range<usize>, &mut [f64], &mut [f64]) -> f64 + Sync);

/// Sums `work` over the bands, whose number is a power of two, each with its share of r and room.
pub(super) fn each_band(
    exec: Exec,
    cuts: &[usize],
    r: &mut [f64],
    room: &mut [f64],
    work: Band,
) -> f64 {
    if let &[start, end] = cuts {
        return work(start..end, r, room);
    }
    let half = cuts.len() / 2;
    let (r, room) = (r.split_at_mut(cuts[half] - cuts[0]), room.split_at_mut(room.len() / 2));
    let (first, second) = exec.join(
        || each_band(exec, &cuts[..=half], r.0, room.0, work),
        || each_band(exec, &cuts[half..], r.1, room.1, work),
    );
    first + second
}

/// The sum of the bands' vectors.
fn add_up(exec: Exec, room: &[f64], total: &mut [f64]) {
    let width = total.len();
    exec.pass(width, total, |places, total: &mut [f64]| {
        total.fill(0.0);
        for sums in room.chunks(width) {
            total.iter_mut().zip(&sums[places.clone()]).for_each(|(total, sum)| *total += sum);
        }
    });
}
