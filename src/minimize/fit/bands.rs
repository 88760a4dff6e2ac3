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
        let most = a.nonzeros() / (LEAST_DEPTH * a.width()).max(LEAST_ENTRIES);
        let count = 1 << most.clamp(1, MOST_BANDS).ilog2();
        let first_row = |k| a.offsets().partition_point(|&at| at < k * (a.nonzeros() / count));
        Self { cuts: (0..count).map(first_row).chain([a.height()]).collect(), a }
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
            let entries = a.columns()[span.clone()].iter().zip(&a.values()[span]);
            entries.fold(true, |is_safe, (&j, &value)| {
                sums[j as usize] += value * value;
                is_safe & ((value == 0.0) | (1e-140..1e140).contains(&value.abs()))
            })
        });
        let mut norms = memory::zeroed(a.width())?;
        add_up(exec, &room, &mut norms);
        norms.iter_mut().for_each(|norm| *norm = norm.sqrt());
        Ok(are_safe.iter().all(|&is_safe| is_safe).then_some(norms))
    }

    pub fn into_rows(self) -> Csr<'a> {
        self.a
    }

    /// rᵢ = keep(i, rᵢ) − (Ax)ᵢ, then c = Aᵀr. Returns rᵀr.
    pub fn sweep(
        &self,
        exec: Exec,
        (keep, x): (impl Fn(usize, f64) -> f64 + Sync, &[f64]),
        (r, c): (&mut [f64], &mut [f64]),
        room: &mut [f64],
    ) -> f64 {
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
                let new = keep(i, *r) - entries().fold(0.0, |ax, (&j, a)| ax + a * x[j as usize]);
                entries().for_each(|(&j, a)| sums[j as usize] += a * new);
                (*r, squares) = (new, squares + new * new);
            }
            squares
        };
        let squares = each_band(exec, &self.cuts, (r, &mut *room), &band);
        add_up(exec, room, c);
        squares
    }
}

type Band<'a> = &'a (dyn Fn(Range<usize>, &mut [f64], &mut [f64]) -> f64 + Sync);

/// Sums `work` over the bands, whose number is a power of two, each with its share of r and room.
fn each_band(exec: Exec, cuts: &[usize], (r, room): (&mut [f64], &mut [f64]), work: Band) -> f64 {
    if let &[start, end] = cuts {
        return work(start..end, r, room);
    }
    let half = cuts.len() / 2;
    let (r, room) = (r.split_at_mut(cuts[half] - cuts[0]), room.split_at_mut(room.len() / 2));
    let (first, second) = exec.join(
        || each_band(exec, &cuts[..=half], (r.0, room.0), work),
        || each_band(exec, &cuts[half..], (r.1, room.1), work),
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
