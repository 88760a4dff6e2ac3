//! A compressed matrix as C passes it.

use std::ffi::c_int;

use sqrtk::{Error, Index, MatrixRef};

use crate::boundary::{array, base_of, count};
use crate::status::Failure;

/// The arguments of a call, not yet looked at.
pub(crate) struct RawArrays<I> {
    pub n: i64,
    pub entries: i64,
    pub offsets: *const I,
    pub columns: *const I,
    pub values: *const f64,
    pub base: c_int,
}

/// Arrays that can be read. The library checks whether they describe a matrix.
pub(crate) struct Arrays<'a, I> {
    pub offsets: &'a [I],
    pub columns: &'a [I],
    pub values: &'a [f64],
    pub base: u8,
}

impl<I> RawArrays<I> {
    /// # Safety
    /// Each pointer is null, or leads to as many values as the counts say.
    pub unsafe fn checked(&self) -> Result<Arrays<'_, I>, Failure> {
        let base = base_of(self.base)?;
        let (n, entries) = (count("n", self.n)?, count("entries", self.entries)?);
        // SAFETY: the caller's promise.
        unsafe {
            Ok(Arrays {
                offsets: array("offsets", self.offsets, n.saturating_add(1))?,
                columns: array("columns", self.columns, entries)?,
                values: array("values", self.values, entries)?,
                base,
            })
        }
    }
}

impl<'a, I: Index> Arrays<'a, I> {
    pub fn matrix(&self, by_columns: bool) -> Result<MatrixRef<'a>, Error> {
        let rows = MatrixRef::from_csr_based(self.base, self.offsets, self.columns, self.values)?;
        Ok(if by_columns { rows.transposed() } else { rows })
    }
}
