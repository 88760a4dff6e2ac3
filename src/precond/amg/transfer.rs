//! Interpolation P between two levels, and the coarse matrix PᵀAP.
//!
//! Each rank forms the terms of its own fine rows, and sends those that fall in another rank's
//! coarse rows there. Gathering a level onto fewer ranks is the case in which all of them do.

use crate::error::Error;
use crate::kernel::progress::{Progress, Watcher};
use crate::kernel::{Csr, Exec, OutOfMemory, Real, Triple, memory};
use crate::team::Team;
use crate::team::numbering::Numbering;
use crate::team::product::Product;
use crate::team::rows::{Rows, ship};

pub(super) struct Transfer<C> {
    p: Rows<'static, C, f32>,
    /// The transpose of this rank's rows of P.
    r: Csr<'static, f32>,
}

/// P and R = Pᵀ as a cycle applies them.
pub(super) struct TransferProducts<C, T> {
    pub p: Product<C, T>,
    pub r: Product<C, T>,
}

impl<C: Team> Transfer<C> {
    pub fn new(exec: Exec, p: Rows<'static, C, f32>) -> Result<Self, OutOfMemory> {
        Ok(Self { r: p.local.transpose(exec)?, p })
    }

    /// A guess at this rank's terms of the coarse matrix.
    pub fn estimate_terms(&mut self, a: &Rows<C>) -> Result<usize, Error> {
        Ok(self.with_triple(a, |triple| triple.estimate_nonzeros())?.0)
    }

    /// PᵀAP, of which this rank should have about `expected` terms.
    pub fn coarsen(
        &mut self,
        exec: Exec,
        a: &Rows<C>,
        expected: usize,
        watcher: Watcher,
    ) -> Result<Rows<'static, C>, Error> {
        let progress = Progress::new(watcher, self.r.height() as f64);
        let (terms, numbering) =
            self.with_triple(a, |triple| triple.product(exec, expected, &progress))?;
        progress.outcome()?;
        Rows::summed(terms, &self.p.halo, numbering)
    }

    /// Rv.
    pub fn restrict(&self, exec: Exec, fine: &[f64]) -> Result<Vec<f64>, Error> {
        let r = &self.r;
        let mut coarse = memory::zeroed(r.height())?;
        exec.pass(r.height(), &mut coarse[..], |rows, coarse: &mut [f64]| {
            for (i, coarse) in rows.zip(coarse) {
                *coarse = r.entries(i).map(|(k, weight)| f64::from(weight) * fine[k]).sum();
            }
        });
        self.p.halo.fold(&mut coarse)?;
        Ok(coarse)
    }

    pub fn lay_out<T: Real>(self, exec: Exec) -> Result<TransferProducts<C, T>, OutOfMemory> {
        let Self { p, r } = self;
        let p = Product::new(exec, &mut { p }, 1.0)?;
        Ok(TransferProducts { r: Product::transposed(exec, &r, p.halo.clone())?, p })
    }

    /// Lends `work` the three factors, with the rows of P at A's ghosts appended to this rank's
    /// own. Also returns the numbering of the columns that P then has.
    fn with_triple<R>(
        &mut self,
        a: &Rows<C>,
        work: impl FnOnce(Triple) -> Result<R, OutOfMemory>,
    ) -> Result<(R, Numbering<C>), Error> {
        let mut numbering = Numbering::extending(&self.p.halo)?;
        let halo = self.p.halo.clone();
        let (p, global) = (&self.p.local, halo.globals());
        let row = |i: usize| p.entries(i).map(move |(j, weight)| (global(j), weight));
        let beyond = ship(a.halo.read_by().map(|(rank, i)| (rank, row(i))), &mut numbering)?;

        let (height, width, entries) = (p.height(), p.width(), p.nonzeros());
        let (mut offsets, mut columns, mut values) = self.p.take().into_parts()?;
        memory::reserve(&mut offsets, beyond.height())?;
        memory::reserve(&mut columns, beyond.nonzeros())?;
        memory::reserve(&mut values, beyond.nonzeros())?;
        offsets.extend(beyond.offsets()[1..].iter().map(|offset| offset + entries));
        columns.extend(beyond.columns());
        values.extend(beyond.values());
        let p = &Csr::new(numbering.width(), &offsets[..], &columns[..], &values[..]);
        let result = work(Triple { r: &self.r, a: &a.local, p })?;
        offsets.truncate(height + 1);
        columns.truncate(entries);
        values.truncate(entries);
        self.p.local = Csr::new(width, offsets, columns, values);
        Ok((result, numbering))
    }
}
