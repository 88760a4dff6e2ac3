//! A matrix as a binary file stores it. Nothing in it is trusted until it is converted.

use super::assemble::{self, Symmetry, Triplets};
use super::columns::Columns;
use super::contents::{Contents, System};
use super::error::Error;
use super::limits;
use super::request::{Request, Want};
use crate::csr_matrix::CsrMatrix;
use crate::kernel::memory;

pub(crate) enum Array {
    Dense(Columns),
    Compressed(Compressed),
    Entries { shape: (usize, usize), triplets: Triplets },
}

/// Compressed rows or columns.
pub(crate) struct Compressed {
    pub shape: (usize, usize),
    pub by_columns: bool,
    pub offsets: Vec<usize>,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
}

impl Array {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(block) => block.shape(),
            Self::Compressed(Compressed { shape, .. }) | Self::Entries { shape, .. } => *shape,
        }
    }

    /// A matrix or vectors, as the caller asks. Left open, the shape decides as in Matrix Market.
    pub fn into_contents(self, request: Request) -> Result<Contents, Error> {
        let ((rows, columns), is_dense) = (self.shape(), matches!(self, Self::Dense(_)));
        let as_vectors = match request.want {
            Want::Either => rows != columns && (is_dense || columns == 1),
            Want::Columns => is_dense || rows != columns || rows == 1,
            Want::Matrix | Want::System => false,
        };
        Ok(match as_vectors {
            true => Contents::Columns(self.into_columns()?),
            false => Contents::System(System::of(self.into_matrix(request)?)),
        })
    }

    /// The zeros of a dense array are left out.
    pub fn into_matrix(self, request: Request) -> Result<CsrMatrix, Error> {
        let shape = self.shape();
        let triplets = match self {
            Self::Compressed(mut rows) if !rows.by_columns => {
                rows.check()?;
                limits::check_sparse(shape.0 as u64, shape.1 as u64, rows.values.len() as u64)?;
                let Compressed { offsets, indices, values, .. } = rows;
                return request.run(values.len() as u64 / 10, |exec| {
                    assemble::from_rows(shape, (offsets, indices, values), false, exec)
                });
            }
            other => other.into_triplets()?,
        };
        limits::check_sparse(shape.0 as u64, shape.1 as u64, triplets.len() as u64)?;
        request.run(triplets.len() as u64 / 10, |exec| {
            triplets.into_matrix(shape, Symmetry::General, exec)
        })
    }

    pub fn into_columns(self) -> Result<Columns, Error> {
        let shape = self.shape();
        match self {
            Self::Dense(block) => {
                limits::check_sparse(shape.0 as u64, shape.1 as u64, block.values().len() as u64)?;
                check_finite(block.values(), |k| (k % shape.0, k / shape.0)).map(|()| block)
            }
            sparse => sparse.into_triplets()?.into_columns(shape, Symmetry::General),
        }
    }

    fn into_triplets(self) -> Result<Triplets, Error> {
        match self {
            Self::Dense(_) => {
                let (block, mut triplets) = (self.into_columns()?, Triplets::default());
                for (k, &value) in block.values().iter().enumerate().filter(|at| *at.1 != 0.0) {
                    triplets.push((k % block.rows()) as u32, (k / block.rows()) as u32, value)?;
                }
                Ok(triplets)
            }
            Self::Compressed(mut stored) => {
                stored.check()?;
                let mut outer = memory::with_capacity(stored.indices.len())?;
                for (k, &end) in stored.offsets[1..].iter().enumerate() {
                    outer.resize(end, k as u32);
                }
                let Compressed { by_columns, indices, values, .. } = stored;
                let (rows, columns) = if by_columns { (indices, outer) } else { (outer, indices) };
                Ok(Triplets { rows, columns, values })
            }
            Self::Entries { shape, triplets } => check_entries(shape, &triplets).map(|()| triplets),
        }
    }
}

impl Compressed {
    /// Also drops the spare room that may follow the last entry.
    pub fn check(&mut self) -> Result<(), Error> {
        self.check_from(0)
    }

    /// The same for a share that starts at the row or column `first`.
    pub fn check_from(&mut self, first: usize) -> Result<(), Error> {
        let ((rows, columns), offsets) = (self.shape, &self.offsets);
        let (outer, inner) = if self.by_columns { (columns, rows) } else { (rows, columns) };
        let [line, across] = if self.by_columns { ["column", "row"] } else { ["row", "column"] };
        let stored = self.indices.len().min(self.values.len());
        limits::check_sides(rows as u64, columns as u64)?;
        if offsets.len() != outer + 1
            || offsets[0] != 0
            || !offsets.is_sorted()
            || offsets[outer] > stored
        {
            return Err(Error::malformed(format!(
                "there must be {} {line} pointers, which rise from 0 to the {stored} entries",
                outer + 1
            )));
        }
        self.indices.truncate(offsets[outer]);
        self.values.truncate(offsets[outer]);
        let line_of = |k: usize| first + offsets.partition_point(|&offset| offset <= k) - 1;
        if let Some(k) = first_beyond(&self.indices, inner) {
            return Err(Error::malformed(format!(
                "{line} {} has a {across} index outside the {inner} {across}s",
                line_of(k) + 1
            )));
        }
        check_finite(&self.values, |k| match self.by_columns {
            true => (self.indices[k] as usize, line_of(k)),
            false => (line_of(k), self.indices[k] as usize),
        })
    }
}

fn check_entries((rows, columns): (usize, usize), triplets: &Triplets) -> Result<(), Error> {
    limits::check_sides(rows as u64, columns as u64)?;
    if triplets.rows.len() != triplets.len() || triplets.columns.len() != triplets.len() {
        return Err(Error::malformed("the lists of rows, columns and values differ in length"));
    }
    if let Some(k) = first_beyond(&triplets.rows, rows).or(first_beyond(&triplets.columns, columns))
    {
        let cause = format!("entry {} has an index outside the size {rows} x {columns}", k + 1);
        return Err(Error::malformed(cause));
    }
    check_finite(&triplets.values, |k| (triplets.rows[k] as usize, triplets.columns[k] as usize))
}

fn first_beyond(indices: &[u32], bound: usize) -> Option<usize> {
    // No early exit, so that the usual case vectorises.
    let greatest = indices.iter().fold(0, |most, &index| index.max(most)) as usize;
    (greatest >= bound).then(|| indices.iter().position(|&index| index as usize >= bound))?
}

/// `place` gives the row and column of a value, counted from 0.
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
