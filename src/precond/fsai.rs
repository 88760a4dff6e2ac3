//! A factorised sparse approximate inverse: A⁻¹ ≈ GᵀG (Kolotilina and Yeremin, 1993).
//!
//! G is lower triangular, and a row of it has entries at the few strongest couplings of that row
//! of A. With J those columns and i itself, the row solves A[J, J]g = eᵢ, scaled so that GAGᵀ has a
//! unit diagonal. Rows are independent, and applying G is two products, so all of it runs on every
//! thread. GᵀG is definite whatever A is. Each rank keeps to its own columns.

use super::Source;
use super::amg::Precision;
use crate::error::Error;
use crate::kernel::progress::{Progress, Watcher};
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Buffer, Csr, Exec, Layout, Real, memory};
use crate::method::Preconditioner;
use crate::team::Team;

/// The most entries in a row of G. More save fewer steps than they cost.
const WIDEST: usize = 8;

/// A pivot below this share of its diagonal would magnify rounding, so its column is left out.
const LEAST_PIVOT: f64 = 1e-5;

/// G is held in `f32` unless the diagonal of A spans more than this.
const SINGLE_SPREAD: f64 = 1e24;

pub(crate) enum Fsai {
    Single(Factors<f32>),
    Double(Factors<f64>),
}

pub(crate) struct Factors<T> {
    g: Layout<T>,
    transpose: Layout<T>,
    /// G is this multiple of the one held.
    scale: f64,
    /// r and then z, which is `factor` times it; and Gr.
    outer: Buffer<T>,
    inner: Buffer<T>,
    factor: f64,
}

/// The entries that G has in a row, on average at most, for a matrix with this many in a row.
pub(crate) fn row_width(mean_length: f64) -> usize {
    ((mean_length / 3.0) as usize).clamp(4, WIDEST)
}

impl Fsai {
    /// G has nothing in the rows and columns that are `left_out`.
    pub fn new(
        exec: Exec,
        team: &impl Team,
        source: Source,
        left_out: &[u32],
        precision: Precision,
        watcher: Watcher,
    ) -> Result<Self, Error> {
        // The residual is scaled by its norm over all ranks, so all take one precision.
        let (least, greatest) = vector::extremes(exec, source.diagonal);
        team.checkpoint()?;
        let (least, greatest) = (team.least(least), team.greatest(greatest));
        let scale = vector::unit_scale(least.sqrt());
        let mut weights = memory::zeroed(source.diagonal.len())?;
        vector::update(exec, &mut weights, source.diagonal, |_, d| d.sqrt().recip());
        left_out.iter().for_each(|&i| weights[i as usize] = 0.0);
        Ok(if precision == Precision::LowestSafe && greatest <= SINGLE_SPREAD * least {
            Self::Single(Factors::new(exec, source.matrix, &weights, scale, watcher)?)
        } else {
            Self::Double(Factors::new(exec, source.matrix, &weights, 1.0, watcher)?)
        })
    }

    /// Writes the items of z that G leaves out.
    pub fn fill(&mut self, rows: &[u32], z: &[f64]) {
        fn each<T: Real>(factors: &mut Factors<T>, rows: &[u32], z: &[f64]) {
            rows.iter()
                .zip(z)
                .for_each(|(&i, z)| factors.outer[i as usize] = T::from_f64(z / factors.factor));
        }
        match self {
            Self::Single(factors) => each(factors, rows, z),
            Self::Double(factors) => each(factors, rows, z),
        }
    }
}

impl<T: Real> Factors<T> {
    /// `weights` scales A to a unit diagonal.
    fn new(
        exec: Exec,
        a: &Csr,
        weights: &[f64],
        scale: f64,
        watcher: Watcher,
    ) -> Result<Self, Error> {
        let n = a.height();
        // The rows are about half of the work, and laying them out the rest.
        let progress = Progress::new(watcher, 2.0 * n as f64);
        let (width, mean) = (row_width(a.nonzeros() as f64 / n as f64), a.nonzeros() / n.max(1));
        let g = Csr::build(exec, (n, n), width * n, |rows, sink| {
            let slots = memory::zeroed(a.width())?;
            let mut row =
                Row { a, weights, slots, longest: 64 + 16 * mean, columns: [0; WIDEST], len: 0 };
            rows.into_iter().try_for_each(|i| {
                if progress.skips(i) {
                    return sink.push_entries(&[]);
                }
                row.choose(i, width);
                let values = row.solve();
                let kept = row.columns.iter().zip(values).take(row.len);
                let scaled =
                    kept.map(|(&j, value)| T::from_f64(value * weights[j as usize] / scale));
                sink.push_row(row.columns[..row.len].iter().copied(), scaled)
            })
        })?;
        progress.advance(0.0)?;
        let transpose = Layout::new(exec, &g.transpose(exec)?)?;
        progress.advance(0.7 * n as f64)?;
        let (outer, inner) = (Buffer::zeroed(n)?, Buffer::zeroed(n)?);
        Ok(Self { g: Layout::new(exec, &g)?, transpose, scale, outer, inner, factor: 1.0 })
    }

    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        let unit = vector::unit_scale(size);
        vector::update(exec, &mut self.outer, r, move |_, r| T::from_f64(unit * r));
        let squares = self.g.product(
            exec,
            &self.outer,
            &mut self.inner[..],
            #[inline(always)]
            |_, gr, inner: &mut [T]| {
                inner.copy_from_slice(gr);
                vector::block_dot(gr, gr)
            },
        );
        self.transpose.multiply(exec, &self.inner, &mut self.outer);
        self.factor = self.scale * self.scale / unit;
        squares * self.factor / unit
    }
}

/// One row of G in the making.
struct Row<'a> {
    a: &'a Csr<'a>,
    weights: &'a [f64],
    /// For each column of A, 1 + its place among those chosen, or else 0.
    slots: Vec<u8>,
    /// A longer row is a hub, which would be read once for each of its neighbours.
    longest: usize,
    /// Rising, and ending in the row itself.
    columns: [u32; WIDEST],
    len: usize,
}

impl Row<'_> {
    fn choose(&mut self, i: usize, width: usize) {
        // Positive floats order as their bits do, and integers sort without branches.
        let mut ranked = [0_u64; WIDEST - 1];
        for (j, value) in self.a.entries(i).filter(|entry| entry.0 < i) {
            let strength = (value * self.weights[j] * self.weights[i]).abs() as f32;
            let mut rank = u64::from(strength.to_bits()) << 32 | j as u64;
            if rank > ranked[width - 2] && self.a.span(j).len() <= self.longest {
                for place in &mut ranked {
                    (*place, rank) = (rank.max(*place), rank.min(*place));
                }
            }
        }
        let chosen = ranked[..width - 1].iter().take_while(|&&rank| rank >> 32 > 0).count();
        self.columns.iter_mut().zip(ranked).for_each(|(column, rank)| *column = rank as u32);
        self.columns[..chosen].sort_unstable();
        self.columns[chosen] = i as u32;
        self.len = if self.weights[i] > 0.0 { chosen + 1 } else { 0 };
    }

    /// With A[J, J] = LDLᵀ on a unit diagonal, the row is the last of L⁻¹ over the root of its pivot.
    fn solve(&mut self) -> [f64; WIDEST] {
        let (mut g, columns) = ([0.0; WIDEST], &self.columns[..self.len]);
        let Some(last) = self.len.checked_sub(1) else { return g };
        columns.iter().zip(1..).for_each(|(&j, slot)| self.slots[j as usize] = slot);
        let (mut l, mut inverse_pivots) = ([[0.0; WIDEST]; WIDEST], [1.0; WIDEST]);
        for (k, &row) in columns.iter().enumerate().skip(1) {
            let mut found = [0.0; 2 * WIDEST];
            for (j, value) in self.a.entries(row as usize) {
                found[usize::from(self.slots[j]) % (2 * WIDEST)] = value;
            }
            // Row k of LD, and then of L.
            let (mut scaled, mut pivot) = ([0.0; WIDEST], 1.0);
            for m in 0..k {
                let entry =
                    found[m + 1] * self.weights[row as usize] * self.weights[columns[m] as usize];
                scaled[m] = (0..m).fold(entry, |rest, p| rest - scaled[p] * l[m][p]);
                l[k][m] = scaled[m] * inverse_pivots[m];
                pivot -= scaled[m] * l[k][m];
            }
            inverse_pivots[k] = if pivot >= LEAST_PIVOT { pivot.recip() } else { 0.0 };
        }
        columns.iter().for_each(|&j| self.slots[j as usize] = 0);
        if inverse_pivots[last] == 0.0 {
            g[last] = 1.0;
            return g;
        }
        g[last] = inverse_pivots[last].sqrt();
        for k in (1..=last).rev() {
            (0..k).for_each(|m| g[m] -= l[k][m] * g[k]);
        }
        g
    }
}

impl Preconditioner for Fsai {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        match self {
            Self::Single(factors) => factors.apply(exec, r, size),
            Self::Double(factors) => factors.apply(exec, r, size),
        }
    }

    fn z<'a>(&'a self, _: &'a [f64]) -> Lazy<'a> {
        match self {
            Self::Single(factors) => Lazy::Widened(factors.factor, &factors.outer),
            Self::Double(factors) => Lazy::Scaled(factors.factor, &factors.outer),
        }
    }
}
