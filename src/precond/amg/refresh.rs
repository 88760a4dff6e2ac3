//! New coarse matrices for new values, under the transfers that the hierarchy already has.
//!
//! RAP is the dearest part of set-up. But where the couplings under each aggregate have all changed
//! by about one factor, as when a coefficient varies smoothly, RAP has changed by that factor too.
//! Then the old coarse couplings are rescaled and the diagonal is set from the exact row sums, which
//! is what smooth error feels. On a level where that does not hold, RAP is recomputed.

use super::cycle::Cycle;
use super::descent::{Coarser, Level, Levels, Reached};
use super::strength::Profile;
use super::transfer::{Transfer, TransferProducts};
use crate::error::Error;
use crate::kernel::{Csr, Exec, Real, memory, vector};
use crate::team::Team;
use crate::team::product::Product;
use crate::team::rows::Rows;

/// The most that log₂ of the change may scatter under one aggregate, as a standard deviation.
const SCATTER: f64 = 0.35;

/// A row has changed shape, as when anisotropy changes, if that of its profile has moved this far. Entries
/// that nearly cancel make a few rows do so in any mesh, so one row in `RESHAPED_ROWS` may.
const RESHAPED: f32 = 0.3;
const RESHAPED_ROWS: usize = 50;

/// How far a diagonal set from its row sum may be from the rescaled one.
const DIAGONAL_DRIFT: std::ops::RangeInclusive<f64> = 0.75..=1.5;

/// What refreshes keep between them.
pub(super) struct Refresher<C> {
    anchors: Vec<Vec<u32>>,
    /// The coarse matrices, and every level's profile, when RAP was last computed from the finest.
    base: Vec<Rows<'static, C>>,
    profiles: Vec<Vec<Profile>>,
    /// In compressed rows, unpacked from the cycle when first needed.
    transfers: Vec<Option<Transfer<C>>>,
}

impl<C: Team> Refresher<C> {
    pub fn new(
        base: Vec<Rows<'static, C>>,
        profiles: Vec<Vec<Profile>>,
        anchors: Vec<Vec<u32>>,
    ) -> Self {
        Self { transfers: anchors.iter().map(|_| None).collect(), anchors, base, profiles }
    }

    /// Gives the cycle new values, and returns the new estimate of κ. `None`, with the cycle
    /// untouched, if the coarsest level comes out indefinite or the cycle's precision will not do.
    pub fn refresh<T: Real>(
        &mut self,
        exec: Exec,
        finest: &Level<C>,
        fine: &Product<C>,
        cycle: &mut Cycle<C, T>,
    ) -> Result<Option<f64>, Error> {
        let mut rescales = true;
        let levels =
            Levels::descend_rows(exec, finest, |Reached { depth, level, sizes, mass }| {
                let Some(laid_out) = cycle.transfers.get_mut(depth) else { return Ok(None) };
                let (a, anchors) = (level.rows, self.anchors[depth + 1].clone());
                if rescales
                    && let Some(factors) =
                        self.factors(exec, depth, &mut laid_out.r, &sizes.profile)?
                {
                    let least = a.team().least(vector::extremes(exec, level.diagonal).0);
                    let scale = vector::unit_scale(least) / 1e6;
                    let row_sums = coarse_row_sums(exec, a, laid_out, scale)?;
                    if let Some(matrix) = rescaled(exec, &self.base[depth], factors, &row_sums)? {
                        let mass = restrict(exec, &mut laid_out.r, scale, |i| mass[i])?;
                        return Ok(Some(Coarser { matrix, mass, anchors }));
                    }
                }
                if depth == 0 {
                    rescales = false;
                }
                let transfer = match &mut self.transfers[depth] {
                    Some(transfer) => transfer,
                    none => none.insert(Transfer::new(
                        exec,
                        laid_out.p.convert(exec, 1.0)?.to_rows(exec)?,
                    )?),
                };
                let watcher = &level.watcher(depth, 0.0);
                let matrix = transfer.coarsen(exec, a, a.local.nonzeros(), watcher)?;
                Ok(Some(Coarser { matrix, mass: transfer.restrict(exec, mass)?, anchors }))
            })?;
        let suits =
            |levels: &Levels<Rows<C>>| size_of::<T>() == 8 || levels.data.suits_single_precision();
        let Some(Levels { mut coarse, profiles, data, .. }) = levels.filter(suits) else {
            return Ok(None);
        };
        let condition = data.condition;
        cycle.refresh(exec, fine, &mut coarse, data)?;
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
        r: &mut Product<C, T>,
        new: &[Profile],
    ) -> Result<Option<Vec<f64>>, Error> {
        let (team, old) = (r.halo.team().clone(), &self.profiles[depth]);
        let reshaped = exec.pass(new.len(), (), |rows, ()| {
            rows.filter(|&i| (new[i][1] - old[i][1]).abs() > RESHAPED).count() as f64
        });
        let [reshaped, rows] = team.count([reshaped as usize, new.len()])?;
        if reshaped * RESHAPED_ROWS > rows {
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
        Ok((!team.any(!uniform)?).then_some(factors))
    }
}

/// Rv. `scale` brings v into the range of the transfer's precision.
#[inline(always)]
fn restrict<C: Team, T: Real>(
    exec: Exec,
    r: &mut Product<C, T>,
    scale: f64,
    v: impl Fn(usize) -> f64 + Sync,
) -> Result<Vec<f64>, Error> {
    let mut fine = memory::zeroed(r.own.width())?;
    exec.pass(fine.len(), &mut fine[..], |rows, fine: &mut [T]| {
        rows.zip(fine).for_each(|(i, fine)| *fine = T::from_f64(scale * v(i)));
    });
    mapped_product(exec, r, &fine, move |sum| sum / scale)
}

/// `map` of each item of Mx.
fn mapped_product<C: Team, T: Real, U: Real>(
    exec: Exec,
    m: &mut Product<C, T>,
    x: &[T],
    map: impl Fn(f64) -> U + Sync,
) -> Result<Vec<U>, Error> {
    let (mut sums, mut mapped) = (memory::zeroed(m.own.height())?, memory::zeroed(m.own.height())?);
    m.halo.team().checkpoint()?;
    m.multiply(exec, x, &mut sums);
    vector::update(exec, &mut mapped, &sums, |_, sum: T| map(sum.to_f64()));
    Ok(mapped)
}

/// RAP·1.
fn coarse_row_sums<C: Team, T: Real>(
    exec: Exec,
    a: &Rows<C>,
    TransferProducts { p, r }: &mut TransferProducts<C, T>,
    scale: f64,
) -> Result<Vec<f64>, Error> {
    // Away from boundaries P·1 is 1 but for rounding, which must not pass for a row sum.
    let exact = |sum: f64| if (sum - 1.0).abs() < 1e-5 { 1.0 } else { sum as f32 };
    let ones = memory::filled(T::from_f64(1.0), p.own.width())?;
    let mut interpolated = mapped_product(exec, p, &ones, exact)?;
    a.halo.extend(&mut interpolated)?;
    let a = &a.local;
    restrict(exec, r, scale, |i| {
        a.entries(i).map(|(j, value)| value * f64::from(interpolated[j])).sum()
    })
}

/// The couplings of `base` times the factors of both their rows, under a diagonal that gives these
/// row sums, unless that diagonal is far from the old one rescaled.
fn rescaled<C: Team>(
    exec: Exec,
    rows: &Rows<C>,
    mut factors: Vec<f64>,
    row_sums: &[f64],
) -> Result<Option<Rows<'static, C>>, Error> {
    rows.halo.extend(&mut factors)?;
    let base = &rows.local;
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
    Ok((!rows.team().any(drifted.into_inner())?).then(|| rows.with(matrix)))
}
