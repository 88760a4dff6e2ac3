//! The unknowns of the last level that must be held for it to have a factor.

use super::diagonal::NOISE;
use crate::kernel::{Csr, OutOfMemory, memory, vector};

/// Above this share of its mass, a pivot is surely more than rounding.
const SURE: f64 = 1e-5;

/// The rows at which a dense elimination meets a motion without energy, as of a body that floats.
/// Doubling their diagonals makes the matrix regular. `diagonal` replaces that of `a`.
pub(super) fn anchors(a: &Csr, diagonal: &[f64], mass: &[f64]) -> Result<Vec<u32>, OutOfMemory> {
    let (n, mut anchors) = (a.height(), Vec::new());
    let mut factor = memory::zeroed::<f64>(n * n)?;
    for i in 0..n {
        let (above, row) = factor[..(i + 1) * n].split_at_mut(i * n);
        a.entries(i).for_each(|(j, value)| row[j] = value);
        let first = row[..i].iter().position(|&value| value != 0.0).unwrap_or(i);
        for (j, earlier) in above.chunks_exact(n).enumerate().skip(first) {
            row[j] = (row[j] - vector::block_dot(&row[first..j], &earlier[first..j])) / earlier[j];
        }
        let mut pivot = diagonal[i] - vector::block_dot(&row[..i], &row[..i]);
        if pivot < SURE * mass[i] {
            // The pivot is the energy of the motion that moves this unknown by one, and no later one.
            let (mut motion, mut inertia) = (row[..i].to_vec(), mass[i]);
            for (j, earlier) in above.chunks_exact(n).enumerate().rev() {
                let step = motion[j] / earlier[j];
                motion[..j].iter_mut().zip(earlier).for_each(|(motion, l)| *motion -= step * l);
                inertia += mass[j] * step * step;
            }
            if pivot.abs() < NOISE * inertia {
                anchors.push(i as u32);
                pivot += diagonal[i];
            }
        }
        if pivot <= 0.0 {
            break;
        }
        row[i] = pivot.sqrt();
    }
    Ok(anchors)
}
