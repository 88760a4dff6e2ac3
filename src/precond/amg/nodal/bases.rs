//! The near-null space on one level, and how it passes to the next.
//!
//! On each aggregate the modes B are made orthogonal under the mass: B = QR. The columns of Q are
//! the aggregate's coarse unknowns, and R holds the modes of the coarse level.

use super::diagonal::NODES;
use crate::kernel::block::Modes;
use crate::kernel::block::dense::{self, MOST, with_sizes};
use crate::kernel::{Exec, OutOfMemory, memory};

/// A mode is left out of an aggregate where the earlier ones span all but this share of its square,
/// as they do for the rotation about a line of nodes.
const DEPENDENT: f64 = 1e-13;

/// For each aggregate, BᵀMB over its own nodes and then their mass. Both add up over ranks.
pub(super) fn grams(
    exec: Exec,
    modes: &Modes,
    mass: &[f64],
    aggregate_of: &[u32],
    aggregates: usize,
) -> Result<Vec<f64>, OutOfMemory> {
    let (size, stride) = (mass.len() / aggregate_of.len().max(1), modes.count * modes.count + 1);
    let mut grams = memory::zeroed(aggregates * stride)?;
    let share = aggregates.div_ceil(exec.threads).max(1);
    exec.map(grams.chunks_mut(share * stride).enumerate().collect(), |(task, grams)| {
        let places = aggregate_of.iter().map(|&k| (k as usize).wrapping_sub(task * share));
        with_sizes!(size, modes.count, add_grams(&modes.values, mass, places, grams));
    });
    Ok(grams)
}

#[inline(always)]
fn add_grams<const W: usize>(
    size: usize,
    count: usize,
    modes: &[f64],
    mass: &[f64],
    places: impl Iterator<Item = usize>,
    grams: &mut [f64],
) {
    let stride = count * count + 1;
    let aggregates = grams.len() / stride;
    for (i, place) in places.enumerate().filter(|node| node.1 < aggregates) {
        let gram = &mut grams[place * stride..][..stride];
        for slot in i * size..(i + 1) * size {
            let mut row = [0.0; W];
            row[..count].copy_from_slice(&modes[slot * count..][..count]);
            let mass = if row.iter().any(|&value| value != 0.0) { mass[slot] } else { 0.0 };
            for k in 0..count {
                (0..count).for_each(|l| gram[k * count + l] += mass * row[k] * row[l]);
            }
            gram[count * count] += mass / size as f64;
        }
    }
}

/// The coarse unknowns of each aggregate.
pub(super) struct Bases {
    /// R, which is the coarse level's modes.
    pub modes: Modes,
    /// R⁻¹ by rows.
    pub inverses: Vec<f64>,
    /// The mass of each coarse unknown.
    pub mass: Vec<f64>,
}

impl Bases {
    pub fn new(exec: Exec, count: usize, grams: &[f64]) -> Result<Self, OutOfMemory> {
        let (area, aggregates) = (count * count, grams.len() / (count * count + 1));
        let mut values = memory::zeroed(aggregates * area)?;
        let mut inverses = memory::zeroed(aggregates * area)?;
        let mut mass = memory::zeroed(aggregates * count)?;
        let outputs = values.chunks_mut(NODES * area).zip(inverses.chunks_mut(NODES * area));
        let tasks =
            grams.chunks(NODES * (area + 1)).zip(outputs.zip(mass.chunks_mut(NODES * count)));
        exec.map(tasks.collect(), |(grams, ((values, inverses), masses))| {
            for (k, gram) in grams.chunks_exact(area + 1).enumerate() {
                let mass = if gram[area] > 0.0 { gram[area] } else { 1.0 };
                let mut scaled = [0.0; MOST * MOST];
                scaled.iter_mut().zip(&gram[..area]).for_each(|(to, from)| *to = from / mass);
                let is_kept = |m: usize, pivot: f64| pivot > DEPENDENT * scaled[m * count + m];
                let r = dense::cholesky(count, &scaled, |m, p| if is_kept(m, p) { p } else { 0.0 });
                let inverse = dense::invert_triangle(count, &r);
                for m in 0..count {
                    values[k * area + m * count..][..count].copy_from_slice(&r[m][..count]);
                    inverses[k * area + m * count..][..count].copy_from_slice(&inverse[m][..count]);
                }
                masses[k * count..][..count].fill(mass);
            }
        });
        Ok(Self { modes: Modes { count, values }, inverses, mass })
    }
}
