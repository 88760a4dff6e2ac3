//! New coarse matrices for new values, under the transfers that the hierarchy already has.
//!
//! RAP is the dearest part of set-up. But where the couplings under each aggregate have all changed
//! by about one factor, as when a coefficient varies smoothly, RAP has changed by that factor too.
//! Then the old coarse couplings are rescaled and the diagonal is set from the exact row sums, which
//! is what smooth error feels. On a level where that does not hold, RAP is recomputed.

use super::cycle::Cycle;
use super::setup::{Coarser, Levels, Transfer};
use super::strength::{Profile, RowSizes};
use crate::kernel::{Csr, Exec, Layout, OutOfMemory, Real, memory, vector};
use crate::precond::Source;

/// The most that log₂ of the change may scatter under one aggregate, as a standard deviation.
const SCATTER: f64 = 0.35;

/// A row has changed shape, as when anisotropy changes, if that of its profile has moved this far. Entries
/// that nearly cancel make a few rows do so in any mesh, so one row in `RESHAPED_ROWS` may.
const RESHAPED: f32 = 0.3;
const RESHAPED_ROWS: f64 = 50.0;

/// How far a diagonal set from its row sum may be from the rescaled one.
const DIAGONAL_DRIFT: std::ops::RangeInclusive<f64> = 0.75..=1.5;

/// What refreshes keep between them.
#[derive(Debug)]
pub(super) struct Refresher {
    anchors: Vec<Vec<u32>>,
    /// The coarse matrices, and every level's profile, when RAP was last computed from the finest.
    base: Vec<Csr<'static>>,
    profiles: Vec<Vec<Profile>>,
    /// In compressed rows, unpacked from the cycle when first needed.
    transfers: Vec<Option<Transfer>>,
}

impl Refresher {
    pub fn new(
        base: Vec<Csr<'static>>,
        profiles: Vec<Vec<Profile>>,
        anchors: Vec<Vec<u32>>,
    ) -> Self {
        Self { transfers: anchors.iter().map(|_| None).collect(), anchors, base, profiles }
    }

    /// Gives the cycle the source's values, and returns the new estimate of κ. `None`, with the cycle
    /// untouched, if the coarsest level comes out indefinite or the cycle's precision will not do.
    pub fn refresh<T: Real>(
        &mut self,
        exec: Exec,
        source: Source,
        fine: &Layout,
        cycle: &mut Cycle<T>,
    ) -> Result<Option<f64>, OutOfMemory> {
        let mut rescales = true;
        let levels = Levels::descend(exec, source, |depth, level, sizes, mass| {
            let Some([p, r]) = cycle.transfer(depth) else { return Ok(None) };
            let anchors = self.anchors[depth + 1].clone();
            if rescales && let Some(factors) = self.factors(exec, depth, r, sizes)? {
                let scale = vector::unit_scale(vector::extremes(exec, level.diagonal).0) / 1e6;
                let row_sums = coarse_row_sums(exec, level.matrix, [p, r], scale)?;
                if let Some(matrix) = rescaled(exec, &self.base[depth], &factors, &row_sums)? {
                    let mass = restrict(exec, r, scale, |i| mass[i])?;
                    return Ok(Some(Coarser { matrix, mass, anchors }));
                }
            }
            if depth == 0 {
                rescales = false;
            }
            let transfer = match &mut self.transfers[depth] {
                Some(transfer) => transfer,
                none => {
                    let p = p.convert::<f32>(exec, 1.0)?.to_csr(exec)?;
                    none.insert(Transfer { r: p.transpose(exec)?, p })
                }
            };
            transfer.coarser(exec, level.matrix, mass, level.matrix.nonzeros(), anchors).map(Some)
        })?;
        let suits =
            |levels: &Levels| size_of::<T>() == 8 || levels.numbers.suits_single_precision();
        let Some(Levels { coarse, profiles, numbers, .. }) = levels.filter(suits) else {
            return Ok(None);
        };
        let condition = numbers.condition;
        cycle.refresh(exec, fine, &coarse, numbers)?;
        if !rescales {
            (self.base, self.profiles) = (coarse, profiles);
        }
        Ok(Some(condition))
    }

    /// For each coarse row, the square root of the factor by which the couplings under it have
    /// changed, if one factor describes them.
    fn factors<T: Real>(
        &self,
        exec: Exec,
        depth: usize,
        r: &Layout<T>,
        sizes: &RowSizes,
    ) -> Result<Option<Vec<f64>>, OutOfMemory> {
        let (new, old) = (&sizes.profile, &self.profiles[depth]);
        let reshaped = exec.pass(new.len(), (), |rows, ()| {
            rows.filter(|&i| (new[i][1] - old[i][1]).abs() > RESHAPED).count() as f64
        });
        if reshaped * RESHAPED_ROWS > new.len() as f64 {
            return Ok(None);
        }
        let change = |i: usize| f64::from(new[i][0] - old[i][0]);
        let weights = restrict(exec, r, 1.0, |_| 1.0)?;
        let squares = restrict(exec, r, 1.0, |i| change(i).powi(2))?;
        let mut factors = restrict(exec, r, 1.0, change)?;
        let mut uniform = true;
        for ((factor, weight), square) in factors.iter_mut().zip(weights).zip(squares) {
            let mean = *factor / weight;
            uniform &= square / weight - mean * mean <= SCATTER * SCATTER;
            *factor = (mean / 2.0).exp2();
        }
        Ok(uniform.then_some(factors))
    }
}

/// Rv. `scale` brings v into the range of the transfer's precision.
#[inline(always)]
fn restrict<T: Real>(
    exec: Exec,
    r: &Layout<T>,
    scale: f64,
    v: impl Fn(usize) -> f64 + Sync,
) -> Result<Vec<f64>, OutOfMemory> {
    let (mut fine, mut coarse) = (memory::zeroed(r.width())?, memory::zeroed(r.height())?);
    exec.pass(fine.len(), &mut fine[..], |rows, fine: &mut [T]| {
        rows.zip(fine).for_each(|(i, fine)| *fine = T::from_f64(scale * v(i)));
    });
    r.product(exec, &fine, &mut coarse[..], |_, sums, coarse: &mut [f64]| {
        coarse.iter_mut().zip(sums).for_each(|(coarse, sum)| *coarse = sum.to_f64() / scale);
    });
    Ok(coarse)
}

/// RAP·1.
fn coarse_row_sums<T: Real>(
    exec: Exec,
    a: &Csr,
    [p, r]: [&Layout<T>; 2],
    scale: f64,
) -> Result<Vec<f64>, OutOfMemory> {
    let mut interpolated = memory::zeroed::<f32>(p.height())?;
    p.product(
        exec,
        &memory::filled(T::from_f64(1.0), p.width())?,
        &mut interpolated[..],
        |_, sums, out: &mut [f32]| {
            // Away from boundaries P·1 is 1 but for rounding, which must not pass for a row sum.
            let exact = |sum: f64| if (sum - 1.0).abs() < 1e-5 { 1.0 } else { sum as f32 };
            out.iter_mut().zip(sums).for_each(|(out, sum)| *out = exact(sum.to_f64()));
        },
    );
    restrict(exec, r, scale, |i| {
        a.entries(i).map(|(j, value)| value * f64::from(interpolated[j])).sum()
    })
}

/// The couplings of `base` times the factors of both their rows, under a diagonal that gives these
/// row sums, unless that diagonal is far from the old one rescaled.
fn rescaled(
    exec: Exec,
    base: &Csr,
    factors: &[f64],
    row_sums: &[f64],
) -> Result<Option<Csr<'static>>, OutOfMemory> {
    let drifted = std::sync::atomic::AtomicBool::new(false);
    let length = |i| base.span(i).len();
    let matrix =
        Csr::with_lengths(exec, (base.height(), base.width()), length, |i, columns, values| {
            columns.copy_from_slice(base.row(i).0);
            let (mut sum, mut diagonal) = (0.0, 0);
            for (k, (scaled, (j, value))) in values.iter_mut().zip(base.entries(i)).enumerate() {
                *scaled = value * (factors[i] * factors[j]);
                sum += *scaled;
                diagonal = std::hint::select_unpredictable(j == i, k, diagonal);
            }
            match values.get_mut(diagonal).filter(|_| columns[diagonal] as usize == i) {
                Some(value) if DIAGONAL_DRIFT.contains(&(1.0 + (row_sums[i] - sum) / *value)) => {
                    *value += row_sums[i] - sum;
                }
                _ => drifted.store(true, std::sync::atomic::Ordering::Relaxed),
            }
        })?;
    Ok((!drifted.into_inner()).then_some(matrix))
}
