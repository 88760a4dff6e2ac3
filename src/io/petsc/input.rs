//! The objects of a PETSc file: each a class number, sizes and arrays, all big-endian.
//!
//! A sparse matrix is rows, columns, entries, the length of each row, the column indices and the
//! values. A dense one has −1 for its entries, and its values row by row. A vector or an index set
//! is its length and its items.

use std::ops::Range;

use crate::io::binary::Bytes;
use crate::io::error::Error;
use crate::io::limits;
use crate::io::source::Stream;
use crate::kernel::memory;

pub(super) const VECTOR: i64 = 1_211_214;
pub(super) const MATRIX: i64 = 1_211_216;
const INDEX_SET: i64 = 1_211_218;
pub(super) const DENSE: i64 = -1;

/// The class numbers of all that PETSc stores.
const CLASSES: Range<i64> = 1_211_200..1_211_300;

/// The bytes of an integer, if the file starts as PETSc's do.
pub(crate) fn integer_width(head: &[u8]) -> Option<usize> {
    let starts_with = |width| head.get(..width).map(integer);
    [4, 8]
        .into_iter()
        .find(|&width| matches!(starts_with(width), Some(MATRIX | VECTOR | INDEX_SET)))
}

fn integer(bytes: &[u8]) -> i64 {
    let sign = -i64::from(bytes[0] >> 7);
    bytes.iter().fold(sign, |number, &byte| number << 8 | i64::from(byte))
}

/// The file does not say what its scalars are, so other kinds show only as a wrong length.
fn misfit(fault: &str) -> Error {
    Error::malformed(format!(
        "the PETSc file {fault}, or its scalars are not real 64-bit numbers \
         (complex, single and quadruple precision are not supported)"
    ))
}

pub(crate) fn truncated() -> Error {
    misfit("is truncated")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Sparse,
    Dense,
    Vector,
    IndexSet,
}

/// What precedes the arrays of an object.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Head {
    pub kind: Kind,
    pub rows: u64,
    pub columns: u64,
    pub entries: u64,
    /// PETSc writes the greatest integer for a count that does not fit; the row lengths then tell.
    pub is_counted: bool,
}

impl Head {
    /// Takes the sum of the row lengths.
    pub fn count(&mut self, total: u64) -> Result<(), Error> {
        if self.is_counted && total != self.entries {
            return Err(Error::malformed(format!(
                "the row lengths add up to {total}, not to the {} entries in the header",
                self.entries
            )));
        }
        (self.entries, self.is_counted) = (total, true);
        limits::check_sparse(self.rows, self.columns, total)
    }

    /// The bytes of the arrays, without the row lengths.
    pub fn bytes(&self, width: usize) -> u64 {
        self.entries.saturating_mul(match self.kind {
            Kind::Sparse => width as u64 + 8,
            Kind::Dense | Kind::Vector => 8,
            Kind::IndexSet => width as u64,
        })
    }
}

/// A position in a PETSc file.
pub(crate) struct Input<'a> {
    pub stream: Stream<'a>,
    /// The bytes of an integer.
    pub width: usize,
    pub length: Option<u64>,
}

impl Input<'_> {
    pub fn bytes(&mut self) -> Bytes<'_> {
        Bytes { stream: &mut self.stream, length: self.length, truncated }
    }

    fn array<const N: usize, T>(
        &mut self,
        count: u64,
        convert: impl Fn([u8; N]) -> T,
    ) -> Result<Vec<T>, Error> {
        self.bytes().items(count, N, |piece, items| {
            items.extend(piece.as_chunks().0.iter().map(|&bytes| convert(bytes)));
        })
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

    /// Reads the lengths of `rows` rows, as offsets from 0.
    pub fn offsets(&mut self, rows: u64) -> Result<Vec<usize>, Error> {
        let lengths = self.indices(rows)?;
        let mut offsets = memory::zeroed::<usize>(lengths.len() + 1)?;
        let mut end = 0_usize;
        for (offset, length) in offsets[1..].iter_mut().zip(lengths) {
            end = end.saturating_add(length as usize);
            *offset = end;
        }
        Ok(offsets)
    }

    pub fn values(&mut self, count: u64) -> Result<Vec<f64>, Error> {
        self.array(count, f64::from_be_bytes)
    }

    /// The next integer, or `None` at the end of the file.
    fn integer(&mut self) -> Result<Option<i64>, Error> {
        let bytes = &mut [0; 8][..self.width];
        Ok(self.bytes().fill_or_end(bytes)?.then(|| integer(bytes)))
    }

    fn size(&mut self) -> Result<u64, Error> {
        non_negative(self.integer()?.ok_or_else(truncated)?)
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

    /// What follows the class number; `None` for an object whose layout is not known.
    pub fn head(&mut self, class: i64) -> Result<Option<Head>, Error> {
        let kind = match class {
            MATRIX => Kind::Dense,
            VECTOR => Kind::Vector,
            INDEX_SET => Kind::IndexSet,
            _ => return Ok(None),
        };
        let rows = self.size()?;
        let columns = if class == MATRIX { self.size()? } else { 1 };
        limits::check_sides(rows, columns)?;
        let mut head = Head { kind, rows, columns, entries: rows * columns, is_counted: true };
        if class == MATRIX {
            let entries = self.integer()?.ok_or_else(truncated)?;
            if entries != DENSE {
                (head.kind, head.entries) = (Kind::Sparse, non_negative(entries)?);
                head.is_counted = entries != i64::MAX >> (64 - 8 * self.width);
            }
        }
        limits::check_sparse(rows, columns, head.entries)?;
        Ok(Some(head))
    }
}

fn non_negative(size: i64) -> Result<u64, Error> {
    u64::try_from(size).map_err(|_| Error::malformed("the PETSc header has a negative size"))
}
