//! A rank's rows from the entries that a caller or a file gives.

use crate::error::{Error, check_vector, subject};
use crate::kernel::{Csr, memory};
use crate::team::mpi::Ranks;
use crate::team::numbering::Numbering;
use crate::team::partition::Partition;
use crate::team::rows::Rows;

impl Rows<'static, Ranks> {
    /// A square matrix from entries of this rank's rows in any order, with global indices.
    pub(crate) fn assemble(
        partition: &Partition<Ranks>,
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
        let rows = Csr::new(numbering.width(), offsets, columns, values);
        Self::new(numbering, rows)?.canonical()
    }

    /// Sorts each row and sums its duplicates, in place, and refuses a value that is not finite.
    pub(crate) fn canonical(self) -> Result<Self, Error> {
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
        if let Err(Error::NotFinite { row: k, value, .. }) = check_vector("", &values, end) {
            let global = |local| self.halo.globals()(local) as usize;
            let row = global(offsets.partition_point(|&offset| offset <= k) - 1);
            let column = Some(global(columns[k] as usize));
            return Err(Error::NotFinite { what: subject::MATRIX, row, column, value });
        }
        Ok(Self { local: Csr::new(width, offsets, columns, values), halo: self.halo })
    }
}
