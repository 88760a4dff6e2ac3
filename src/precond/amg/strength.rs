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
    pub profile: Vec<Profile>,
}

/// Two logarithms by which a refresh tells how a row's couplings have changed: their size, which is
/// their sum, and their shape, which is their geometric mean over their sum.
pub(crate) type Profile = [f32; 2];

impl RowSizes {
    /// The sizes of A with `diagonal` in place of its own.
    pub fn of(exec: Exec, a: &Csr, diagonal: &[f64]) -> Result<Self, OutOfMemory> {
        let n = a.height();
        let (mut l1, mut strongest) = (memory::zeroed(n)?, memory::zeroed(n)?);
        let mut profile = memory::zeroed(n)?;
        let out = ((&mut l1[..], &mut strongest[..]), &mut profile[..]);
        exec.pass(
            n,
            out,
            |rows, ((l1, strongest), profile): ((&mut [f64], &mut [f64]), &mut [Profile])| {
                for (((i, l1), strongest), profile) in rows.zip(l1).zip(strongest).zip(profile) {
                    let (mut size, mut least, mut logarithms, mut count) = (0.0, 0.0, 0, 0_u32);
                    for (j, value) in a.entries(i) {
                        let off = masked(value, j != i);
                        size += off.abs();
                        least = if off < least { off } else { least };
                        logarithms += rough_log2(off);
                        count += u32::from(off != 0.0);
                    }
                    *l1 = size + diagonal[i];
                    let coarsens = least < 0.0 && size >= NEEDS_COARSENING * diagonal[i];
                    *strongest = if coarsens { -least } else { f64::INFINITY };
                    let mean = logarithms as f32 / count.max(1) as f32;
                    *profile = [log2(size), (mean - rough_log2(size) as f32) / 4096.0];
                }
            },
        );
        Ok(Self { l1, strongest, profile })
    }
}

/// About 4096·(log₂|value| + 1023), read from the bits.
#[inline(always)]
fn rough_log2(value: f64) -> i64 {
    (value.abs().to_bits() >> 40) as i64
}

/// log₂|value| within 0.01.
#[inline(always)]
fn log2(value: f64) -> f32 {
    let rough = rough_log2(value) - (1023 << 12);
    let fraction = (rough & 4095) as f32 / 4096.0;
    rough as f32 / 4096.0 + 0.346 * fraction * (1.0 - fraction)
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
