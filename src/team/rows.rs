//! A rank's rows of a matrix, in the form that set-up works on.

use std::sync::Arc;

use super::Team;
use super::alone::Alone;
use super::halo::Halo;
use super::numbering::{Numbering, places_beyond};
use super::partition::Partition;
use crate::error::Error;
use crate::kernel::{Csr, OutOfMemory, Real, memory};

/// The columns of `local` are the rank's own, then the halo's ghosts.
pub(crate) struct Rows<'a, C, T: Real = f64> {
    pub local: Csr<'a, T>,
    pub halo: Arc<Halo<C>>,
}

/// An entry in the column of a ghost, and its place among all entries.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<T> {
    pub place: usize,
    pub row: usize,
    pub column: usize,
    pub value: T,
}

impl<'a> Rows<'a, Alone> {
    /// A whole matrix in one process.
    pub fn whole(local: Csr<'a>) -> Self {
        let halo = Halo::empty(Partition::from_lengths(&Alone, [local.width() as u64]));
        Self { local, halo: halo.into() }
    }
}

impl<'a, C: Team, T: Real> Rows<'a, C, T> {
    /// From rows whose columns `numbering` gave out.
    pub fn new(numbering: Numbering<C>, rows: Csr<T>) -> Result<Self, Error> {
        let (offsets, mut columns, values) = rows.into_parts()?;
        let halo = numbering.finish(&mut columns)?;
        let width = halo.partition.own_len() + halo.ghosts.len();
        Ok(Self { local: Csr::new(width, offsets, columns, values), halo: halo.into() })
    }

    /// Other entries in the same rows and columns.
    pub fn with<'b>(&self, local: Csr<'b, T>) -> Rows<'b, C, T> {
        Rows { local, halo: self.halo.clone() }
    }

    pub fn team(&self) -> &C {
        self.halo.team()
    }

    /// Takes the entries out, for a change in place.
    pub fn take(&mut self) -> Csr<'a, T> {
        std::mem::replace(&mut self.local, Csr::new(0, vec![0], vec![], vec![]))
    }

    /// The entries that couple this rank to others, row by row.
    pub fn crossings(&self) -> Result<Vec<Crossing<T>>, OutOfMemory> {
        let (a, mut row) = (&self.local, 0);
        let searched = if self.halo.ghosts.is_empty() { &[] } else { a.columns() };
        let places = places_beyond(searched, self.halo.partition.own_len() as u32)?;
        memory::collect(places.into_iter().map(|place| {
            while a.offsets()[row + 1] <= place {
                row += 1;
            }
            Crossing { place, row, column: a.columns()[place] as usize, value: a.values()[place] }
        }))
    }
}

impl<C: Team> Rows<'static, C> {
    /// The sum of all ranks' `terms`. A rank's terms have a row for each of its own indices and
    /// each ghost of `halo`, and columns that `numbering` gave out.
    pub fn summed(
        terms: Csr<'static>,
        halo: &Halo<C>,
        mut numbering: Numbering<C>,
    ) -> Result<Self, Error> {
        let (own, known) = (halo.partition.own_len(), numbering.clone());
        let row = |k: usize| terms.entries(own + k).map(|(j, value)| (known.global(j), value));
        let came = ship(halo.owners().enumerate().map(|(k, rank)| (rank, row(k))), &mut numbering)?;
        Self::new(numbering, add_rows(terms, own, &halo.shared, &came)?)
    }
}

/// Sends each row, with global columns, to the rank named with it. Returns the rows that came, in
/// the order of their senders, with columns that `numbering` gives out.
pub(crate) fn ship<C: Team, T: Real>(
    rows: impl Iterator<Item = (usize, impl ExactSizeIterator<Item = (u64, T)>)>,
    numbering: &mut Numbering<C>,
) -> Result<Csr<'static, T>, Error> {
    let team = numbering.partition.team.clone();
    let (mut lengths, mut columns, mut values) = (team.outbox(), team.outbox(), team.outbox());
    for (rank, entries) in rows {
        lengths.push(rank, entries.len())?;
        for (column, value) in entries {
            columns.push(rank, column)?;
            values.push(rank, value)?;
        }
    }
    let lengths: Vec<usize> = team.deliver(lengths)?.0;
    let mut offsets = memory::zeroed(lengths.len() + 1)?;
    (0..lengths.len()).for_each(|i| offsets[i + 1] = offsets[i] + lengths[i]);
    let mut locals = memory::with_capacity(offsets[lengths.len()])?;
    for column in team.deliver(columns)?.0 {
        locals.push(numbering.local(column)?);
    }
    Ok(Csr::new(numbering.width(), offsets, locals, team.deliver(values)?.0))
}

/// The first `height` rows of `terms`, with row k of `more` added to row `targets[k]`.
fn add_rows(
    terms: Csr<'static>,
    height: usize,
    targets: &[u32],
    more: &Csr,
) -> Result<Csr<'static>, Error> {
    let mut order = memory::collect(0..targets.len())?;
    order.sort_by_key(|&k| targets[k]);
    let groups = || order.chunk_by(|&k, &l| targets[k] == targets[l]);

    // The sums, for each row that changes: its own entries in their order, then any new ones.
    let mut places = memory::filled(usize::MAX, if order.is_empty() { 0 } else { more.width() })?;
    let (mut sums, mut changed) = (Vec::<(u32, f64)>::new(), memory::with_capacity(order.len())?);
    let mut growth = 0;
    for group in groups() {
        let (i, start) = (targets[group[0]] as usize, sums.len());
        for (j, value) in terms.entries(i).chain(group.iter().flat_map(|&k| more.entries(k))) {
            if (start..sums.len()).contains(&places[j]) {
                sums[places[j]].1 += value;
            } else {
                places[j] = sums.len();
                memory::reserve(&mut sums, 1)?;
                sums.push((j as u32, value));
            }
        }
        growth += sums.len() - start - terms.span(i).len();
        changed.push((i, start..sums.len()));
    }

    // From the end, the rows move up in place to make room.
    let (mut offsets, mut columns, mut values) = terms.into_parts()?;
    let (mut end, mut last_row) = (offsets[height], height);
    offsets.truncate(height + 1);
    memory::reserve(&mut columns, growth)?;
    memory::reserve(&mut values, growth)?;
    columns.resize(end + growth, 0);
    values.resize(end + growth, 0.0);
    for (i, span) in changed.into_iter().rev() {
        let (start, after) = (offsets[i], offsets[i + 1]);
        columns.copy_within(after..end, after + growth);
        values.copy_within(after..end, after + growth);
        offsets[i + 1..=last_row].iter_mut().for_each(|offset| *offset += growth);
        growth -= span.len() - (after - start);
        for (k, &(j, value)) in (start + growth..).zip(&sums[span]) {
            (columns[k], values[k]) = (j, value);
        }
        (end, last_row) = (start, i);
    }
    Ok(Csr::new(more.width(), offsets, columns, values))
}
