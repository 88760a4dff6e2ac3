//! PETSc binary files, in which a rank can seek to its rows.

use super::opened::{Opened, check_square, not_divisible};
use crate::distributed::matrix::Matrix;
use crate::error::Error;
use crate::io::array::{Array, Compressed, check_finite};
use crate::io::columns::Columns;
use crate::io::contents::System;
use crate::io::error as io;
use crate::io::petsc::blocks::{self, LARGEST_BLOCK};
use crate::io::petsc::input::{self, Head, Input, Kind};
use crate::io::petsc::roles::{Role, Roles};
use crate::io::request::Options;
use crate::kernel::Csr;
use crate::team::Team;
use crate::team::mpi::Ranks;
use crate::team::numbering::Numbering;
use crate::team::partition::Partition;
use crate::team::rows::Rows;

/// Row lengths that are held at a time, where all must be summed.
const PIECE: u64 = 1 << 16;

/// A file, and the bytes of its integers.
#[derive(Clone, Copy)]
struct PetscFile<'a> {
    file: &'a Opened,
    width: usize,
}

/// An object, with the places of its arrays.
#[derive(Clone, Copy)]
struct Object {
    head: Head,
    start: u64,
    end: u64,
}

/// The file's first matrix, and the right-hand side that one process would take.
pub(super) fn system(
    team: &Ranks,
    file: &Opened,
    width: usize,
    options: Options,
) -> Result<System<Matrix>, Error> {
    let (file, mut roles) = (PetscFile { file, width }, Roles::default());
    let (mut matrix, mut sides, mut offset) = (None, Vec::new(), 0);
    while !(roles.is_settled() || options.without_rhs && matrix.is_some())
        && let Some(object) = file.object(offset)?
    {
        match roles.assign(object.head) {
            Role::Matrix => matrix = Some(object),
            Role::FurtherRhs => sides.push(object),
            Role::Rhs => sides = vec![object],
            Role::Unused => {}
        }
        offset = object.end;
    }
    let is_unread = file.at(offset)?.class()?.is_some();
    let none = || io::Error::unsupported("the file holds a vector and no matrix");
    let matrix = matrix.ok_or_else(none)?;
    if matrix.head.kind != Kind::Sparse {
        return Err(not_divisible());
    }
    check_square(matrix.head.rows, matrix.head.columns)?;

    let partition = Partition::even(team, matrix.head.rows);
    let mut own = match options.for_mirroring {
        true => file.upper_if_blocked(&partition, matrix)?,
        false => file.rows(&partition, matrix, 0)?,
    };
    let mut numbering = Numbering::new(&partition)?;
    for column in &mut own.indices {
        *column = numbering.local(u64::from(*column))?;
    }
    let rows = Csr::new(numbering.width(), own.offsets, own.indices, own.values);
    let mut system = System::of(Matrix(Rows::new(numbering, rows)?.canonical()?));
    if !options.without_rhs {
        for side in sides.into_iter().filter(|side| side.head.rows == matrix.head.rows) {
            system.rhs = Some(Columns::beside(system.rhs, file.vectors(&partition, side)?)?);
        }
        system.rhs = system.rhs.filter(|_| roles.fits());
        roles.explain(&mut system, is_unread);
    }
    Ok(system)
}

/// `None` unless the file is one vector or one block of them, with the partition's rows.
pub(super) fn lone_vector(
    partition: &Partition<Ranks>,
    file: &Opened,
    width: usize,
) -> Result<Option<Columns>, Error> {
    let is_lone = |Object { head, end, .. }: &Object| {
        let is_full = head.kind != Kind::IndexSet && head.entries == head.rows * head.columns;
        is_full && *end == file.length && head.rows == partition.total() && head.columns > 0
    };
    let file = PetscFile { file, width };
    file.object(0)?.filter(is_lone).map(|object| file.vectors(partition, object)).transpose()
}

impl<'a> PetscFile<'a> {
    fn at(self, offset: u64) -> Result<Input<'a>, io::Error> {
        let stream = Box::new(self.file.at(offset)?);
        Ok(Input { stream, width: self.width, length: Some(self.file.length) })
    }

    /// `None` at the end of the file, and at an object whose layout is not known.
    fn object(self, offset: u64) -> Result<Option<Object>, io::Error> {
        let (mut input, integer) = (self.at(offset)?, self.width as u64);
        let Some(class) = input.class()? else { return Ok(None) };
        let Some(mut head) = input.head(class)? else { return Ok(None) };
        if !head.is_counted {
            let sum = |first: u64| {
                Ok(input.offsets(PIECE.min(head.rows - first))?.pop().unwrap_or(0) as u64)
            };
            let total =
                (0..head.rows).step_by(PIECE as usize).map(sum).sum::<Result<_, io::Error>>()?;
            head.count(total)?;
        }
        let start =
            offset + integer * if matches!(head.kind, Kind::Sparse | Kind::Dense) { 4 } else { 2 };
        let lengths = if head.kind == Kind::Sparse { integer * head.rows } else { 0 };
        let end = head.bytes(self.width).saturating_add(start + lengths);
        if end > self.file.length {
            Err(input::truncated())
        } else {
            Ok(Some(Object { head, start, end }))
        }
    }

    /// This rank's rows of a sparse matrix, after the `extra` rows before them. Collective.
    fn rows(
        self,
        partition: &Partition<Ranks>,
        object: Object,
        extra: u64,
    ) -> Result<Compressed, Error> {
        let Object { mut head, start, .. } = object;
        let (team, own, integer) = (&partition.team, partition.own(), self.width as u64);
        let first_row = own.start - extra;
        let offsets = self.at(start + integer * first_row)?.offsets(own.end - first_row)?;
        let (before, count) = (offsets[extra as usize] as u64, offsets[offsets.len() - 1] as u64);
        let shares = Partition::from_lengths(team, team.gather(count - before)?);
        head.count(shares.total())?;
        let (first, indices_at) = (shares.own().start - before, start + integer * head.rows);
        let indices = self.at(indices_at + integer * first)?.indices(count)?;
        let values = self.at(indices_at + integer * head.entries + 8 * first)?.values(count)?;
        let shape = (offsets.len() - 1, head.columns as usize);
        let mut rows = Compressed { shape, by_columns: false, offsets, indices, values };
        rows.check_from(first_row as usize)?;
        Ok(rows)
    }

    /// This rank's rows, as a true triangle if the matrix is SBAIJ. Collective.
    fn upper_if_blocked(
        self,
        partition: &Partition<Ranks>,
        matrix: Object,
    ) -> Result<Compressed, Error> {
        // A diagonal block may start on an earlier rank.
        let start = partition.own().start as usize;
        let extra = start.min(LARGEST_BLOCK - 1);
        let mut rows = self.rows(partition, matrix, extra as u64)?;
        let sizes = partition.team.gather(blocks::fitting_sizes(&rows, start - extra, extra))?;
        let is_blocked = sizes.into_iter().fold(u64::MAX, |all, own| all & own) != 0;
        blocks::keep_from(&mut rows, |i| match i.checked_sub(extra) {
            None => usize::MAX,
            Some(own) if is_blocked => start + own,
            Some(_) => 0,
        });
        rows.offsets.drain(..extra);
        rows.shape.0 -= extra;
        Ok(rows)
    }

    /// This rank's rows of a vector, or of a matrix that holds vectors. Collective.
    fn vectors(self, partition: &Partition<Ranks>, object: Object) -> Result<Columns, Error> {
        if object.head.kind == Kind::Sparse {
            return Ok(Array::Compressed(self.rows(partition, object, 0)?).into_columns()?);
        }
        let (first, count, columns) =
            (partition.own().start, partition.own_len(), object.head.columns);
        let values = self.at(object.start + 8 * first * columns)?.values(count as u64 * columns)?;
        let columns = columns as usize;
        check_finite(&values, |k| (first as usize + k / columns, k % columns))?;
        Ok(Columns::by_rows(count, columns, values)?)
    }
}
