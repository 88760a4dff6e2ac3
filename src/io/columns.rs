//! A dense block of vectors.

use super::error::Error;
use super::limits;
use crate::csr_matrix::CsrMatrix;
use crate::kernel::{OutOfMemory, memory};

/// Vectors of one length, stored one after another: right-hand sides or solutions.
///
/// ```
/// let block = sqrtk::io::Columns::new(2, 2, vec![1.0, 2.0, 3.0, 4.0])?;
/// assert_eq!(block.column(1), [3.0, 4.0]);
/// # Ok::<(), sqrtk::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Columns {
    rows: usize,
    columns: usize,
    values: Vec<f64>,
}

impl Columns {
    /// A block from its values, column by column.
    ///
    /// # Errors
    /// [`WrongLength`](crate::Error::WrongLength) unless there are `rows` × `columns` values.
    pub fn new(rows: usize, columns: usize, values: Vec<f64>) -> Result<Self, crate::error::Error> {
        let (expected, found) = (rows.saturating_mul(columns), values.len());
        if expected != found {
            return Err(crate::error::Error::WrongLength {
                what: "the list of values",
                expected,
                found,
            });
        }
        Ok(Self { rows, columns, values })
    }

    /// A block of zeros.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory) if it is too large.
    pub fn zeros(rows: usize, columns: usize) -> Result<Self, crate::error::Error> {
        Ok(Self { rows, columns, values: memory::zeroed(rows.saturating_mul(columns))? })
    }

    /// The length of each vector.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of vectors.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Vector `j`, counted from 0.
    ///
    /// # Panics
    /// If there is no such column, as indexing does.
    pub fn column(&self, j: usize) -> &[f64] {
        assert!(j < self.columns, "column {j} of a block that has {}", self.columns);
        &self.values[j * self.rows..][..self.rows]
    }

    /// [`column`](Self::column), to write to.
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        let rows = self.column(j).len();
        &mut self.values[j * rows..][..rows]
    }

    /// All values, column by column.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Gives up the values, column by column.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    pub(crate) fn row_by_row(&self) -> impl Iterator<Item = f64> {
        (0..self.rows).flat_map(|i| self.values.iter().skip(i).step_by(self.rows).copied())
    }

    pub(crate) fn from_matrix(matrix: &CsrMatrix) -> Result<Self, Error> {
        let entries = matrix.iter().map(|(&value, (i, j))| (i as usize, j as usize, value));
        Self::from_entries(matrix.shape(), matrix.nnz(), entries)
    }

    /// The columns of `left`, if there are any, and then those of `right`.
    pub(crate) fn beside(left: Option<Self>, right: Self) -> Result<Self, Error> {
        let Some(Self { rows, columns, mut values }) = left else { return Ok(right) };
        if rows != right.rows {
            return Err(Error::ambiguous(format!(
                "the file holds vectors of {rows} and of {} rows; save the one to use by itself",
                right.rows
            )));
        }
        memory::reserve(&mut values, right.values.len())?;
        values.extend_from_slice(&right.values);
        Ok(Self { rows, columns: columns + right.columns, values })
    }

    pub(crate) fn by_columns(rows: usize, columns: usize, values: Vec<f64>) -> Self {
        debug_assert_eq!(rows * columns, values.len());
        Self { rows, columns, values }
    }

    pub(crate) fn by_rows(rows: usize, columns: usize, values: Vec<f64>) -> Result<Self, Error> {
        if rows.min(columns) <= 1 {
            return Ok(Self::by_columns(rows, columns, values));
        }
        let transposed = (0..values.len()).map(|k| values[k % rows * columns + k / rows]);
        Ok(Self::by_columns(rows, columns, memory::collect(transposed)?))
    }

    /// Sums `count` entries, given as row, column and value, into a block of zeros.
    pub(crate) fn from_entries(
        (rows, columns): (usize, usize),
        count: usize,
        entries: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, Error> {
        limits::check_dense(rows as u64, columns as u64, count as u64)?;
        let len = rows.checked_mul(columns).ok_or(OutOfMemory { bytes: usize::MAX })?;
        let mut values = memory::zeroed::<f64>(len)?;
        for (i, j, value) in entries {
            let sum = &mut values[j * rows + i];
            *sum += value;
            if !sum.is_finite() {
                return Err(Error::overflow(i, j));
            }
        }
        Ok(Self { rows, columns, values })
    }
}

impl From<Vec<f64>> for Columns {
    /// A block of one column.
    fn from(values: Vec<f64>) -> Self {
        Self { rows: values.len(), columns: 1, values }
    }
}
