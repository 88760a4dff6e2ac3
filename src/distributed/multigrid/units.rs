//! The multigrid preconditioner: a cycle, on the equilibrated matrix if rows differ in their units.

use super::{Coarsened, Cycles, hierarchy};
use crate::distributed::product::Product;
use crate::distributed::rows::Rows;
use crate::kernel::vector::Lazy;
use crate::kernel::{Exec, memory};
use crate::matrix::scan::Scan;
use crate::method::Preconditioner;
use crate::precond::Source;
use crate::precond::amg::Precision;
use crate::precond::amg::equilibration::Equilibration;
use crate::{Error, Hierarchy};

/// The norm of Sr would cost a reduction, so a bound stands for it. With diagonals further apart
/// than this, the bound may be too loose for the range of an `f32`.
const SINGLE_SPREAD: f64 = 1e24;

/// A preconditioner that has yet to be laid out.
pub(in crate::distributed) struct Plan {
    coarsened: Coarsened,
    precision: Precision,
    /// S with its greatest entry, and SAS.
    scaled: Option<((Equilibration, f64), Product)>,
}

pub(in crate::distributed) struct Multigrid {
    pub cycle: Cycles,
    equilibration: Option<(Equilibration, f64)>,
    /// The sizes of the levels over all ranks, and how many ranks hold each.
    pub hierarchy: Hierarchy,
    pub holders: Vec<usize>,
}

impl Plan {
    /// `None` if the matrix turns out indefinite.
    pub fn new(
        exec: Exec,
        a: &Rows,
        Scan { diagonal, facts, .. }: &Scan,
        anchors: &[u32],
        precision: Precision,
    ) -> Result<Option<Self>, Error> {
        let n = a.local.height();
        if facts.may_mix_units() {
            let (equilibration, imbalance) =
                Equilibration::new(exec, Source { matrix: &a.local, diagonal, anchors })?;
            a.comm().checkpoint()?;
            if Equilibration::is_better(a.comm().sum(imbalance)) {
                let local = equilibration.matrix(exec, &a.local)?.into_owned()?;
                let (scaled, ones) =
                    (Rows { local, halo: a.halo.clone() }, memory::filled(1.0, n)?);
                let Some(coarsened) = Coarsened::new(exec, &scaled, &ones, anchors)? else {
                    return Ok(None);
                };
                let is_wide = facts.greatest_diagonal > SINGLE_SPREAD * facts.least_diagonal;
                let precision = if is_wide { Precision::Double } else { precision };
                let scales = (equilibration, facts.least_diagonal.sqrt().recip());
                let scaled = Some((scales, Product::new(exec, scaled, 1.0)?));
                return Ok(Some(Self { coarsened, precision, scaled }));
            }
        }
        let coarsened = Coarsened::new(exec, a, &diagonal[..n], anchors)?;
        Ok(coarsened.map(|coarsened| Self { coarsened, precision, scaled: None }))
    }

    /// `fine` is the layout of the matrix that the plan was made for.
    pub fn lay_out(self, exec: Exec, fine: &Product) -> Result<Box<Multigrid>, Error> {
        let (equilibration, scaled) = self.scaled.unzip();
        let cycle =
            self.coarsened.lay_out(exec, scaled.as_ref().unwrap_or(fine), self.precision)?;
        let (hierarchy, holders) = hierarchy(fine.halo.comm(), &cycle)?;
        Ok(Box::new(Multigrid { cycle, equilibration, hierarchy, holders }))
    }
}

impl Preconditioner for Multigrid {
    fn apply(&mut self, exec: Exec, r: &[f64], size: f64) -> f64 {
        match &mut self.equilibration {
            Some((scales, greatest)) => {
                scales.around(exec, &mut self.cycle, r, |_| *greatest * size)
            }
            None => self.cycle.apply(exec, r, size),
        }
    }

    fn z<'a>(&'a self, r: &'a [f64]) -> Lazy<'a> {
        self.equilibration.as_ref().map_or_else(|| self.cycle.z(r), |(scales, _)| scales.z())
    }
}
