//! Interpolation from the aggregates: their indicator functions after one damped Jacobi step.

use super::aggregation::NONE;
use crate::kernel::{Csr, Exec, OutOfMemory};

/// ω. The textbook's 4/(3ρ) with ρ ≤ 2 is lower, but takes a quarter more steps on most problems.
const DAMPING: f32 = 0.8;

/// A row keeps at most this many weights, and none below `TRUNCATION` of its greatest.
const MOST_WEIGHTS: usize = 4;
const TRUNCATION: f32 = 0.1;

/// P = (I − ωD⁻¹Aᶠ)P₀ without its small weights, rescaled to the row sums that it had.
/// `aggregate_of` covers every column of `strong`.
pub(crate) fn smoothed(
    exec: Exec,
    strong: &Csr<f32>,
    aggregate_of: &[u32],
    aggregates: usize,
) -> Result<Csr<'static, f32>, OutOfMemory> {
    let expected = strong.height() + strong.nonzeros().min(3 * strong.height());
    Csr::build(exec, (strong.height(), aggregates), expected, |rows, sink| {
        let mut terms = Terms::new();
        exec.simd.run(
            #[inline(always)]
            || {
                for i in rows {
                    terms.collect(strong.row(i), i, aggregate_of);
                    sink.push_entries(terms.merge())?;
                }
                Ok(())
            },
        )
    })
}

/// A row interpolates from its own aggregate and through at most this many neighbours less one.
const MOST_TERMS: usize = 64;

/// Terms compared at a time.
const WIDTH: usize = 8;

/// The terms of one row of P: an aggregate and a weight for the row and each strong neighbour.
struct Terms {
    aggregates: [u32; MOST_TERMS],
    weights: [f32; MOST_TERMS],
    len: usize,
    merged: [(u32, f32); MOST_TERMS],
}

impl Terms {
    fn new() -> Self {
        Self {
            aggregates: [NONE; MOST_TERMS],
            weights: [0.0; MOST_TERMS],
            len: 0,
            merged: [(0, 0.0); MOST_TERMS],
        }
    }

    #[inline(always)]
    fn collect(&mut self, (columns, weights): (&[u32], &[f32]), i: usize, aggregate_of: &[u32]) {
        (self.aggregates[0], self.weights[0]) = (aggregate_of[i], 1.0 - DAMPING);
        let mut len = 1;
        for (&j, weight) in columns.iter().zip(weights) {
            let weight = DAMPING * weight.abs();
            if len == MOST_TERMS {
                // A hub keeps its row sum, but gives the rest of it to its own aggregate.
                self.weights[0] += weight;
                continue;
            }
            (self.aggregates[len], self.weights[len]) = (aggregate_of[j as usize], weight);
            len += usize::from(weight.to_bits() != 0);
        }
        self.len = len;
    }

    /// Sums the terms by aggregate. Comparing all pairs in registers is faster than sorting or hashing so few.
    #[inline(always)]
    fn merge(&mut self) -> &[(u32, f32)] {
        let mut distinct = 0;
        let terms = self.aggregates[..self.len].iter().zip(&self.weights);
        for start in (0..self.len).step_by(WIDTH) {
            let own = self.aggregates.as_chunks::<WIDTH>().0[start / WIDTH];
            let (mut sums, mut first) = ([0.0_f32; WIDTH], [u32::MAX; WIDTH]);
            for (k, (&aggregate, &weight)) in terms.clone().enumerate() {
                for lane in 0..WIDTH {
                    let same = u32::from(own[lane] == aggregate).wrapping_neg();
                    sums[lane] += f32::from_bits(weight.to_bits() & same);
                    first[lane] = first[lane].min(k as u32 | !same);
                }
            }
            // Keeps the loop above in whole registers, which the scalar one below would prevent.
            let (sums, first) = std::hint::black_box((sums, first));
            for lane in 0..WIDTH {
                self.merged[distinct % MOST_TERMS] = (own[lane], sums[lane]);
                distinct +=
                    usize::from((first[lane] as usize == start + lane) & (own[lane] != NONE));
            }
        }
        truncate(&mut self.merged, distinct)
    }
}

/// Drops the small weights, and rescales the others to the same total.
#[inline(always)]
fn truncate(row: &mut [(u32, f32); MOST_TERMS], len: usize) -> &[(u32, f32)] {
    // Positive floats order as their bits do, and integers sort without branches.
    let (mut ranked, mut total) = ([0_u64; MOST_WEIGHTS], 0.0);
    for &(aggregate, weight) in &row[..len] {
        let mut rank = u64::from(weight.to_bits()) << 32 | u64::from(aggregate);
        for place in &mut ranked {
            (*place, rank) = (rank.max(*place), rank.min(*place));
        }
        total += weight;
    }
    let ranked = ranked.map(|rank| (rank as u32, f32::from_bits((rank >> 32) as u32)));
    let is_kept = ranked.map(|entry| entry.1 > TRUNCATION * ranked[0].1);
    let kept: f32 = (0..MOST_WEIGHTS).map(|k| ranked[k].1 * f32::from(u8::from(is_kept[k]))).sum();
    let factor = total / kept;
    row[..MOST_WEIGHTS].copy_from_slice(&ranked.map(|entry| (entry.0, factor * entry.1)));
    &row[..is_kept.into_iter().map(usize::from).sum()]
}

/// P₀, the indicator functions themselves, for a graph on which smoothing would fill in.
pub(crate) fn plain(
    exec: Exec,
    aggregate_of: &[u32],
    aggregates: usize,
) -> Result<Csr<'static, f32>, OutOfMemory> {
    let length = |i: usize| usize::from(aggregate_of[i] != NONE);
    Csr::with_lengths(exec, (aggregate_of.len(), aggregates), length, |i, columns, values| {
        columns.fill(aggregate_of[i]);
        values.fill(1.0);
    })
}
