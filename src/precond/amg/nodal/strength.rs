//! Which nodes are strongly coupled.

use std::ops::Range;

use crate::error::Error;
use crate::kernel::block::dense::MOST;
use crate::kernel::block::{Blocks, Modes};
use crate::kernel::{Csr, Exec, OutOfMemory, memory};
use crate::team::Team;
use crate::team::blocks::BlockRows;

/// A node whose scaled couplings sum to less than this is left to the smoother.
const NEEDS_COARSENING: f32 = 0.2;

/// A coupling is strong from this share of its node's strongest. On the finest level that must
/// exceed the quarter which the misleading couplings of stretched elements reach.
const STRONG: [f64; 2] = [0.3, 0.2];

/// It is mutual if it has this part of that share in the other node's row too.
const MUTUAL: f64 = 0.7;

/// The weights that aggregation takes: zero for a weak coupling, positive for one that is strong
/// for both its nodes, and negative for one that is strong for its own node only.
pub(super) fn strong_couplings<C: Team>(
    exec: Exec,
    a: &BlockRows<C>,
    diagonal: &[f64],
    modes: &Modes,
    depth: usize,
) -> Result<Csr<'static, f32>, Error> {
    let (size, strong) = (a.local.frame().block_height, STRONG[depth.min(1)]);
    let mut reciprocals = memory::zeroed(diagonal.len())?;
    exec.pass(diagonal.len(), &mut reciprocals[..], |slots, out: &mut [f64]| {
        slots
            .zip(out)
            .filter(|slot| modes.is_live(slot.0))
            .for_each(|(k, out)| *out = diagonal[k].recip());
    });
    a.halo.widened(size)?.extend(&mut reciprocals)?;
    let (couplings, magnitudes) =
        (couplings(exec, &a.local, &reciprocals)?, magnitudes(size, &reciprocals)?);
    drop(reciprocals);
    let mut strongest = strongest(exec, &couplings, &magnitudes)?;
    a.halo.extend(&mut strongest)?;
    let weights = couplings.map_rows(exec, |i, weights: &mut [f32]| {
        let inverse = strongest[i].recip();
        for (weight, (j, size)) in weights.iter_mut().zip(couplings.entries(i)) {
            let stiffness = f64::from(size) * magnitudes[i] * magnitudes[j];
            let share = (stiffness * inverse).copysign(stiffness - MUTUAL * strong * strongest[j]);
            *weight = std::hint::select_unpredictable(share.abs() >= strong, share as f32, 0.0);
        }
    })?;
    let weights = weights.into_values();
    Ok(couplings.with_values(weights))
}

/// The size of each block that pulls its nodes together, once the matrix is scaled to a unit
/// diagonal. `reciprocals` has 1/aᵢᵢ for each column, or zero where the modes leave it out.
fn couplings(
    exec: Exec,
    a: &Blocks,
    reciprocals: &[f64],
) -> Result<Csr<'static, f32>, OutOfMemory> {
    let frame = a.frame();
    let fill = |i, columns: &mut [u32], sizes: &mut [f32]| {
        columns.copy_from_slice(a.row(i).0);
        match frame.block_height {
            2 => measure(2, a, i, reciprocals, sizes),
            3 => measure(3, a, i, reciprocals, sizes),
            6 => measure(6, a, i, reciprocals, sizes),
            size => measure(size, a, i, reciprocals, sizes),
        }
    };
    Csr::with_lengths(exec, (frame.height, frame.width), |i| a.row(i).0.len(), fill)
}

#[inline(always)]
fn measure(size: usize, a: &Blocks, i: usize, reciprocals: &[f64], sizes: &mut [f32]) {
    let ((columns, values), own) = (a.row(i), &reciprocals[i * size..][..size]);
    for ((out, &j), block) in sizes.iter_mut().zip(columns).zip(values.chunks_exact(size * size)) {
        let (other, mut sums) = (&reciprocals[j as usize * size..][..size], [0.0; MOST]);
        for c in 0..size {
            for r in 0..size {
                sums[r] += block[c * size + r] * block[c * size + r] * other[c];
            }
        }
        let squares: f64 = (0..size).map(|r| sums[r] * own[r]).sum();
        // The sign of the displacements' trace; that of the diagonal block is positive too.
        let push: f64 = (0..size.min(3)).map(|r| block[r * size + r] * (own[r] + other[r])).sum();
        // The modes of a scalar problem may change sign, and then so do its couplings.
        let pulls = if size == 1 { j as usize != i } else { push < 0.0 };
        *out = std::hint::select_unpredictable(pulls, squares as f32 / size as f32, 0.0).sqrt();
    }
}

/// The root of each node's mean diagonal, which turns a scaled coupling back into a stiffness.
fn magnitudes(size: usize, reciprocals: &[f64]) -> Result<Vec<f64>, OutOfMemory> {
    memory::collect(reciprocals.chunks_exact(size).map(|node| {
        let count = node.iter().filter(|&&reciprocal| reciprocal > 0.0).count();
        if count == 0 { 0.0 } else { (count as f64 / node.iter().sum::<f64>()).sqrt() }
    }))
}

/// The stiffest coupling of each node, or infinity where it needs no coarsening.
fn strongest(
    exec: Exec,
    couplings: &Csr<f32>,
    magnitudes: &[f64],
) -> Result<Vec<f64>, OutOfMemory> {
    let mut strongest = memory::zeroed(couplings.height())?;
    exec.pass(couplings.height(), &mut strongest[..], |nodes: Range<usize>, out: &mut [f64]| {
        for (i, out) in nodes.zip(out) {
            let (mut sum, mut greatest) = (0.0, 0.0);
            for (j, size) in couplings.entries(i) {
                let stiffness = f64::from(size) * magnitudes[j];
                sum += size;
                greatest = if stiffness > greatest { stiffness } else { greatest };
            }
            *out = if sum >= NEEDS_COARSENING { greatest * magnitudes[i] } else { f64::INFINITY };
        }
    });
    Ok(strongest)
}
