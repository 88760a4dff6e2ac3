//! A rank's rows of a matrix, in the form that set-up works on.

use super::comm::Comm;
use super::halo::Halo;
use super::partition::{Numbering, Partition, places_beyond};
use crate::Error;
use crate::kernel::{Csr, OutOfMemory, Real, memory};

/// Offsets, columns and values.
pub(super) type Parts<T> = (Vec<usize>, Vec<u32>, Vec<T>);

/// The columns of `local` are the rank's own, then the halo's ghosts.
pub(super) struct Rows<T: Real = f64> {
    pub local: Csr<'static, T>,
    pub halo: Halo,
}

/// An entry in the column of a ghost, and its place among all entries.
#[derive(Clone, Copy)]
pub(super) struct Crossing<T> {
    pub place: usize,
    pub row: usize,
    pub column: usize,
    pub value: T,
}

impl<T: Real> Rows<T> {
    /// From columns that `numbering` gave out.
    pub fn new(numbering: Numbering, parts: Parts<T>) -> Result<Self, Error> {
        let (offsets, mut columns, values) = parts;
        let halo = numbering.finish(&mut columns)?;
        let width = halo.partition.own_len() + halo.ghosts.len();
        Ok(Self { local: Csr::new(width, offsets, columns, values), halo })
    }

    pub fn comm(&self) -> &Comm {
        self.halo.comm()
    }

    /// The entries that couple this rank to others, row by row.
    pub fn crossings(&self) -> Result<impl ExactSizeIterator<Item = Crossing<T>>, OutOfMemory> {
        let (a, mut row) = (&self.local, 0);
        let places = places_beyond(a.columns(), self.halo.partition.own_len() as u32)?;
        Ok(places.into_iter().map(move |place| {
            while a.offsets()[row + 1] <= place {
                row += 1;
            }
            Crossing { place, row, column: a.columns()[place] as usize, value: a.values()[place] }
        }))
    }
}

impl Rows {
    /// A square matrix from entries of this rank's rows in any order, with global indices.
    pub fn assemble(
        partition: &Partition,
        entries: impl Iterator<Item = (u64, u64, f64)> + Clone,
    ) -> Result<Self, Error> {
        let (first, mut numbering) = (partition.own().start, Numbering::new(partition)?);
        let mut offsets = memory::zeroed::<usize>(partition.own_len() + 1)?;
        let next = &mut offsets[1..];
        entries.clone().for_each(|(i, ..)| next[(i - first) as usize] += 1);
        let count = next.iter_mut().fold(0, |start, len| start + std::mem::replace(len, start));
        let (mut columns, mut values) = (memory::zeroed(count)?, memory::zeroed(count)?);
        entries.into_iter().try_for_each(|(i, j, value)| {
            let place = &mut next[(i - first) as usize];
            (columns[*place], values[*place]) = (numbering.local(j)?, value);
            *place += 1;
            Ok::<_, Error>(())
        })?;
        Self::new(numbering, (offsets, columns, values))?.canonical()
    }

    /// Sorts each row and sums its duplicates, in place, and refuses a value that is not finite.
    pub fn canonical(self) -> Result<Self, Error> {
        let (width, (mut offsets, mut columns, mut values)) =
            (self.local.width(), self.local.into_parts()?);
        let (mut start, mut end, mut row) = (0, 0, Vec::new());
        for offset in &mut offsets[1..] {
            let span = std::mem::replace(&mut start, *offset)..*offset;
            if span.start == end && columns[span.clone()].is_sorted_by(|j, k| j < k) {
                end = span.end;
                continue;
            }
            row.clear();
            row.extend(span.map(|k| (columns[k], values[k])));
            row.sort_by_key(|entry| entry.0);
            for same in row.chunk_by(|one, next| one.0 == next.0) {
                (columns[end], values[end]) = (same[0].0, same.iter().map(|entry| entry.1).sum());
                end += 1;
            }
            *offset = end;
        }
        columns.truncate(end);
        values.truncate(end);
        if let Err(Error::NotFinite { row: k, value, .. }) =
            crate::error::check_vector("", &values, end)
        {
            let global = |local| self.halo.globals()(local) as usize;
            let row = global(offsets.partition_point(|&offset| offset <= k) - 1);
            let column = Some(global(columns[k] as usize));
            return Err(Error::NotFinite { what: super::wire::MATRIX, row, column, value });
        }
        Ok(Self { local: Csr::new(width, offsets, columns, values), halo: self.halo })
    }
}

/// Sends each row, with global columns, to the rank named with it. Returns the rows that came, in
/// the order of their senders, with columns that `numbering` gives out.
pub(super) fn ship<T: Real>(
    comm: &Comm,
    rows: impl Iterator<Item = (usize, impl ExactSizeIterator<Item = (u64, T)>)>,
    numbering: &mut Numbering,
) -> Result<Csr<'static, T>, Error> {
    let (mut lengths, mut columns, mut values) = (comm.outbox(), comm.outbox(), comm.outbox());
    for (rank, entries) in rows {
        lengths.push(rank, entries.len())?;
        for (column, value) in entries {
            columns.push(rank, column)?;
            values.push(rank, value)?;
        }
    }
    let lengths: Vec<usize> = comm.deliver(lengths)?.0;
    let mut offsets = memory::zeroed(lengths.len() + 1)?;
    (0..lengths.len()).for_each(|i| offsets[i + 1] = offsets[i] + lengths[i]);
    let mut locals = memory::with_capacity(offsets[lengths.len()])?;
    for column in comm.deliver(columns)?.0 {
        locals.push(numbering.local(column)?);
    }
    Ok(Csr::new(numbering.width(), offsets, locals, comm.deliver(values)?.0))
}

/// Adds the rows of `more` to the end of a matrix.
pub(super) fn append<T: Real>(parts: &mut Parts<T>, more: &Csr<T>) -> Result<(), OutOfMemory> {
    let (offsets, columns, values) = parts;
    memory::reserve(offsets, more.height())?;
    memory::reserve(columns, more.nonzeros())?;
    memory::reserve(values, more.nonzeros())?;
    offsets.extend(more.offsets()[1..].iter().map(|offset| offset + columns.len()));
    columns.extend(more.columns());
    values.extend(more.values());
    Ok(())
}
