//! One parallel pass that learns all that can be learnt from each row on its own.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::error::Error;
use crate::kernel::abreast::{Abreast, Step, store};
use crate::kernel::{BLOCK, Csr, Exec, LANES, OutOfMemory, Simd, lanes, memory};
use crate::team::Team;
use crate::team::rows::Rows;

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
    /// Whether the sum of magnitudes is finite in every row of this rank.
    pub finite: bool,
    /// A hash of the lower triangle minus that of the upper: zero if they agree to the bit.
    pub asymmetry: u64,
    /// A hash of where this rank's entries stand.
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
    /// Whether it is like curl-curl. The analysis finds that out, after the pass.
    pub has_local_null_vectors: bool,
}

impl Facts {
    const EMPTY: Self = Self {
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
        has_local_null_vectors: false,
    };

    /// Whether nothing is off the diagonal.
    pub fn is_diagonal(&self) -> bool {
        self.lone_rows == self.rows
    }

    /// The mean of −Σaᵢⱼ/aᵢᵢ over j ≠ i. It is 1 where the rows sum to zero.
    pub fn balance(&self) -> f64 {
        -self.signed_coupling / (self.rows - self.lone_rows).max(1) as f64
    }

    /// The mean of that sum over the positive couplings alone, which multigrid does not follow.
    pub fn positive_coupling(&self) -> f64 {
        (self.coupling + self.signed_coupling) / 2.0 / (self.rows - self.lone_rows).max(1) as f64
    }

    /// Whether the couplings are nearly all negative, as with diffusion on a good mesh.
    pub fn has_laplacian_signs(&self) -> bool {
        self.positive_coupling() < 0.05
    }

    /// Whether the row sums suggest that rows and columns are in different units.
    pub fn may_mix_units(&self) -> bool {
        self.overweight > 1e-3 * self.rows as f64
    }

    fn merge(self, other: Self) -> Self {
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
            ..self
        }
    }
}

/// The diagonal and the [`kind`] of the rank's rows and ghosts, and the facts of the whole matrix.
#[derive(Debug)]
pub(crate) struct Scan {
    pub diagonal: Vec<f64>,
    pub kinds: Vec<u8>,
    pub facts: Facts,
}

pub(crate) fn survey<C: Team>(exec: Exec, a: &Rows<C>) -> Result<Scan, Error> {
    let Scan { mut diagonal, mut kinds, facts: mut own } = scan(exec, &a.local)?;
    a.halo.extend(&mut diagonal)?;
    a.halo.extend(&mut kinds)?;
    // A pair within the rank has cancelled already. One that crosses can do so only by the global
    // indices, and only in the sum over all ranks.
    let (team, global) = (a.team(), a.halo.globals());
    for entry in a.crossings()? {
        let (i, j, bits) = (global(entry.row), global(entry.column), entry.value.to_bits());
        let place = scramble(scramble(i.min(j)) ^ i.max(j));
        let skew = skew_hash(place, u64::from(j > i).wrapping_neg(), bits);
        let (counted, upper) = place_hash(entry.row as u64, entry.column as u64);
        own.asymmetry =
            own.asymmetry.wrapping_add(skew).wrapping_sub(skew_hash(counted, upper, bits));
        own.pattern = own.pattern.wrapping_add(place);
    }
    let asymmetry = team.gather(own.asymmetry)?.into_iter().fold(0, u64::wrapping_add);
    let counts =
        [own.rows, own.lone_rows, own.dominant_rows, own.balanced_rows, (!own.sorted).into()];
    let [rows, lone_rows, dominant_rows, balanced_rows, unsorted] = team.count(counts)?;
    let [coupling, signed_coupling, overweight] =
        team.sum([own.coupling, own.signed_coupling, own.overweight]);
    let facts = Facts {
        sorted: unsorted == 0,
        asymmetry,
        rows,
        lone_rows,
        dominant_rows,
        balanced_rows,
        least_diagonal: team.least(own.least_diagonal),
        greatest_diagonal: team.greatest(own.greatest_diagonal),
        radius: team.greatest(own.radius),
        coupling,
        signed_coupling,
        overweight,
        ..own
    };
    Ok(Scan { diagonal, kinds, facts })
}

/// This rank's rows alone.
fn scan(exec: Exec, a: &Csr) -> Result<Scan, OutOfMemory> {
    let mut diagonal = memory::zeroed(a.height())?;
    let mut kinds = memory::zeroed(a.height())?;
    let block = |rows: Range<usize>, (diagonal, kinds): (&mut [f64], &mut [u8])| {
        let mut facts = Facts { rows: rows.len(), ..Facts::EMPTY };
        exec.simd.run(
            #[inline(always)]
            || {
                let slices = diagonal.chunks_mut(LANES).zip(kinds.chunks_mut(LANES));
                for (first, (diagonal, kinds)) in rows.step_by(LANES).zip(slices) {
                    let sums = RowSums::of(exec.simd, a, first..first + kinds.len(), &mut facts);
                    store(diagonal, sums.diagonal);
                    for (lane, kind) in (0..LANES).zip(kinds) {
                        *kind = sums.classify(lane, &mut facts);
                    }
                }
            },
        );
        facts
    };
    let out = (&mut diagonal[..], &mut kinds[..]);
    let facts = exec.reduce(0..a.height(), BLOCK, out, &block, &Facts::merge);
    Ok(Scan { diagonal, kinds, facts })
}

/// For a row in each lane: its diagonal, and the sum of the rest with and without signs.
struct RowSums {
    diagonal: [f64; LANES],
    sum: [f64; LANES],
    size: [f64; LANES],
}

impl RowSums {
    /// Also tells `facts` of the order and the hashes of the entries.
    #[inline(always)]
    fn of(simd: Simd, a: &Csr, rows: Range<usize>, facts: &mut Facts) -> Self {
        const BLANK: u32 = u32::MAX;
        let own: [u64; LANES] = lanes(|l| (rows.start + l) as u64);
        let (mut diagonal, mut sum, mut size) = ([0_u64; LANES], [0.0; LANES], [0.0; LANES]);
        let (mut next, mut disorder) = ([0_u32; LANES], [0_u32; LANES]);
        let (mut pattern, mut asymmetry) = ([0_u64; LANES], [0_u64; LANES]);
        Abreast::new(a, rows).walk(
            simd,
            [BLANK; LANES],
            #[inline(always)]
            |Step { columns, values, .. }| {
                disorder = lanes(|l| disorder[l] | next[l].saturating_sub(columns[l]));
                next = lanes(|l| columns[l].wrapping_add(1));
                let j: [u64; LANES] = lanes(|l| columns[l].into());
                let off: [u64; LANES] =
                    lanes(|l| select_unpredictable(j[l] == own[l], 0, values[l].to_bits()));
                diagonal = lanes(|l| diagonal[l] | (values[l].to_bits() ^ off[l]));
                sum = lanes(|l| sum[l] + f64::from_bits(off[l]));
                size = lanes(|l| size[l] + f64::from_bits(off[l]).abs());
                let place: [u64; LANES] = lanes(|l| place_hash(own[l], j[l]).0);
                let upper: [u64; LANES] = lanes(|l| place_hash(own[l], j[l]).1);
                asymmetry =
                    lanes(|l| asymmetry[l].wrapping_add(skew_hash(place[l], upper[l], off[l])));
                pattern = lanes(|l| {
                    let hash = place[l] ^ (upper[l] & place[l].rotate_left(23));
                    pattern[l].wrapping_add(select_unpredictable(j[l] == BLANK.into(), 0, hash))
                });
            },
        );
        // Hidden from the compiler, which would otherwise keep the sums above in narrow registers.
        let (disorder, pattern, asymmetry) = std::hint::black_box((disorder, pattern, asymmetry));
        facts.sorted &= disorder.into_iter().fold(0, u32::max) == 0;
        facts.pattern = pattern.into_iter().fold(facts.pattern, u64::wrapping_add);
        facts.asymmetry = asymmetry.into_iter().fold(facts.asymmetry, u64::wrapping_add);
        Self { diagonal: diagonal.map(f64::from_bits), sum, size }
    }

    /// The kind of a row, which is added to `facts`.
    #[inline(always)]
    fn classify(&self, lane: usize, facts: &mut Facts) -> u8 {
        let (diagonal, sum, size) = (self.diagonal[lane], self.sum[lane], self.size[lane]);
        facts.finite &= (size + diagonal).is_finite();
        if size == 0.0 {
            facts.lone_rows += 1;
            return kind::LONE;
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
        if dominant { kind::DOMINANT } else { kind }
    }
}

/// A hash that (i, j) shares with (j, i), and a mask of ones above the diagonal.
#[inline(always)]
fn place_hash(i: u64, j: u64) -> (u64, u64) {
    (scramble(i.min(j) << 32 | i.max(j)), u64::from(j > i).wrapping_neg())
}

/// What an entry with these bits adds to [`Facts::asymmetry`]; its mirror image takes it away.
#[inline(always)]
fn skew_hash(place: u64, upper: u64, bits: u64) -> u64 {
    (select_unpredictable(bits == 0, 0, scramble(place ^ bits)) ^ upper).wrapping_sub(upper)
}

/// Hashes are added up, so they must be far from linear in the key. This is the finaliser of
/// SplitMix64, whose products stay within 64 bits and so fit vector registers.
#[inline(always)]
fn scramble(key: u64) -> u64 {
    let key = key ^ 0x243f_6a88_85a3_08d3;
    let once = (key ^ key >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let twice = (once ^ once >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    twice ^ twice >> 31
}

/// Among all patterns of one or two entries off the diagonal of a 28 × 28 matrix, no two have the
/// same hash, nor the same asymmetry unless they differ by a symmetric pair. So no matrix with up
/// to four misplaced entries passes for symmetric.
#[test]
fn small_patterns_do_not_collide() {
    let places = (0..28).flat_map(|i| (0..28).map(move |j| (i, j))).filter(|(i, j)| i != j);
    for value in [1.0, 2.0, -0.1] {
        let of_entry = |(i, j): (usize, u32)| {
            let offsets: Vec<_> = (0..=28).map(|row| usize::from(row > i)).collect();
            scan(Exec::serial(), &Csr::new(28, offsets, vec![j], vec![value])).unwrap().facts
        };
        let single: Vec<_> = places.clone().map(|(i, j)| of_entry((i, j as u32))).collect();
        let pairs = (0..single.len()).flat_map(|k| {
            single[..k].iter().map({
                let one = single[k];
                move |other| one.merge(*other)
            })
        });
        let (mut patterns, mut asymmetries): (Vec<_>, Vec<_>) = single
            .iter()
            .copied()
            .chain(pairs)
            .map(|facts| (facts.pattern, facts.asymmetry))
            .unzip();
        asymmetries.retain(|&hash| hash != 0);
        assert_eq!(patterns.len() - asymmetries.len(), single.len() / 2);
        for hashes in [&mut patterns, &mut asymmetries] {
            hashes.sort_unstable();
            assert!(hashes.is_sorted_by(|a, b| a < b));
        }
    }
}
