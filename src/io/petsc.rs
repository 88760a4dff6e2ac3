//! PETSc's binary format: objects in a row, each a class number, sizes and arrays, all big-endian.
//!
//! A sparse matrix is rows, columns, entries, the length of each row, the column indices and the
//! values. A dense one has −1 for its entries, and its values row by row. A vector is its length
//! and values.

use std::io::{self, Read, Write};

use super::assemble::{self, Symmetry, Triplets};
use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::Error;
use super::limits;
use super::request::{Request, Want};
use super::source::{self, Source, Stream};
use crate::CsrMatrix;
use crate::kernel::memory;

pub(crate) const MATRIX: i64 = 1_211_216;
pub(crate) const VECTOR: i64 = 1_211_214;
const DENSE: i64 = -1;

/// The class numbers of all that PETSc stores.
const CLASSES: std::ops::Range<i64> = 1_211_200..1_211_300;

/// Bytes converted at a time, while they are in cache.
const PIECE: usize = 1 << 17;

/// The bytes of an integer, if the file starts as PETSc's do.
pub(crate) fn integer_width(head: &[u8]) -> Option<usize> {
    let starts_with = |width| head.get(..width).map(integer);
    [4, 8].into_iter().find(|&width| matches!(starts_with(width), Some(MATRIX | VECTOR)))
}

pub(super) fn recognises(head: &[u8]) -> bool {
    integer_width(head).is_some()
}

fn integer(bytes: &[u8]) -> i64 {
    let sign = -i64::from(bytes[0] >> 7);
    bytes.iter().fold(sign, |number, &byte| number << 8 | i64::from(byte))
}

/// The file does not say what its scalars are, so other kinds show only as a wrong length.
pub(crate) fn misfit(fault: &str) -> Error {
    Error::malformed(format!(
        "the PETSc file {fault}, or its scalars are not real 64-bit numbers \
         (complex, single and quadruple precision are not supported)"
    ))
}

/// A position in a PETSc file.
pub(crate) struct Input<'a> {
    pub stream: Stream<'a>,
    /// The bytes of an integer.
    pub width: usize,
    pub length: Option<u64>,
}

enum Object {
    Sparse(CsrMatrix),
    Dense(Columns),
    Vector(Columns),
}

impl Input<'_> {
    /// Reads `count` items of `N` bytes.
    fn array<const N: usize, T>(
        &mut self,
        count: u64,
        convert: impl Fn([u8; N]) -> T,
    ) -> Result<Vec<T>, Error> {
        let mut items = memory::with_capacity(limits::room_for(count, N as u64, 8, self.length)?)?;
        let mut piece = vec![[0; N]; count.min((PIECE / N) as u64) as usize];
        while (items.len() as u64) < count {
            piece.truncate(usize::try_from(count - items.len() as u64).unwrap_or(usize::MAX));
            self.stream.read_exact(piece.as_flattened_mut()).map_err(|failure| {
                match failure.kind() {
                    io::ErrorKind::UnexpectedEof => misfit("is truncated"),
                    _ => Error::from_io(failure),
                }
            })?;
            memory::reserve(&mut items, piece.len())?;
            items.extend(piece.iter().map(|&bytes| convert(bytes)));
        }
        Ok(items)
    }

    /// Reads row lengths or indices. One that is negative or beyond 32 bits becomes `u32::MAX`.
    pub fn indices(&mut self, count: u64) -> Result<Vec<u32>, Error> {
        match self.width {
            4 => self
                .array(count, |bytes| u32::try_from(i32::from_be_bytes(bytes)).unwrap_or(u32::MAX)),
            _ => self
                .array(count, |bytes| u32::try_from(i64::from_be_bytes(bytes)).unwrap_or(u32::MAX)),
        }
    }

    pub fn values(&mut self, count: u64) -> Result<Vec<f64>, Error> {
        self.array(count, f64::from_be_bytes)
    }

    /// The next integer, or `None` at the end of the file.
    fn integer(&mut self) -> Result<Option<i64>, Error> {
        let mut bytes = Vec::new();
        (&mut self.stream)
            .take(self.width as u64)
            .read_to_end(&mut bytes)
            .map_err(Error::from_io)?;
        match bytes.len() {
            0 => Ok(None),
            len if len == self.width => Ok(Some(integer(&bytes))),
            _ => Err(misfit("is truncated")),
        }
    }

    /// A size; `None` stands for the mark of a dense matrix.
    pub fn size(&mut self) -> Result<Option<u64>, Error> {
        match self.integer()?.ok_or_else(|| misfit("is truncated"))? {
            DENSE => Ok(None),
            size => u64::try_from(size).map(Some).map_err(|_| negative_size()),
        }
    }

    /// The class of the next object, or `None` at the end of the file.
    pub fn class(&mut self) -> Result<Option<i64>, Error> {
        match self.integer()? {
            Some(class) if !CLASSES.contains(&class) => {
                Err(misfit("has stray bytes after an object"))
            }
            class => Ok(class),
        }
    }

    /// The rows, columns and, unless it is dense, entries of a matrix.
    pub fn matrix_header(&mut self) -> Result<(u64, u64, Option<u64>), Error> {
        let (rows, columns) = self.size()?.zip(self.size()?).ok_or_else(negative_size)?;
        let entries = self.size()?;
        limits::check_sparse(rows, columns, entries.unwrap_or(rows.saturating_mul(columns)))?;
        Ok((rows, columns, entries))
    }

    /// Reads a matrix or vector, and the class of what follows it.
    fn object(&mut self, class: i64, request: Request) -> Result<(Object, Option<i64>), Error> {
        let (rows, columns, entries) = match class {
            MATRIX => self.matrix_header()?,
            _ => (self.size()?.ok_or_else(negative_size)?, 1, None),
        };
        limits::check_sides(rows, columns)?;
        let shape = (rows as usize, columns as usize);
        let Some(entries) = entries else {
            let (values, next) = (self.values(rows * columns)?, self.class()?);
            check_finite(&values, |k| (k / shape.1, k % shape.1))?;
            let block = Columns::by_rows(shape.0, shape.1, values)?;
            return Ok((
                if class == MATRIX { Object::Dense(block) } else { Object::Vector(block) },
                next,
            ));
        };
        limits::room_for(entries, self.width as u64 + 8, 12, self.length)?;
        let offsets = offsets(&self.indices(rows)?, entries)?;
        let (indices, values, next) =
            (self.indices(entries)?, self.values(entries)?, self.class()?);
        let row_of = |k: usize| offsets.partition_point(|&offset| offset <= k) - 1;
        if indices.iter().fold(false, |any, &j| any | (j >= columns as u32)) {
            let row = row_of(indices.iter().take_while(|&&j| j < columns as u32).count()) + 1;
            return Err(column_outside(row, columns));
        }
        check_finite(&values, |k| (row_of(k), indices[k] as usize))?;
        let matrix = request.run(entries / 10, |exec| {
            assemble::from_rows(shape, (offsets, indices, values), false, exec)
        })?;
        Ok((Object::Sparse(matrix), next))
    }
}

fn negative_size() -> Error {
    Error::malformed("the PETSc header has a negative size")
}

/// `row` counts from 1.
pub(crate) fn column_outside(row: usize, columns: u64) -> Error {
    Error::malformed(format!("row {row} has a column index outside the {columns} columns"))
}

pub(crate) fn check_total(total: u64, entries: u64) -> Result<(), Error> {
    if total != entries {
        let cause = format!(
            "the row lengths add up to {total}, not to the {entries} entries in the header"
        );
        return Err(Error::malformed(cause));
    }
    Ok(())
}

pub(crate) fn offsets(lengths: &[u32], entries: u64) -> Result<Vec<usize>, Error> {
    check_total(lengths.iter().map(|&length| u64::from(length)).sum(), entries)?;
    let mut offsets = memory::zeroed::<usize>(lengths.len() + 1)?;
    let mut end = 0_usize;
    for (offset, &length) in offsets[1..].iter_mut().zip(lengths) {
        end = end.saturating_add(length as usize);
        *offset = end;
    }
    Ok(offsets)
}

pub(crate) fn check_finite(
    values: &[f64],
    place: impl Fn(usize) -> (usize, usize),
) -> Result<(), Error> {
    match crate::error::check_vector("", values, values.len()) {
        Err(crate::error::Error::NotFinite { row: k, value, .. }) => {
            let (i, j) = (place(k).0 + 1, place(k).1 + 1);
            Err(Error::malformed(format!(
                "{value} at row {i}, column {j} is not finite; every value must be"
            )))
        }
        _ => Ok(()),
    }
}

/// The matrix of the values that are not zero.
fn sparse(block: &Columns) -> Result<CsrMatrix, Error> {
    let mut triplets = Triplets::default();
    for (k, &value) in block.values().iter().enumerate().filter(|entry| *entry.1 != 0.0) {
        triplets.push((k % block.rows()) as u32, (k / block.rows()) as u32, value)?;
    }
    let shape = (block.rows(), block.columns());
    triplets.into_matrix(shape, Symmetry::General, crate::kernel::Exec::serial())
}

/// Reads the first matrix and its right-hand side, or else the vectors of the file.
pub(super) fn read(source: Source, request: Request) -> Result<Contents, Error> {
    let (width, length) = (integer_width(source.head()).unwrap_or(4), source.length);
    let mut input = Input { stream: source.into_stream(), width, length };
    let (mut matrix, mut rhs, mut class) = (None, None::<Columns>, input.class()?);
    let mut unused = false;
    while let Some(known @ (MATRIX | VECTOR)) = class {
        if matrix.is_some() && (rhs.is_some() || request.want == Want::Matrix) {
            break;
        }
        let object;
        (object, class) = input.object(known, request)?;
        let is_rhs = |block: &Columns| match request.want {
            Want::Columns => class.is_none(),
            want => want == Want::Either && class.is_none() && block.rows() != block.columns(),
        };
        match object {
            Object::Sparse(first) if matrix.is_none() => matrix = Some(first),
            Object::Sparse(_) => unused = true,
            Object::Dense(block) if matrix.is_none() && !is_rhs(&block) => {
                matrix = Some(sparse(&block)?)
            }
            Object::Dense(block) | Object::Vector(block) => rhs = Some(beside(rhs, block)?),
        }
    }
    if length.is_none() {
        source::drain(&mut input.stream)?;
    }
    let Some(matrix) = matrix else {
        return Ok(Contents::Columns(rhs.unwrap_or(Vec::new().into())));
    };
    let mut system = System { matrix, rhs: None, notes: Vec::new() };
    if let Some(rhs) = rhs {
        system.offer(rhs, "the vector in the file");
    }
    if unused || class.is_some() {
        system.notes.push(
            "the file holds more objects than the first matrix and vector; they are not used"
                .into(),
        );
    }
    Ok(Contents::System(system))
}

fn beside(left: Option<Columns>, right: Columns) -> Result<Columns, Error> {
    let Some(left) = left else { return Ok(right) };
    let (rows, columns) = (left.rows(), left.columns() + right.columns());
    if rows != right.rows() {
        return Err(Error::ambiguous(format!(
            "the file holds vectors of {rows} and of {} rows; save the one to use by itself",
            right.rows()
        )));
    }
    let mut values = left.into_values();
    memory::reserve(&mut values, right.values().len())?;
    values.extend_from_slice(right.values());
    Ok(Columns::by_columns(rows, columns, values))
}

fn write_items<const N: usize>(
    out: &mut dyn Write,
    mut items: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    let mut piece = Vec::new();
    loop {
        piece.clear();
        piece.extend(items.by_ref().take(PIECE / N));
        if piece.is_empty() {
            return Ok(());
        }
        out.write_all(piece.as_flattened())?;
    }
}

/// Writes with 32-bit integers, as a default build of PETSc expects, unless a size needs more.
pub(super) fn write(
    out: &mut dyn Write,
    matrix: Option<&CsrMatrix>,
    rhs: Option<&Columns>,
) -> io::Result<()> {
    let matrix_sizes = matrix.map(|a| [a.rows(), a.cols(), a.nnz()]).into_iter().flatten();
    let mut sizes = matrix_sizes.chain(rhs.map(|b| b.rows().max(b.columns())));
    let wide = sizes.any(|size| i32::try_from(size).is_err());
    let integers = |out: &mut dyn Write, items: &mut dyn Iterator<Item = i64>| match wide {
        true => write_items(out, items.map(i64::to_be_bytes)),
        false => write_items(out, items.map(|item| (item as i32).to_be_bytes())),
    };
    if let Some(a) = matrix {
        let converted = a.is_csc().then(|| a.to_csr());
        let a = converted.as_ref().unwrap_or(a);
        integers(out, &mut [MATRIX, a.rows() as i64, a.cols() as i64, a.nnz() as i64].into_iter())?;
        integers(out, &mut a.outer_iterator().map(|row| row.nnz() as i64))?;
        integers(out, &mut a.indices().iter().map(|&j| j.into()))?;
        write_items(out, a.data().iter().map(|value| value.to_be_bytes()))?;
    }
    if let Some(b) = rhs {
        let (rows, columns) = (b.rows(), b.columns());
        match columns {
            1 => integers(out, &mut [VECTOR, rows as i64].into_iter())?,
            _ => integers(out, &mut [MATRIX, rows as i64, columns as i64, DENSE].into_iter())?,
        }
        let by_rows = (0..rows).flat_map(|i| b.values().iter().skip(i).step_by(rows));
        write_items(out, by_rows.map(|value| value.to_be_bytes()))?;
    }
    Ok(())
}
