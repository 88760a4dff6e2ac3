//! Which couplings are strong: those along which smooth error varies slowly.

use crate::kernel::{Csr, Exec, OutOfMemory, memory};

/// A row whose couplings sum to less than this share of its diagonal is left to the smoother.
const NEEDS_COARSENING: f64 = 0.2;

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
                    let off = f64::from_bits(value.to_bits() & u64::from(j != i).wrapping_neg());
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
/// A weight is positive where the coupling is strong for both its rows, and negated where it is
/// strong for its own row only. `strongest` covers every column.
pub(crate) fn strong_couplings(
    exec: Exec,
    a: &Csr,
    strongest: &[f64],
) -> Result<Csr<'static, f32>, OutOfMemory> {
    let (strong, mutual) = (super::tune("STRONG", 0.25), super::tune("MUTUAL", 0.25));
    Csr::build(exec, (a.height(), a.width()), a.nonzeros(), |rows, sink| {
        let mut kept = Vec::new();
        rows.into_iter().try_for_each(|i| {
            let (columns, values) = a.row(i);
            kept.resize(kept.len().max(columns.len()), (0, 0.0));
            let threshold = -strong * strongest[i];
            let (mut len, mut row_sum) = (0, 0.0);
            for (&j, &value) in columns.iter().zip(values) {
                kept[len] = (j, -value);
                len += usize::from((value <= threshold) & (j as usize != i));
                row_sum += value;
            }
            let kept = &kept[..len];
            let inverse = kept.iter().fold(row_sum.max(0.0), |sum, entry| sum + entry.1).recip();
            let weight = |&(j, size): &(u32, f64)| {
                (size * inverse).copysign(size - mutual * strongest[j as usize]) as f32
            };
            sink.push_row(kept.iter().map(|entry| entry.0), kept.iter().map(weight))
        })
    })
}
