//! The inverse of a level's diagonal blocks, scaled for the smoother.
//!
//! Sums of absolute values bound the spectrum of D⁻¹A twice too high on elastic bodies, so its top
//! is estimated by Lanczos steps instead. The smoother's polynomial stays below one up to a quarter
//! beyond that estimate, and an eigenvalue so far out would have grown 2000-fold in those steps.

use crate::error::Error;
use crate::kernel::block::dense::{self, MOST};
use crate::kernel::block::{BlockDiagonal, Blocks};
use crate::kernel::random::Random;
use crate::kernel::{Exec, OutOfMemory, memory, vector};
use crate::method::lanczos::Tridiagonal;
use crate::team::Team;
use crate::team::blocks::BlockRows;

/// Rounding, of P above all, leaves an energy uncertain by about this share of its mass.
pub(super) const NOISE: f64 = 2e-14;

/// Nodes in one task.
pub(super) const NODES: usize = 512;

const LANCZOS_STEPS: usize = 10;

/// The estimate of the greatest eigenvalue, which lies below it, is raised by this factor.
const MARGIN: f64 = 1.06;

/// The diagonal of a level by blocks, inverted, and by entries. Both are definite: an unknown
/// without stiffness, such as an empty slot, is given its mass.
pub(crate) struct Diagonal {
    pub inverse: BlockDiagonal,
    pub entries: Vec<f64>,
}

impl Diagonal {
    pub fn of(exec: Exec, a: &Blocks, mass: &[f64]) -> Result<Self, OutOfMemory> {
        let (nodes, size) = (a.frame().height, a.frame().block_height);
        let mut values = memory::zeroed(nodes * size * size)?;
        let mut entries = memory::zeroed(nodes * size)?;
        let tasks = values.chunks_mut(NODES * size * size).zip(entries.chunks_mut(NODES * size));
        exec.map(tasks.enumerate().collect(), |(task, (values, entries))| match size {
            2 => invert(2, a, mass, task * NODES, values, entries),
            3 => invert(3, a, mass, task * NODES, values, entries),
            size => invert(size, a, mass, task * NODES, values, entries),
        });
        Ok(Self { inverse: BlockDiagonal { size, values }, entries })
    }

    /// Divides the inverse so that the spectrum of D⁻¹A ends near 1.
    pub fn normalise<C: Team>(&mut self, exec: Exec, a: &BlockRows<C>) -> Result<(), Error> {
        let (team, n, mut a) = (a.halo.team(), self.entries.len(), a.product(exec)?);
        let mut random = Random::new(team.rank() as u64);
        let mut r = memory::collect(self.entries.iter().map(|d| random.signed() * d.sqrt()))?;
        let (mut p, mut q) = (memory::zeroed(n)?, memory::zeroed(n)?);
        let (mut lanczos, mut last) = (Tridiagonal::new(LANCZOS_STEPS), None);
        team.checkpoint()?;
        for _ in 0..LANCZOS_STEPS {
            self.inverse.apply(exec, 1.0, &r, &mut q);
            let rz = team.dot(exec, &r, &q);
            let beta = last.replace(rz).map_or(0.0, |last| rz / last);
            vector::update(exec, &mut p, &q, move |p, z| z + beta * p);
            a.multiply(exec, &p, &mut q);
            let alpha = rz / team.dot(exec, &p, &q);
            // The space is exhausted, or only what the matrix annihilates is left of it.
            if !(alpha > 0.0 && alpha < 1e8) {
                break;
            }
            lanczos.push(alpha, beta, rz);
            vector::axpy(exec, &mut r, -alpha, &q);
        }
        let factor = (MARGIN * lanczos.ritz().map_or(1.0, |ritz| ritz.greatest.max(1.0))).recip();
        vector::map(exec, &mut self.inverse.values, move |value| factor * value);
        Ok(())
    }

    /// The greatest ratio of mass to stiffness at any unknown, which is a lower estimate of κ.
    pub fn condition(&self, mass: &[f64]) -> f64 {
        let size = self.inverse.size;
        let nodes = self.inverse.values.chunks_exact(size * size).zip(mass.chunks_exact(size));
        let ratios =
            nodes.flat_map(|(block, mass)| (0..size).map(|k| block[k * size + k] * mass[k]));
        ratios.fold(0.0, f64::max)
    }
}

#[inline(always)]
fn invert(
    size: usize,
    a: &Blocks,
    mass: &[f64],
    first: usize,
    inverses: &mut [f64],
    entries: &mut [f64],
) {
    let outputs = inverses.chunks_exact_mut(size * size).zip(entries.chunks_exact_mut(size));
    for (i, (inverse, entries)) in (first..).zip(outputs) {
        let (columns, values) = a.row(i);
        let place = columns.iter().position(|&j| j as usize == i);
        let block = place.map_or(&[0.0; MOST * MOST][..], |place| &values[place * size * size..]);
        let mass = &mass[i * size..][..size];
        let mend = |k: usize, pivot: f64| if pivot > NOISE * mass[k] { pivot } else { mass[k] };
        let root = dense::invert_triangle(size, &dense::cholesky(size, block, mend));
        for r in 0..size {
            entries[r] = mend(r, block[r * size + r]);
            for c in 0..size {
                inverse[r * size + c] = (r.max(c)..size).map(|m| root[r][m] * root[c][m]).sum();
            }
        }
    }
}
