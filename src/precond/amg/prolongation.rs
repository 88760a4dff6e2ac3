//! Interpolation from the aggregates: their indicator functions after one damped Jacobi step.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::aggregation::NONE;
use super::strength::{Strong, threshold};
use crate::kernel::abreast::{Abreast, look_up, padded};
use crate::kernel::{Csr, Exec, LANES, OutOfMemory, Simd, lanes};

/// ω. The textbook's 4/(3ρ) with ρ ≤ 2 is lower, but takes a quarter more steps on most problems.
const DAMPING: f32 = 0.8;

/// A row keeps at most this many weights, and none below `TRUNCATION` of its greatest.
const MOST_WEIGHTS: usize = 4;
const TRUNCATION: f32 = 0.1;

/// A row interpolates from its own aggregate and through at most this many of its entries less one.
const MOST_TERMS: usize = 256;

/// P = (I − ωD⁻¹Aᶠ)P₀ without its small weights, rescaled to the row sums that it had. Aᶠ has its
/// weak couplings lumped into the diagonal, so a row of A that sums to zero gets weights that sum
/// to one. `aggregate_of` covers every column.
pub(crate) fn smoothed(
    exec: Exec,
    strong: &Strong,
    aggregate_of: &[u32],
    aggregates: usize,
) -> Result<Csr<'static, f32>, OutOfMemory> {
    let height = strong.a.height();
    Csr::build(exec, (height, aggregates), MOST_WEIGHTS * (height + 1), |rows, sink| {
        let mut terms = Vec::with_capacity(MOST_TERMS);
        for first in rows.clone().step_by(LANES) {
            let rows = first..rows.end.min(first + LANES);
            let best = exec.simd.run(
                #[inline(always)]
                || {
                    let factor = collect(exec.simd, strong, rows.clone(), aggregate_of, &mut terms);
                    Weights::merged(&terms, factor)
                },
            );
            sink.push_lanes(&best.aggregates, &best.weights, &best.lengths[..rows.len()])?;
        }
        Ok(())
    })
}

/// A term for a row of P in each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Term {
    aggregates: [u32; LANES],
    weights: [f32; LANES],
}

/// The terms of some rows: first their own aggregates, and then those of their strong neighbours.
/// Returns the factor that turns their weights into those of P.
#[inline(always)]
fn collect(
    simd: Simd,
    strong: &Strong,
    rows: Range<usize>,
    of_row: &[u32],
    terms: &mut Vec<Term>,
) -> [f32; LANES] {
    let own: [u32; LANES] = lanes(|l| (rows.start + l) as u32);
    let strongest = padded(&strong.strongest[rows.clone()]);
    // In these units every coupling fits an `f32`.
    let unit: [f64; LANES] = lanes(|l| -strongest[l].recip());
    let least = -threshold(1.0) as f32;
    let (mut row_sum, mut total, mut excess) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
    terms.clear();
    terms.push(Term { aggregates: padded(&of_row[rows.clone()]), weights: [0.0; LANES] });
    Abreast::new(strong.a, rows).walk(
        simd,
        own,
        #[inline(always)]
        |step| {
            row_sum = lanes(|l| row_sum[l] + step.values[l]);
            let sizes: [f32; LANES] = lanes(|l| (step.values[l] * unit[l]) as f32);
            let is_strong = |l: usize| (sizes[l] >= least) & (step.columns[l] != own[l]);
            let weights: [f32; LANES] =
                lanes(|l| select_unpredictable(is_strong(l), sizes[l], 0.0));
            total = lanes(|l| total[l] + weights[l]);
            if step.index + 1 >= MOST_TERMS {
                excess = lanes(|l| excess[l] + weights[l]);
            } else if (0..LANES).fold(false, |any, l| any | (weights[l] > 0.0)) {
                let all = look_up(of_row, step.columns);
                let aggregates = lanes(|l| select_unpredictable(weights[l] > 0.0, all[l], NONE));
                terms.push(Term { aggregates, weights });
            }
        },
    );
    let surplus: [f32; LANES] = lanes(|l| (-row_sum[l] * unit[l]) as f32);
    let diagonal: [f32; LANES] = lanes(|l| total[l] + surplus[l].max(0.0));
    // The row is scaled by ω over this diagonal once it is merged. A hub keeps its row sum, but
    // gives the rest of it to its own aggregate.
    let diagonal: [f32; LANES] = lanes(|l| select_unpredictable(total[l] > 0.0, diagonal[l], 1.0));
    terms[0].weights = lanes(|l| (1.0 - DAMPING) / DAMPING * diagonal[l] + excess[l]);
    lanes(|l| DAMPING / diagonal[l])
}

/// The greatest weights of each lane, in falling order.
struct Weights {
    aggregates: [[u32; LANES]; MOST_WEIGHTS],
    weights: [[f32; LANES]; MOST_WEIGHTS],
    lengths: [u32; LANES],
}

impl Weights {
    /// Sums the terms by aggregate, in rising order of aggregates, and keeps the greatest sums.
    #[inline(always)]
    fn merged(terms: &[Term], factor: [f32; LANES]) -> Self {
        let mut best = Self {
            aggregates: [[0; LANES]; MOST_WEIGHTS],
            weights: [[0.0; LANES]; MOST_WEIGHTS],
            lengths: [0; LANES],
        };
        let mut current = [NONE; LANES];
        for term in terms {
            // Hidden from the compiler, which would otherwise run across the terms with gathers.
            let aggregates = std::hint::black_box(term).aggregates;
            current = lanes(|l| current[l].min(aggregates[l]));
        }
        let mut total = [0.0_f32; LANES];
        while current.into_iter().fold(NONE, u32::min) != NONE {
            let (mut sum, mut next) = ([0.0_f32; LANES], [NONE; LANES]);
            for &Term { aggregates: all, weights } in terms {
                sum =
                    lanes(|l| sum[l] + select_unpredictable(all[l] == current[l], weights[l], 0.0));
                next =
                    lanes(|l| next[l].min(select_unpredictable(all[l] > current[l], all[l], NONE)));
            }
            sum = lanes(|l| select_unpredictable(current[l] == NONE, 0.0, sum[l]));
            total = lanes(|l| total[l] + sum[l]);
            best.insert(current, sum);
            current = next;
        }
        best.truncate(lanes(|l| factor[l] * total[l]));
        best
    }

    #[inline(always)]
    fn insert(&mut self, mut aggregate: [u32; LANES], mut weight: [f32; LANES]) {
        for (aggregates, weights) in self.aggregates.iter_mut().zip(&mut self.weights) {
            let (old_aggregate, old) = (*aggregates, *weights);
            let wins = |l: usize| weight[l] >= old[l];
            *aggregates = lanes(|l| select_unpredictable(wins(l), aggregate[l], old_aggregate[l]));
            *weights = lanes(|l| select_unpredictable(wins(l), weight[l], old[l]));
            aggregate = lanes(|l| select_unpredictable(wins(l), old_aggregate[l], aggregate[l]));
            weight = lanes(|l| select_unpredictable(wins(l), old[l], weight[l]));
        }
    }

    /// Drops the small weights, and rescales the others to these totals.
    #[inline(always)]
    fn truncate(&mut self, total: [f32; LANES]) {
        let (greatest, mut kept) = (self.weights[0], [0.0_f32; LANES]);
        for weights in self.weights {
            let is_kept = |l: usize| weights[l] > TRUNCATION * greatest[l];
            kept = lanes(|l| kept[l] + select_unpredictable(is_kept(l), weights[l], 0.0));
            self.lengths = lanes(|l| self.lengths[l] + u32::from(is_kept(l)));
        }
        let factor: [f32; LANES] = lanes(|l| total[l] / kept[l]);
        for weights in &mut self.weights {
            *weights = lanes(|l| factor[l] * weights[l]);
        }
    }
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

#[test]
fn smoothing_matches_a_plain_jacobi_step_on_every_path() {
    use crate::kernel::random::Random;
    let (n, mut random) = (300, Random::new(1));
    // Each row has its diagonal and then negative couplings of any size, and row 7 is long.
    let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for i in 0..n {
        let count = if i == 7 { 200 } else { 1 + random.below(12) };
        let couplings: Vec<_> = (0..count).map(|_| -random.signed().abs()).collect();
        columns.extend((0..=count).map(|k| ((i + k) % n) as u32));
        values.push(-couplings.iter().sum::<f64>() + (i % 2) as f64);
        values.extend(couplings);
        offsets.push(columns.len());
    }
    let a = Csr::new(n, offsets, columns, values);
    let strongest: Vec<_> =
        (0..n).map(|i| -a.row(i).1.iter().copied().fold(0.0, f64::min)).collect();
    let of_row: Vec<_> = (0..n).map(|_| random.below(9) as u32).collect();
    for simd in Simd::available() {
        let strong = Strong { a: &a, strongest: &strongest };
        let p = smoothed(Exec { simd, ..Exec::serial() }, &strong, &of_row, 9).unwrap();
        for i in 0..n {
            let strong = || a.entries(i).filter(|entry| entry.1 <= threshold(strongest[i]));
            let diagonal = (i % 2) as f64 - strong().map(|entry| entry.1).sum::<f64>();
            let mut sums = [0.0; 9];
            sums[of_row[i] as usize] = 1.0 - DAMPING;
            strong().for_each(|(j, value)| {
                sums[of_row[j] as usize] -= DAMPING * (value / diagonal) as f32
            });
            let mut plain: Vec<_> = sums.into_iter().enumerate().collect();
            plain.sort_by(|one, other| other.1.total_cmp(&one.1));
            let least = TRUNCATION * plain[0].1;
            plain.truncate(MOST_WEIGHTS);
            plain.retain(|entry| entry.1 > least);
            let factor = sums.iter().sum::<f32>() / plain.iter().map(|entry| entry.1).sum::<f32>();
            assert_eq!(p.span(i).len(), plain.len(), "row {i} on {simd:?}");
            for ((j, weight), plain) in p.entries(i).zip(plain) {
                assert!(
                    j == plain.0 && (weight - factor * plain.1).abs() < 1e-5,
                    "row {i} on {simd:?}"
                );
            }
        }
    }
}
