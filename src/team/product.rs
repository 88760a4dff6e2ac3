//! The form in which a rank's rows are multiplied.
//!
//! The entries within the rank are an ordinary [`Layout`], in which a stencil keeps its runs. They
//! are multiplied while the halo travels. The few that cross to other ranks are added afterwards.

use std::ops::Range;
use std::sync::Arc;

use super::Team;
use super::halo::{Buffers, Halo};
use super::rows::{Crossing, Rows};
use crate::kernel::{Csr, Exec, Layout, OutOfMemory, Real, memory};

pub(crate) struct Product<C, T = f64> {
    pub halo: Arc<Halo<C>>,
    /// The entries that need nothing from other ranks.
    pub own: Layout<T>,
    /// Rows that have entries beyond the rank, by the halo's ghosts. For a transpose: the rows
    /// that are ghosts, by the rank's own columns.
    border: Layout<T>,
    /// Which own rows those are; `None` for a transpose.
    border_rows: Option<Vec<u32>>,
    buffers: Buffers<T>,
    /// Room for the product with `border`.
    terms: Vec<T>,
}

/// Terms of a product that come from other ranks. A row may have several.
pub(crate) struct Terms<'a, T> {
    rows: &'a [u32],
    values: &'a [T],
}

impl<T: Copy> Terms<'_, T> {
    pub fn iter(&self) -> impl Iterator<Item = (usize, T)> {
        self.rows.iter().zip(self.values).map(|(&i, &value)| (i as usize, value))
    }
}

impl<C: Team, T: Real> Product<C, T> {
    /// Lays out `scale`·A in this precision. A is left as it was.
    pub fn new<S: Real>(exec: Exec, a: &mut Rows<C, S>, scale: f64) -> Result<Self, OutOfMemory> {
        let (crossings, width) = (a.crossings()?, a.halo.partition.own_len());
        let by_row = || crossings.chunk_by(|one, next| one.row == next.row);
        let rows: Vec<_> = by_row().map(|entries| entries[0].row as u32).collect();
        let mut ends = memory::zeroed(rows.len() + 1)?;
        by_row().enumerate().for_each(|(k, entries)| ends[k + 1] = ends[k] + entries.len());
        let ghosts = memory::collect(crossings.iter().map(|entry| (entry.column - width) as u32))?;
        let weights = memory::collect(crossings.iter().map(|entry| entry.value))?;
        let border = Csr::new(a.halo.ghosts.len(), ends, ghosts, weights);
        let own = without_crossings(a, &crossings, |own| Layout::scaled(exec, own, scale))?;
        Self::of(a.halo.clone(), own, Layout::scaled(exec, &border, scale)?, Some(rows))
    }

    /// Pᵀ, from the transpose of this rank's rows of P.
    pub fn transposed(exec: Exec, r: &Csr<f32>, halo: Arc<Halo<C>>) -> Result<Self, OutOfMemory> {
        let lay_out = |rows: Range<usize>| {
            if rows.len() == r.height() {
                return Layout::scaled(exec, r, 1.0);
            }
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
    pub fn convert<U: Real>(&self, exec: Exec, scale: f64) -> Result<Product<C, U>, OutOfMemory> {
        let (own, border) = (self.own.convert(exec, scale)?, self.border.convert(exec, scale)?);
        Product::of(self.halo.clone(), own, border, self.border_rows.clone())
    }

    pub(super) fn of(
        halo: Arc<Halo<C>>,
        own: Layout<T>,
        border: Layout<T>,
        border_rows: Option<Vec<u32>>,
    ) -> Result<Self, OutOfMemory> {
        let terms = memory::zeroed(border_rows.as_ref().map_or(0, Vec::len))?;
        Ok(Self { buffers: halo.buffers()?, halo, own, border, border_rows, terms })
    }

    /// The rank's rows again, without their zeros.
    pub fn to_rows(&self, exec: Exec) -> Result<Rows<'static, C, T>, OutOfMemory> {
        let (own, border) = (self.own.to_csr(exec)?, self.border.to_csr(exec)?);
        let (rows, halo) = (self.border_rows.as_deref().unwrap_or_default(), self.halo.clone());
        if border.width() == 0 {
            return Ok(Rows { local: own, halo });
        }
        let beyond = |i: usize| {
            rows.binary_search(&(i as u32)).map_or((&[][..], &[][..]), |k| border.row(k))
        };
        let length = |i| own.span(i).len() + beyond(i).0.len();
        let shape = (own.height(), own.width() + border.width());
        let local = Csr::with_lengths(exec, shape, length, |i, columns, values| {
            let ghosts = beyond(i).0.iter().map(|&k| k + own.width() as u32);
            let entries = own.row(i).0.iter().copied().chain(ghosts);
            columns.iter_mut().zip(entries).for_each(|(column, j)| *column = j);
            let entries = own.row(i).1.iter().chain(beyond(i).1);
            values.iter_mut().zip(entries).for_each(|(value, &entry)| *value = entry);
        })?;
        Ok(Rows { local, halo })
    }

    pub fn nonzeros(&self) -> usize {
        self.own.nonzeros() + self.border.nonzeros()
    }

    pub fn bytes(&self) -> usize {
        self.own.bytes() + self.border.bytes()
    }

    /// Runs `local`, a product of the own entries and x, while the rest of x travels. Returns its
    /// result, and the terms of Ax that it has missed.
    pub fn overlap<R>(
        &mut self,
        exec: Exec,
        x: &[T],
        local: impl FnOnce(&Layout<T>) -> R,
    ) -> (R, Terms<'_, T>) {
        let Self { halo, own, border, border_rows, buffers, terms } = self;
        if halo.team().is_alone() {
            (local(own), Terms { rows: &[], values: &[] })
        } else if let Some(rows) = border_rows {
            let result = halo.exchange(buffers, |i| x[i], || local(own));
            border.multiply(exec, &buffers.ghosts, terms);
            (result, Terms { rows, values: terms })
        } else {
            border.multiply(exec, x, &mut buffers.ghosts);
            let result = halo.send_back(buffers, || local(own));
            (result, Terms { rows: &halo.shared, values: &buffers.shared })
        }
    }

    /// y = Ax.
    pub fn multiply(&mut self, exec: Exec, x: &[T], y: &mut [T]) {
        let ((), terms) = self.overlap(exec, x, |own| own.multiply(exec, x, y));
        terms.iter().for_each(|(i, term)| y[i] += term);
    }

    /// y += Ax.
    pub fn multiply_add(&mut self, exec: Exec, x: &[T], y: &mut [T]) {
        let ((), terms) = self.overlap(exec, x, |own| own.multiply_add(exec, x, y));
        terms.iter().for_each(|(i, term)| y[i] += term);
    }

    /// r = b − Ax.
    pub fn residual(&mut self, exec: Exec, b: &[T], x: &[T], r: &mut [T]) {
        let ((), terms) = self.overlap(exec, x, |own| own.residual(exec, b, x, r));
        terms.iter().for_each(|(i, term)| r[i] = r[i] - term);
    }
}

/// Lends `work` the entries within the rank. They close ranks in place and part again afterwards,
/// which costs less than the fresh memory of a copy.
fn without_crossings<C: Team, S: Real, R>(
    a: &mut Rows<C, S>,
    crossings: &[Crossing<S>],
    work: impl FnOnce(&Csr<S>) -> Result<R, OutOfMemory>,
) -> Result<R, OutOfMemory> {
    let (width, own) = (a.local.width(), a.halo.partition.own_len());
    if width == own {
        return work(&a.local);
    }
    let (mut offsets, mut columns, mut values) = a.take().into_parts()?;
    let (entries, ends) = (columns.len(), offsets.len());
    // The entries and the row ends that follow crossing k, up to the next one.
    let following = |k: usize| {
        let (entry, next) = (crossings[k], crossings.get(k + 1));
        let rows = entry.row + 1..next.map_or(ends, |next| next.row + 1);
        (entry.place + 1..next.map_or(entries, |next| next.place), rows)
    };
    for (k, (stretch, rows)) in (0..crossings.len()).map(following).enumerate() {
        columns.copy_within(stretch.clone(), stretch.start - k - 1);
        values.copy_within(stretch.clone(), stretch.start - k - 1);
        offsets[rows].iter_mut().for_each(|offset| *offset -= k + 1);
    }
    let kept = entries - crossings.len();
    let result = work(&Csr::new(own, &offsets[..], &columns[..kept], &values[..kept]));
    for (k, entry) in crossings.iter().enumerate().rev() {
        let (stretch, rows) = following(k);
        columns.copy_within(stretch.start - k - 1..stretch.end - k - 1, stretch.start);
        values.copy_within(stretch.start - k - 1..stretch.end - k - 1, stretch.start);
        (columns[entry.place], values[entry.place]) = (entry.column as u32, entry.value);
        offsets[rows].iter_mut().for_each(|offset| *offset += k + 1);
    }
    a.local = Csr::new(width, offsets, columns, values);
    result
}
