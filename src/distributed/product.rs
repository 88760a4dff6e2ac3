//! The form in which a rank's rows are multiplied.
//!
//! The entries within the rank are an ordinary [`Layout`], in which a stencil keeps its runs. They
//! are multiplied while the halo travels. The few that cross to other ranks are added afterwards.

use std::rc::Rc;

use super::halo::Halo;
use super::rows::Rows;
use crate::kernel::spread::Terms;
use crate::kernel::{Csr, Exec, Layout, OutOfMemory, Real, Spread, memory};

pub(super) struct Product<T = f64> {
    pub halo: Rc<Halo>,
    own: Layout<T>,
    /// Rows that have entries beyond the rank, by the halo's ghosts. For a transpose: the rows
    /// that are ghosts, by the rank's own columns.
    border: Layout<T>,
    /// Which own rows those are; `None` for a transpose.
    border_rows: Option<Vec<u32>>,
    /// Room for the halo's two sides, and for the product with `border`.
    shared: Vec<T>,
    ghosts: Vec<T>,
    terms: Vec<T>,
}

impl<T: Real> Product<T> {
    /// Lays out `scale`·A in this precision.
    pub fn new<S: Real>(exec: Exec, a: Rows<S>, scale: f64) -> Result<Self, OutOfMemory> {
        let crossings = memory::collect(a.crossings()?)?;
        let Rows { local, halo } = a;
        let own = halo.partition.own_len();
        let (mut offsets, mut columns, mut values) = local.into_parts()?;

        let by_row = || crossings.chunk_by(|one, next| one.row == next.row);
        let rows: Vec<_> = by_row().map(|entries| entries[0].row as u32).collect();
        let mut ends = memory::zeroed(rows.len() + 1)?;
        by_row().enumerate().for_each(|(k, entries)| ends[k + 1] = ends[k] + entries.len());
        let ghosts = memory::collect(crossings.iter().map(|entry| (entry.column - own) as u32))?;
        let weights = memory::collect(crossings.iter().map(|entry| entry.value))?;
        let border = Csr::new(halo.ghosts.len(), ends, ghosts, weights);

        // The other entries close ranks in place.
        for (k, entry) in crossings.iter().enumerate() {
            let next = crossings.get(k + 1);
            let stretch = entry.place + 1..next.map_or(columns.len(), |next| next.place);
            columns.copy_within(stretch.clone(), entry.place - k);
            values.copy_within(stretch, entry.place - k);
            let rows = entry.row + 1..next.map_or(offsets.len(), |next| next.row + 1);
            offsets[rows].iter_mut().for_each(|offset| *offset -= k + 1);
        }
        columns.truncate(columns.len() - crossings.len());
        values.truncate(columns.len());
        let own = Layout::scaled(exec, &Csr::new(own, offsets, columns, values), scale)?;
        Self::of(Rc::new(halo), own, Layout::scaled(exec, &border, scale)?, Some(rows))
    }

    /// Pᵀ, from the transpose of this rank's rows of P.
    pub fn transposed(exec: Exec, r: &Csr<f32>, halo: Rc<Halo>) -> Result<Self, OutOfMemory> {
        let lay_out = |rows: std::ops::Range<usize>| {
            let offsets = &r.offsets()[rows.start..=rows.end];
            let span = offsets[0]..offsets[rows.len()];
            let offsets = memory::collect(offsets.iter().map(|offset| offset - span.start))?;
            let part = Csr::new(r.width(), offsets, &r.columns()[span.clone()], &r.values()[span]);
            Layout::scaled(exec, &part, 1.0)
        };
        let own = halo.partition.own_len();
        Self::of(halo, lay_out(0..own)?, lay_out(own..r.height())?, None)
    }

    /// `scale`·A in another precision.
    pub fn convert<U: Real>(&self, exec: Exec, scale: f64) -> Result<Product<U>, OutOfMemory> {
        let (own, border) = (self.own.convert(exec, scale)?, self.border.convert(exec, scale)?);
        Product::of(self.halo.clone(), own, border, self.border_rows.clone())
    }

    fn of(
        halo: Rc<Halo>,
        own: Layout<T>,
        border: Layout<T>,
        border_rows: Option<Vec<u32>>,
    ) -> Result<Self, OutOfMemory> {
        let (shared, ghosts) =
            (memory::zeroed(halo.shared.len())?, memory::zeroed(halo.ghosts.len())?);
        let terms = memory::zeroed(border_rows.as_ref().map_or(0, Vec::len))?;
        Ok(Self { halo, own, border, border_rows, shared, ghosts, terms })
    }

    /// Looks up x by local column, ghosts included.
    pub fn with_ghosts<'a>(&'a mut self, x: &'a [T]) -> impl Fn(u32) -> T {
        self.halo.exchange(|i| x[i], (&mut self.shared, &mut self.ghosts), || ());
        |j| x.get(j as usize).copied().unwrap_or_else(|| self.ghosts[j as usize - x.len()])
    }

    /// The rank's rows again, without their zeros.
    pub fn to_csr(&self, exec: Exec) -> Result<Csr<'static, T>, OutOfMemory> {
        let (own, border) = (self.own.to_csr(exec)?, self.border.to_csr(exec)?);
        let rows = self.border_rows.as_deref().unwrap_or_default();
        let beyond = |i: usize| {
            rows.binary_search(&(i as u32)).map_or((&[][..], &[][..]), |k| border.row(k))
        };
        let length = |i| own.span(i).len() + beyond(i).0.len();
        let shape = (own.height(), own.width() + border.width());
        Csr::with_lengths(exec, shape, length, |i, columns, values| {
            let ghosts = beyond(i).0.iter().map(|&k| k + own.width() as u32);
            let entries = own.row(i).0.iter().copied().chain(ghosts);
            columns.iter_mut().zip(entries).for_each(|(column, j)| *column = j);
            let entries = own.row(i).1.iter().chain(beyond(i).1);
            values.iter_mut().zip(entries).for_each(|(value, &entry)| *value = entry);
        })
    }
}

impl<T: Real> Spread<T> for Product<T> {
    fn own(&self) -> &Layout<T> {
        &self.own
    }

    fn size(&self) -> (usize, usize) {
        (self.own.nonzeros() + self.border.nonzeros(), self.own.bytes() + self.border.bytes())
    }

    fn overlap<R>(
        &mut self,
        exec: Exec,
        x: &[T],
        local: impl FnOnce(&Layout<T>) -> R,
    ) -> (R, Terms<'_, T>) {
        let Self { halo, own, border, border_rows, shared, ghosts, terms } = self;
        let (result, rows, terms) = if let Some(rows) = border_rows {
            let result = halo.exchange(|i| x[i], (shared, ghosts), || local(own));
            border.multiply(exec, ghosts, terms);
            (result, &*rows, terms)
        } else {
            border.multiply(exec, x, ghosts);
            (halo.send_back((ghosts, shared), || local(own)), &halo.shared, shared)
        };
        (result, Terms { rows, values: terms })
    }
}
