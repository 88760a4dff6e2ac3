//! Multigrid for a matrix whose rows and columns are in different units.
//!
//! Aggregation takes smooth error to be locally constant, which it is not in DAD. Scaling to a unit
//! diagonal undoes D, but would spoil a matrix that merely has varying coefficients. So it is used
//! only where it brings the row sums closer to zero.

use crate::kernel::vector::{self, Lazy};
use crate::kernel::{Csr, Exec, OutOfMemory, memory};
use crate::precond::Source;

/// S = diag(A)^(−1/2). The hierarchy is that of SAS, and M⁻¹ is S·cycle·S.
#[derive(Debug)]
pub(super) struct Equilibration {
    scales: Vec<f64>,
    /// Sr, and then z.
    pub vector: Vec<f64>,
}

impl Equilibration {
    pub fn if_better(exec: Exec, source: Source) -> Result<Option<Self>, OutOfMemory> {
        let Source { matrix: a, diagonal, .. } = source;
        let mut scales = memory::zeroed(diagonal.len())?;
        vector::update(exec, &mut scales, diagonal, |_, d| d.sqrt().recip());
        // Only negative sums count: a boundary or a mass term makes a sum positive in any units.
        let [given, scaled] = exec.pass(diagonal.len(), (), |rows, ()| {
            rows.fold([0.0; 2], |[given, scaled], i| {
                let sum: f64 = a.entries(i).map(|(_, value)| value).sum();
                let scaled_sum: f64 = a.entries(i).map(|(j, value)| value * scales[j]).sum();
                [given - (sum / diagonal[i]).min(0.0), scaled - (scaled_sum * scales[i]).min(0.0)]
            })
        });
        let vector = memory::zeroed(diagonal.len())?;
        Ok((2.0 * scaled < given).then_some(Self { scales, vector }))
    }

    /// SAS.
    pub fn matrix<'a>(&self, exec: Exec, a: &'a Csr) -> Result<Csr<'a>, OutOfMemory> {
        a.map_rows(exec, |i, scaled: &mut [f64]| {
            for (scaled, (j, value)) in scaled.iter_mut().zip(a.entries(i)) {
                *scaled = value * (self.scales[i] * self.scales[j]);
            }
        })
    }

    /// Forms Sr and returns its norm.
    pub fn load(&mut self, exec: Exec, r: &[f64]) -> f64 {
        Lazy::Product(&self.scales, r).store(exec, &mut self.vector);
        vector::norm(exec, &self.vector)
    }

    /// z, once `vector` holds the cycle's result.
    pub fn z(&self) -> Lazy<'_> {
        Lazy::Product(&self.scales, &self.vector)
    }
}
