//! One parallel pass that learns all that can be learnt from each row on its own.

use crate::kernel::{BLOCK, Csr, Exec, OutOfMemory, memory};

/// How a row's diagonal compares with the rest of it. A `u8`, so that a vector of them is cheap.
pub(crate) mod kind {
    pub const ORDINARY: u8 = 0;
    /// Nothing off the diagonal.
    pub const LONE: u8 = 1;
    /// The diagonal is [`DOMINANCE`](super::DOMINANCE) times the rest.
    pub const DOMINANT: u8 = 2;
    /// The entries sum to zero within [`BALANCE`](super::BALANCE) of their size.
    pub const BALANCED: u8 = 3;
}

pub(crate) const DOMINANCE: f64 = 1e3;

/// Wide enough for entries printed with six digits; `null_space` takes the closer look.
pub(crate) const BALANCE: f64 = 3e-6;

/// Facts about a whole matrix. "Coupled" rows are those with an entry off the diagonal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facts {
    /// Whether each row's columns rise strictly. The other facts hold only if they do.
    pub sorted: bool,
    /// Whether every row's sum of magnitudes is finite.
    pub finite: bool,
    /// A hash of the lower triangle minus that of the upper: zero if they agree to the bit.
    pub asymmetry: u64,
    /// A hash of where the entries stand.
    pub pattern: u64,
    pub rows: usize,
    pub lone_rows: usize,
    pub dominant_rows: usize,
    pub balanced_rows: usize,
    /// The extremes of the diagonal over coupled rows.
    pub least_diagonal: f64,
    pub greatest_diagonal: f64,
    /// The greatest Σ|aᵢⱼ|/|aᵢᵢ| over j ≠ i: the Gershgorin radius of D⁻¹A.
    pub radius: f64,
    /// Σᵢ Σ|aᵢⱼ|/|aᵢᵢ| and Σᵢ Σaᵢⱼ/aᵢᵢ over j ≠ i. In a Laplacian they are near n and −n.
    pub coupling: f64,
    pub signed_coupling: f64,
    /// Σᵢ of the row sum over aᵢᵢ, where that is negative: a sign of rows in different units.
    pub overweight: f64,
}

impl Facts {
    pub const EMPTY: Self = Self {
        sorted: true,
        finite: true,
        asymmetry: 0,
        pattern: 0,
        rows: 0,
        lone_rows: 0,
        dominant_rows: 0,
        balanced_rows: 0,
        least_diagonal: f64::INFINITY,
        greatest_diagonal: f64::NEG_INFINITY,
        radius: 0.0,
        coupling: 0.0,
        signed_coupling: 0.0,
        overweight: 0.0,
    };

    /// Whether nothing is off the diagonal.
    pub fn is_diagonal(&self) -> bool {
        self.lone_rows == self.rows
    }

    /// Whether the row sums suggest that rows and columns are in different units.
    pub fn may_mix_units(&self) -> bool {
        self.overweight > 1e-3 * self.rows as f64
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            sorted: self.sorted & other.sorted,
            finite: self.finite & other.finite,
            asymmetry: self.asymmetry.wrapping_add(other.asymmetry),
            pattern: self.pattern.wrapping_add(other.pattern),
            rows: self.rows + other.rows,
            lone_rows: self.lone_rows + other.lone_rows,
            dominant_rows: self.dominant_rows + other.dominant_rows,
            balanced_rows: self.balanced_rows + other.balanced_rows,
            least_diagonal: self.least_diagonal.min(other.least_diagonal),
            greatest_diagonal: self.greatest_diagonal.max(other.greatest_diagonal),
            radius: self.radius.max(other.radius),
            coupling: self.coupling + other.coupling,
            signed_coupling: self.signed_coupling + other.signed_coupling,
            overweight: self.overweight + other.overweight,
        }
    }
}

/// The diagonal and the [`kind`] of each row, and the facts of the whole.
#[derive(Debug)]
pub(crate) struct Scan {
    pub diagonal: Vec<f64>,
    pub kinds: Vec<u8>,
    pub facts: Facts,
}

pub(crate) fn scan(exec: Exec, a: &Csr) -> Result<Scan, OutOfMemory> {
    let mut diagonal = memory::zeroed(a.height())?;
    let mut kinds = memory::zeroed(a.height())?;
    let block = |rows: std::ops::Range<usize>, (diagonal, kinds): (&mut [f64], &mut [u8])| {
        let mut facts = Facts { rows: rows.len(), ..Facts::EMPTY };
        for ((i, diagonal), kind) in rows.zip(diagonal).zip(kinds) {
            (*diagonal, *kind) = scan_row(i, a.row(i), &mut facts);
        }
        facts
    };
    let out = (&mut diagonal[..], &mut kinds[..]);
    let facts = exec.reduce(0..a.height(), BLOCK, out, &block, &Facts::merge);
    Ok(Scan { diagonal, kinds, facts })
}

#[inline(always)]
fn scan_row(i: usize, (columns, values): (&[u32], &[f64]), facts: &mut Facts) -> (f64, u8) {
    let i = i as u64;
    let (mut diagonal, mut sum, mut size, mut next) = (0_u64, 0.0, 0.0, 0);
    for (&j, &value) in columns.iter().zip(values) {
        let j = u64::from(j);
        facts.sorted &= j >= next;
        next = j + 1;
        // Masks stand for branches, which the place of the diagonal would make unpredictable.
        let on_diagonal = u64::from(j == i).wrapping_neg();
        diagonal |= value.to_bits() & on_diagonal;
        let off = value.to_bits() & !on_diagonal;
        sum += f64::from_bits(off);
        size += f64::from_bits(off).abs();

        let (place, upper) = place_hash(i, j);
        facts.pattern = facts.pattern.wrapping_add(place.wrapping_add(place & upper));
        facts.asymmetry = facts.asymmetry.wrapping_add(skew_hash(i, j, off));
    }
    let diagonal = f64::from_bits(diagonal);
    facts.finite &= (size + diagonal).is_finite();
    if size == 0.0 {
        facts.lone_rows += 1;
        return (diagonal, kind::LONE);
    }
    let inverse = diagonal.recip();
    let (radius, signed) = (size * inverse.abs(), sum * inverse);
    facts.least_diagonal = facts.least_diagonal.min(diagonal);
    facts.greatest_diagonal = facts.greatest_diagonal.max(diagonal);
    facts.radius = facts.radius.max(radius);
    facts.coupling += radius;
    facts.signed_coupling += signed;
    facts.overweight -= (1.0 + signed).min(0.0);
    let dominant = radius * DOMINANCE <= 1.0;
    let balanced = (1.0 + signed).abs() <= BALANCE * (1.0 + radius);
    facts.dominant_rows += usize::from(dominant);
    facts.balanced_rows += usize::from(balanced);
    let kind = if balanced { kind::BALANCED } else { kind::ORDINARY };
    (diagonal, if dominant { kind::DOMINANT } else { kind })
}

/// A hash that (i, j) shares with (j, i), and a mask of ones above the diagonal.
#[inline(always)]
fn place_hash(i: u64, j: u64) -> (u64, u64) {
    let place = mix((i.min(j) << 32 | i.max(j)) ^ 0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15);
    (place, u64::from(j > i).wrapping_neg())
}

/// What an entry with these bits adds to [`Facts::asymmetry`]; its mirror image takes it away.
#[inline(always)]
pub(crate) fn skew_hash(i: u64, j: u64, bits: u64) -> u64 {
    let (place, upper) = place_hash(i, j);
    (mix(place, bits) ^ upper).wrapping_sub(upper)
}

/// The two halves of a 128-bit product, folded. Zero if either factor is.
#[inline(always)]
pub(crate) fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    (product >> 64) as u64 ^ product as u64
}
