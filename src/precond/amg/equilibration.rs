//! Multigrid for a matrix whose rows and columns are in different units.
//!
//! Aggregation takes smooth error to be locally constant, which it is not in DAD. Scaling to a unit
//! diagonal undoes D, but would spoil a matrix that merely has varying coefficients. So it is used
//! only where it brings the row sums closer to zero.

use super::descent::Level;
use crate::error::Error;
use crate::kernel::block::Modes;
use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Csr, Exec, OutOfMemory, memory};
use crate::method::Preconditioner;
use crate::team::Team;
use crate::team::product::Product;

/// S is diag(A)^(−1/2), perhaps relaxed. The hierarchy is that of SAS, and M⁻¹ is S·cycle·S.
pub(crate) struct Equilibration {
    /// Of the own rows, and then of the ghosts.
    scales: Vec<f64>,
    /// Sr, and then z.
    vector: Vec<f64>,
}

impl Equilibration {
    /// `None` unless the scaling halves the size of the negative row sums. Only those count: a
    /// boundary or a mass term makes a sum positive in any units.
    pub fn find<C: Team>(
        exec: Exec,
        level: &Level<C>,
        product: &mut Product<C>,
    ) -> Result<Option<Self>, Error> {
        let (a, halo, diagonal) = (&level.rows.local, &level.rows.halo, level.diagonal);
        let (mut scales, vector) = (memory::zeroed(a.height())?, memory::zeroed(a.height())?);
        vector::update(exec, &mut scales, diagonal, |_, d| d.sqrt().recip());
        halo.extend(&mut scales)?;
        let imbalance = exec.pass(a.height(), (), |rows, ()| {
            rows.fold([0.0; 2], |[given, scaled], i| {
                let sum: f64 = a.entries(i).map(|(_, value)| value).sum();
                let scaled_sum: f64 = a.entries(i).map(|(j, value)| value * scales[j]).sum();
                [given - (sum / diagonal[i]).min(0.0), scaled - (scaled_sum * scales[i]).min(0.0)]
            })
        });
        halo.team().checkpoint()?;
        let ([given, mut scaled], mut found) =
            (halo.team().sum(imbalance), Self { scales, vector });
        if scaled > 1e-3 * halo.partition.total() as f64 {
            found.scales.truncate(a.height());
            [scaled] = halo.team().sum([found.relax(exec, product, diagonal)]);
            halo.extend(&mut found.scales)?;
        }
        Ok((2.0 * scaled < given).then_some(found))
    }

    /// The scaling that makes the one vector of `modes` constant, unless it has zeros in effect.
    pub fn along<C: Team>(
        exec: Exec,
        level: &Level<C>,
        modes: &Modes,
    ) -> Result<Option<Self>, Error> {
        let (halo, mut scales) = (&level.rows.halo, memory::collect(modes.values.iter().copied())?);
        let (least, greatest) = vector::extremes(exec, &scales);
        halo.team().checkpoint()?;
        let (least, greatest) = (halo.team().least(least), halo.team().greatest(greatest));
        if least <= 1e-30 * greatest {
            return Ok(None);
        }
        vector::map(exec, &mut scales, move |scale| scale / greatest);
        let vector = memory::zeroed(scales.len())?;
        halo.extend(&mut scales)?;
        Ok(Some(Self { scales, vector }))
    }

    /// Smooths S·1 towards the smoothest error of A, which the diagonal alone does not reveal once
    /// varying coefficients have been scaled away. Returns the new size of the negative row sums.
    fn relax<C: Team>(&mut self, exec: Exec, a: &mut Product<C>, diagonal: &[f64]) -> f64 {
        const SWEEPS: usize = 30;
        const DAMPING: f64 = 0.7;
        let mut imbalance = 0.0;
        for _ in 0..SWEEPS {
            a.multiply(exec, &self.scales, &mut self.vector);
            imbalance =
                exec.pass(diagonal.len(), &mut self.scales[..], |rows, scales: &mut [f64]| {
                    rows.zip(scales).fold(0.0, |imbalance, (i, scale)| {
                        let excess = self.vector[i] / (diagonal[i] * *scale);
                        // Only rows that are too low move, so that walls do not drag the vector down.
                        *scale *= 1.0 - DAMPING * excess.clamp(-1.0, 0.0);
                        imbalance - excess.min(0.0)
                    })
                });
        }
        imbalance
    }

    /// The diagonal of SAS.
    pub fn diagonal(&self, diagonal: &[f64]) -> Result<Vec<f64>, OutOfMemory> {
        memory::collect(diagonal.iter().zip(&self.scales).map(|(d, s)| d * (s * s)))
    }

    /// SAS.
    pub fn matrix<'a>(&self, exec: Exec, a: &'a Csr) -> Result<Csr<'a>, OutOfMemory> {
        a.map_rows(exec, |i, scaled: &mut [f64]| {
            for (scaled, (j, value)) in scaled.iter_mut().zip(a.entries(i)) {
                *scaled = value * (self.scales[i] * self.scales[j]);
            }
        })
    }

    /// Prepares z = S·cycle·Sr and returns rᵀz.
    pub fn around(
        &mut self,
        exec: Exec,
        cycle: &mut dyn Preconditioner,
        r: &[f64],
        team: &impl Team,
    ) -> f64 {
        Lazy::Product(&self.scales, r).store(exec, &mut self.vector);
        let rz = cycle.apply(exec, &self.vector, team.norm(exec, &self.vector));
        cycle.z(r).store(exec, &mut self.vector);
        rz
    }

    pub fn z(&self) -> Lazy<'_> {
        Lazy::Product(&self.scales, &self.vector)
    }
}
