//! Which couplings are strong: those along which smooth error varies slowly.

use crate::kernel::{Csr, Exec, OutOfMemory, memory};

/// A row whose couplings sum to less than this share of its diagonal is left to the smoother.
const NEEDS_COARSENING: f64 = 0.2;

/// A coupling is strong from this share of its row's strongest. It must exceed a quarter, which is
/// what the misleading corner couplings of stretched bilinear elements reach.
const STRONG: f64 = 0.3;

/// It is mutual if it also has this share of the strongest in the other row.
const MUTUAL: f64 = 0.2;

/// What set-up needs to know of each row.
#[derive(Debug)]
pub(crate) struct RowSizes {
    /// Σⱼ|aᵢⱼ|, the ℓ1 diagonal.
    pub l1: Vec<f64>,
    /// maxⱼ(−aᵢⱼ), or infinity where the row needs no coarsening, so that nothing is strong for it.
    pub strongest: Vec<f64>,
}

impl RowSizes {
    /// The sizes of A with `diagonal` in place of its own.
    pub fn of(exec: Exec, a: &Csr, diagonal: &[f64]) -> Result<Self, OutOfMemory> {
        let (mut l1, mut strongest) = (memory::zeroed(a.height())?, memory::zeroed(a.height())?);
        let out = (&mut l1[..], &mut strongest[..]);
        exec.pass(a.height(), out, |rows, (l1, strongest): (&mut [f64], &mut [f64])| {
            for ((i, l1), strongest) in rows.zip(l1).zip(strongest) {
                let (mut size, mut least) = (0.0, 0.0);
                for (j, value) in a.entries(i) {
                    let off = masked(value, j != i);
                    size += off.abs();
                    least = if off < least { off } else { least };
                }
                *l1 = size + diagonal[i];
                let coarsens = least < 0.0 && size >= NEEDS_COARSENING * diagonal[i];
                *strongest = if coarsens { -least } else { f64::INFINITY };
            }
        });
        Ok(Self { l1, strongest })
    }
}

/// The strong couplings, as the weights of an undamped Jacobi step on the filtered matrix: weak
/// couplings are lumped into the diagonal, so a row that sums to zero has weights that sum to one.
///
/// The result has the pattern of A. A weight is zero where the coupling is weak, positive where it
/// is strong for both its rows, and negated where it is strong for its own row only. `strongest`
/// covers every column.
pub(crate) fn strong_couplings<'a>(
    exec: Exec,
    a: &'a Csr,
    strongest: &[f64],
) -> Result<Csr<'a, f32>, OutOfMemory> {
    a.map_rows(exec, |i, weights: &mut [f32]| {
        let threshold = -STRONG * strongest[i];
        let size = |j: usize, value: f64| masked(-value, (value <= threshold) & (j != i));
        let (mut strong_sum, mut row_sum) = (0.0, 0.0);
        for (j, value) in a.entries(i) {
            strong_sum += size(j, value);
            row_sum += value;
        }
        let inverse = if strong_sum > 0.0 { (strong_sum + row_sum.max(0.0)).recip() } else { 0.0 };
        for (weight, (j, value)) in weights.iter_mut().zip(a.entries(i)) {
            *weight = (size(j, value) * inverse).copysign(-value - MUTUAL * strongest[j]) as f32;
        }
    })
}

/// `value` or zero, without a branch that could not be predicted.
#[inline(always)]
fn masked(value: f64, keep: bool) -> f64 {
    f64::from_bits(std::hint::select_unpredictable(keep, value.to_bits(), 0))
}
