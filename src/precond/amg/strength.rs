//! Which couplings are strong: those along which smooth error varies slowly.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::kernel::abreast::{Abreast, padded, store};
use crate::kernel::{Csr, Exec, LANES, OutOfMemory, Simd, lanes, memory};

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
            #[inline(always)]
            |rows, ((l1, strongest), profile): ((&mut [f64], &mut [f64]), &mut [Profile])| {
                for first in rows.clone().step_by(LANES) {
                    let slice = first..rows.end.min(first + LANES);
                    let sums = Sums::of(exec.simd, a, slice.clone());
                    let (place, diagonal) = (first - rows.start, padded(&diagonal[slice.clone()]));
                    store(&mut l1[place..], lanes(|l| sums.size[l] + diagonal[l]));
                    store(&mut strongest[place..], sums.strongest(diagonal));
                    store(&mut profile[place..], sums.profiles());
                }
            },
        );
        Ok(Self { l1, strongest, profile })
    }
}

/// What the entries off the diagonal add up to, for a row in each lane.
struct Sums {
    size: [f64; LANES],
    least: [f64; LANES],
    /// The sum of `rough_log2` over the nonzero entries, and their number.
    logarithms: [u64; LANES],
    count: [f64; LANES],
}

impl Sums {
    #[inline(always)]
    fn of(simd: Simd, a: &Csr, rows: Range<usize>) -> Self {
        let own: [u32; LANES] = lanes(|l| (rows.start + l) as u32);
        let (mut size, mut least) = ([0.0; LANES], [0.0; LANES]);
        let (mut logarithms, mut count) = ([0_u64; LANES], [0.0; LANES]);
        Abreast::new(a, rows).walk(
            simd,
            own,
            #[inline(always)]
            |step| {
                let off: [f64; LANES] =
                    lanes(|l| select_unpredictable(step.columns[l] == own[l], 0.0, step.values[l]));
                size = lanes(|l| size[l] + off[l].abs());
                least = lanes(|l| select_unpredictable(off[l] < least[l], off[l], least[l]));
                logarithms = lanes(|l| logarithms[l] + (off[l].abs().to_bits() >> 40));
                count = lanes(|l| count[l] + select_unpredictable(off[l] == 0.0, 0.0, 1.0));
            },
        );
        Self { size, least, logarithms, count }
    }

    #[inline(always)]
    fn strongest(&self, diagonal: [f64; LANES]) -> [f64; LANES] {
        lanes(|l| {
            let coarsens = (self.least[l] < 0.0) & (self.size[l] >= NEEDS_COARSENING * diagonal[l]);
            select_unpredictable(coarsens, -self.least[l], f64::INFINITY)
        })
    }

    #[inline(always)]
    fn profiles(&self) -> [Profile; LANES] {
        let rough: [i32; LANES] = lanes(|l| rough_log2(self.size[l]));
        let mean: [f32; LANES] =
            lanes(|l| self.logarithms[l] as f32 / (self.count[l] as f32).max(1.0));
        let shapes: [f32; LANES] = lanes(|l| (mean[l] - rough[l] as f32) / 4096.0);
        let sizes: [f32; LANES] = lanes(|l| refined_log2(rough[l]));
        lanes(|l| [sizes[l], shapes[l]])
    }
}

/// About 4096·(log₂|value| + 1023), read from the bits.
#[inline(always)]
fn rough_log2(value: f64) -> i32 {
    (value.abs().to_bits() >> 40) as i32
}

/// log₂ within 0.01, from the rough one.
#[inline(always)]
fn refined_log2(rough: i32) -> f32 {
    let fraction = (rough & 4095) as f32 / 4096.0;
    (rough - (1023 << 12)) as f32 / 4096.0 + 0.346 * fraction * (1.0 - fraction)
}

/// The graph that aggregation reads.
pub(crate) trait Couplings: Sync {
    fn height(&self) -> usize;

    /// The neighbours to which row i is strongly coupled.
    fn strong(&self, i: usize) -> impl Iterator<Item = usize>;

    /// Those for which the coupling is strong too.
    fn mutual(&self, i: usize) -> impl Iterator<Item = usize>;

    /// A weight for each entry of row i, which grows with the coupling, and is zero where it is weak.
    fn weights(&self, i: usize) -> impl Iterator<Item = (usize, f32)>;
}

/// Stored weights: zero for a weak coupling, and negated for one that is not mutual.
impl Couplings for Csr<'_, f32> {
    fn height(&self) -> usize {
        self.height()
    }

    fn strong(&self, i: usize) -> impl Iterator<Item = usize> {
        self.entries(i).filter(|entry| entry.1 != 0.0).map(|entry| entry.0)
    }

    fn mutual(&self, i: usize) -> impl Iterator<Item = usize> {
        self.entries(i).filter(|entry| entry.1 > 0.0).map(|entry| entry.0)
    }

    fn weights(&self, i: usize) -> impl Iterator<Item = (usize, f32)> {
        self.entries(i).map(|(j, weight)| (j, weight.abs()))
    }
}

/// The strong couplings of a scalar matrix. Finding them anew costs less than storing them.
#[derive(Clone, Copy)]
pub(crate) struct Strong<'a> {
    pub a: &'a Csr<'a>,
    /// [`RowSizes::strongest`] for every column.
    pub strongest: &'a [f64],
}

/// An entry is strong if it is at most this, in a row with this strongest coupling.
#[inline(always)]
pub(crate) fn threshold(strongest: f64) -> f64 {
    -STRONG * strongest
}

impl Couplings for Strong<'_> {
    fn height(&self) -> usize {
        self.a.height()
    }

    #[inline(always)]
    fn strong(&self, i: usize) -> impl Iterator<Item = usize> {
        let threshold = threshold(self.strongest[i]);
        self.a
            .entries(i)
            .filter(move |&(j, value)| value <= threshold && j != i)
            .map(|entry| entry.0)
    }

    #[inline(always)]
    fn mutual(&self, i: usize) -> impl Iterator<Item = usize> {
        let (threshold, strongest) = (threshold(self.strongest[i]), self.strongest);
        let is_mutual = move |&(j, value): &(usize, f64)| {
            (value <= threshold) & (value <= -MUTUAL * strongest[j]) & (j != i)
        };
        self.a.entries(i).filter(is_mutual).map(|entry| entry.0)
    }

    #[inline(always)]
    fn weights(&self, i: usize) -> impl Iterator<Item = (usize, f32)> {
        let (threshold, unit) = (threshold(self.strongest[i]), -self.strongest[i].recip());
        self.a.entries(i).map(move |(j, value)| {
            let bits = ((value * unit) as f32).to_bits();
            (j, f32::from_bits(select_unpredictable((value <= threshold) & (j != i), bits, 0)))
        })
    }
}
