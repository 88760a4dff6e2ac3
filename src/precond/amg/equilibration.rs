//! Multigrid for a matrix whose rows and columns are in different units.
//!
//! Aggregation takes smooth error to be locally constant, which it is not in DAD. Scaling to a unit
//! diagonal undoes D, but would spoil a matrix that merely has varying coefficients. So it is used
//! only where it brings the row sums closer to zero.

use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Csr, Exec, Layout, OutOfMemory, memory};
use crate::method::Preconditioner;
use crate::precond::Source;

/// S is diag(A)^(−1/2), perhaps relaxed. The hierarchy is that of SAS, and M⁻¹ is S·cycle·S.
#[derive(Debug)]
pub(crate) struct Equilibration {
    scales: Vec<f64>,
    /// Sr, and then z.
    vector: Vec<f64>,
}

impl Equilibration {
    /// With the sizes of the negative row sums before and after scaling. The source's diagonal
    /// covers every column.
    pub fn new(exec: Exec, source: Source) -> Result<(Self, [f64; 2]), OutOfMemory> {
        let Source { matrix: a, diagonal, .. } = source;
        let mut scales = memory::zeroed(diagonal.len())?;
        vector::update(exec, &mut scales, diagonal, |_, d| d.sqrt().recip());
        // Only negative sums count: a boundary or a mass term makes a sum positive in any units.
        let imbalance = exec.pass(a.height(), (), |rows, ()| {
            rows.fold([0.0; 2], |[given, scaled], i| {
                let sum: f64 = a.entries(i).map(|(_, value)| value).sum();
                let scaled_sum: f64 = a.entries(i).map(|(j, value)| value * scales[j]).sum();
                [given - (sum / diagonal[i]).min(0.0), scaled - (scaled_sum * scales[i]).min(0.0)]
            })
        });
        Ok((Self { scales, vector: memory::zeroed(a.height())? }, imbalance))
    }

    pub fn is_better([given, scaled]: [f64; 2]) -> bool {
        2.0 * scaled < given
    }

    /// Smooths S·1 towards the smoothest error of A, which the diagonal alone does not reveal once
    /// varying coefficients have been scaled away. Returns the new size of the negative row sums.
    pub fn relax(&mut self, exec: Exec, a: &Layout, diagonal: &[f64]) -> f64 {
        const SWEEPS: usize = 30;
        const DAMPING: f64 = 0.7;
        let mut imbalance = 0.0;
        for _ in 0..SWEEPS {
            let scales = &self.scales;
            imbalance =
                a.product(exec, scales, &mut self.vector[..], |rows, sums, next: &mut [f64]| {
                    rows.zip(sums).zip(next).fold(0.0, |imbalance, ((i, sum), next)| {
                        let excess = sum / (diagonal[i] * scales[i]);
                        // Only rows that are too low move, so that walls do not drag the vector down.
                        *next = scales[i] * (1.0 - DAMPING * excess.clamp(-1.0, 0.0));
                        imbalance - excess.min(0.0)
                    })
                });
            std::mem::swap(&mut self.scales, &mut self.vector);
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

    /// Prepares z = S·cycle·Sr and returns rᵀz. `size` gives the rough norm of Sr.
    pub fn around(
        &mut self,
        exec: Exec,
        cycle: &mut dyn Preconditioner,
        r: &[f64],
        size: impl FnOnce(&[f64]) -> f64,
    ) -> f64 {
        Lazy::Product(&self.scales, r).store(exec, &mut self.vector);
        let rz = cycle.apply(exec, &self.vector, size(&self.vector));
        cycle.z(r).store(exec, &mut self.vector);
        rz
    }

    pub fn z(&self) -> Lazy<'_> {
        Lazy::Product(&self.scales, &self.vector)
    }
}
