//! PETSc binary files, in which a rank can seek to its rows.

use super::{Opened, check_square, not_divisible};
use crate::error::Error;
use crate::io::petsc::{self, Input, MATRIX, VECTOR};
use crate::io::{self, Columns};
use crate::kernel::Csr;
use crate::team::Team;
use crate::team::mpi::Ranks;
use crate::team::numbering::Numbering;
use crate::team::partition::Partition;
use crate::team::rows::Rows;

fn input(file: &Opened, width: usize, offset: u64) -> Result<Input<'_>, io::Error> {
    Ok(Input { stream: Box::new(file.at(offset)?), width, length: Some(file.length) })
}

/// The file's first matrix, and the vector after it if there is one that fits.
pub(super) fn system(
    comm: &Ranks,
    file: &Opened,
    width: usize,
) -> Result<(Rows<'static, Ranks>, Option<Columns>), Error> {
    let mut head = input(file, width, 0)?;
    if head.class()? != Some(MATRIX) {
        return Err(io::Error::unsupported("the file holds a vector and no matrix").into());
    }
    let (n, columns, Some(entries)) = head.matrix_header()? else { return Err(not_divisible()) };
    check_square(n, columns)?;
    let integer = width as u64;
    let indices_at = integer * (4 + n);
    let end = entries.saturating_mul(integer + 8).saturating_add(indices_at);
    if end > file.length {
        return Err(petsc::misfit("is truncated").into());
    }

    let partition = Partition::even(comm, n);
    let rows = partition.own();
    let lengths = input(file, width, integer * (4 + rows.start))?.indices(rows.end - rows.start)?;
    let count = lengths.iter().map(|&length| u64::from(length)).sum::<u64>();
    let shares = Partition::from_lengths(comm, comm.gather(count)?);
    petsc::check_total(shares.total(), entries)?;
    let offsets = petsc::offsets(&lengths, count)?;
    let first = shares.own().start;
    let mut columns = input(file, width, indices_at + integer * first)?.indices(count)?;
    let values = input(file, width, indices_at + integer * entries + 8 * first)?.values(count)?;

    let mut numbering = Numbering::new(&partition)?;
    for (k, column) in columns.iter_mut().enumerate() {
        if u64::from(*column) >= n {
            let row = rows.start as usize + offsets.partition_point(|&offset| offset <= k);
            return Err(petsc::column_outside(row, n).into());
        }
        *column = numbering.local(u64::from(*column))?;
    }
    let rows = Csr::new(numbering.width(), offsets, columns, values);
    let a = Rows::new(numbering, rows)?.canonical()?;
    Ok((a, vector(&partition, file, width, end)?))
}

/// `None` unless the file is one vector with the partition's rows.
pub(super) fn lone_vector(
    partition: &Partition<Ranks>,
    file: &Opened,
    width: usize,
) -> Result<Option<Columns>, Error> {
    let is_lone = file.length == 2 * width as u64 + 8 * partition.total();
    if is_lone { vector(partition, file, width, 0) } else { Ok(None) }
}

/// This rank's part of the vector or dense matrix at `offset`, if one with the partition's rows is
/// there.
fn vector(
    partition: &Partition<Ranks>,
    file: &Opened,
    width: usize,
    offset: u64,
) -> Result<Option<Columns>, Error> {
    let mut head = input(file, width, offset)?;
    let (rows, columns, integers) = match head.class()? {
        Some(VECTOR) => (head.size()?, 1, 2),
        Some(MATRIX) => match head.matrix_header()? {
            (rows, columns @ 1.., None) => (Some(rows), columns, 4),
            _ => return Ok(None),
        },
        _ => return Ok(None),
    };
    if rows != Some(partition.total()) {
        return Ok(None);
    }
    let (first, count) = (partition.own().start, partition.own_len());
    let start =
        (first * columns).saturating_mul(8).saturating_add(offset + integers * width as u64);
    let values = input(file, width, start.min(file.length))?.values(count as u64 * columns)?;
    let columns = columns as usize;
    petsc::check_finite(&values, |k| (first as usize + k / columns, k % columns))?;
    Ok(Some(Columns::by_rows(count, columns, values)?))
}
