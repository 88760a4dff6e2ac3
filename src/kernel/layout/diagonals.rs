//! Sorting the entries of a slice onto the few diagonals that its rows share.

use std::ops::Range;

use crate::kernel::abreast::Abreast;
use crate::kernel::simd::{LANES, lanes};
use crate::kernel::{Csr, Real, Simd};

/// Offsets of diagonals, column less row, in rising order.
#[derive(Clone, Debug, Default)]
pub(super) struct Diagonals(pub Vec<i32>);

impl Diagonals {
    /// Adds those of a row, unless there would then be more than `most`.
    pub fn include<S: Real>(&mut self, a: &Csr<S>, row: usize, most: usize) -> bool {
        for (column, _) in a.entries(row).filter(|entry| entry.1 != S::ZERO) {
            let offset = column.wrapping_sub(row) as i32;
            if let Err(place) = self.0.binary_search(&offset) {
                if self.0.len() >= most {
                    return false;
                }
                self.0.insert(place, offset);
            }
        }
        true
    }

    /// Writes at most `LANES` rows to `out`, which has an item for each diagonal. False if a row is
    /// not sorted, or has an entry off the diagonals.
    #[inline(always)]
    pub fn spread<S: Real>(
        &self,
        simd: Simd,
        a: &Csr<S>,
        rows: Range<usize>,
        out: &mut [[S; LANES]],
    ) -> bool {
        let (abreast, count) = (Abreast::new(a, rows.clone()), self.0.len());
        let own: [u32; LANES] = lanes(|l| (rows.start + l) as u32);
        // Most rows have an entry on every diagonal, and so are in place once they are abreast.
        let mut differs: [u32; LANES] = lanes(|l| abreast.lengths[l] ^ count as u32);
        abreast.walk(
            simd,
            own,
            #[inline(always)]
            |step| {
                if let Some((&offset, out)) = self.0.get(step.index).zip(out.get_mut(step.index)) {
                    let expected = |l: usize| own[l].wrapping_add_signed(offset);
                    differs = lanes(|l| differs[l] | (step.columns[l] ^ expected(l)));
                    *out = step.values;
                }
            },
        );
        let mut others = (0..LANES).fold(0_u32, |all, l| all | u32::from(differs[l] != 0) << l);
        while others != 0 {
            let lane = others.trailing_zeros() as usize % LANES;
            others &= others - 1;
            out.iter_mut().for_each(|values| values[lane] = S::ZERO);
            if lane < rows.len() && !self.merge(a, rows.start + lane, lane, out) {
                return false;
            }
        }
        true
    }

    fn merge<S: Real>(&self, a: &Csr<S>, row: usize, lane: usize, out: &mut [[S; LANES]]) -> bool {
        let mut places = self.0.iter().zip(out);
        a.entries(row).filter(|entry| entry.1 != S::ZERO).all(|(column, value)| {
            let offset = column.wrapping_sub(row) as i32;
            places.find(|place| *place.0 == offset).map(|place| place.1[lane] = value).is_some()
        })
    }
}

/// `scale` times the values, in another precision.
#[inline(always)]
pub(super) fn converted<S: Real, T: Real>(values: [S; LANES], scale: f64) -> [T; LANES] {
    lanes(|l| T::from_f64(scale * values[l].to_f64()))
}

#[inline(always)]
pub(super) fn are_equal<T: Real>(a: &[T; LANES], b: &[T; LANES]) -> bool {
    (0..LANES).fold(true, |all, l| all & (a[l] == b[l]))
}
