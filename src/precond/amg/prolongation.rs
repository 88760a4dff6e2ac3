//! Interpolation from the aggregates: their indicator functions after one damped Jacobi step.

use super::aggregation::NONE;
use crate::kernel::{Csr, Exec, OutOfMemory, memory};

/// P = (I − ωD⁻¹Aᶠ)P₀ without its small weights, rescaled to the row sums that it had.
/// `aggregate_of` covers every column of `strong`.
pub(crate) fn smoothed(
    exec: Exec,
    strong: &Csr<f32>,
    aggregate_of: &[u32],
    aggregates: usize,
) -> Result<Csr<'static, f32>, OutOfMemory> {
    let damping = super::tune("OMEGA", 0.7) as f32;
    let (truncation, most) = (super::tune("TRUNC", 0.1) as f32, super::tune("PMAX", 8.0) as usize);
    let expected = strong.height() + strong.nonzeros().min(7 * strong.height());
    Csr::build(exec, (strong.height(), aggregates), expected, |rows, sink| {
        // The last sum collects the weights of neighbours that are in no aggregate.
        let mut sums = memory::zeroed::<f32>(aggregates + 1)?;
        let mut row = Vec::new();
        rows.into_iter().try_for_each(|i| {
            let (columns, weights) = strong.row(i);
            row.resize(row.len().max(columns.len() + 1), (0, 0.0));
            let mut len = 0;
            let mut add = |j: usize, weight: f32| {
                let aggregate = aggregate_of[j].min(aggregates as u32);
                let sum = &mut sums[aggregate as usize];
                row[len].0 = aggregate;
                len += usize::from((sum.to_bits() == 0) & (aggregate_of[j] != NONE));
                *sum += weight;
            };
            add(i, 1.0 - damping);
            columns
                .iter()
                .zip(weights)
                .for_each(|(&j, weight)| add(j as usize, damping * weight.abs()));
            for entry in &mut row[..len] {
                entry.1 = std::mem::take(&mut sums[entry.0 as usize]);
            }
            sink.push_entries(truncate(&mut row[..len], truncation, most))
        })
    })
}

#[inline(always)]
fn truncate(row: &mut [(u32, f32)], truncation: f32, most: usize) -> &[(u32, f32)] {
    let total = |row: &[(u32, f32)]| row.iter().map(|entry| entry.1).sum::<f32>();
    let (least, greatest) = row.iter().fold((u32::MAX, 0), |(least, greatest), entry| {
        (least.min(entry.1.to_bits()), greatest.max(entry.1.to_bits()))
    });
    let threshold = truncation * f32::from_bits(greatest);
    if row.len() <= most && least >= threshold.to_bits() {
        return row;
    }
    let (before, mut len) = (total(row), 0);
    for k in 0..row.len() {
        let entry = row[k];
        row[len] = entry;
        len += usize::from(entry.1 >= threshold);
    }
    if len > most {
        row[..len].sort_unstable_by_key(|entry| (!entry.1.to_bits(), entry.0));
    }
    let kept = &mut row[..len.min(most)];
    let factor = before / total(kept);
    kept.iter_mut().for_each(|entry| entry.1 *= factor);
    kept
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
