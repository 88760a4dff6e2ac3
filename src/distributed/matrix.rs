//! A matrix whose rows lie in blocks on the ranks of a communicator.

use std::ops::Range;

use mpi::traits::Communicator;

use crate::error::Error;
use crate::kernel::float_environment::FloatGuard;
use crate::kernel::random::Random;
use crate::kernel::{Csr, memory};
use crate::matrix::input::{Index, checked, offsets_from};
use crate::team::Team;
use crate::team::mpi::Ranks;
use crate::team::numbering::Numbering;
use crate::team::partition::Partition;
use crate::team::rows::Rows;

/// This rank's block of rows of a square matrix.
pub struct Matrix(pub(super) Rows<'static, Ranks>);

/// Which rows of a matrix, and of its vectors, lie on this rank.
#[derive(Clone)]
pub struct Distribution(pub(super) Partition<Ranks>);

impl Matrix {
    /// Copies this rank's rows, which start at row `first_row` of the whole. Collective.
    ///
    /// `offsets` counts from 0 into this rank's `columns` and `values`, and columns are global.
    /// Entries may be in any order within a row, and duplicates are summed. The blocks must follow
    /// each other in the order of the ranks. A rank without rows passes the offsets `[0]`, and any
    /// `first_row`.
    pub fn from_rows<P: Index, I: Index>(
        communicator: &impl Communicator,
        first_row: u64,
        offsets: &[P],
        columns: &[I],
        values: &[f64],
    ) -> Result<Self, Error> {
        Self::from_rows_based(communicator, 0, first_row, offsets, columns, values)
    }

    /// [`from_rows`](Self::from_rows) where the first row, the offsets and the columns count from
    /// `base`: 1 in Fortran.
    pub fn from_rows_based<P: Index, I: Index>(
        communicator: &impl Communicator,
        base: u8,
        first_row: u64,
        offsets: &[P],
        columns: &[I],
        values: &[f64],
    ) -> Result<Self, Error> {
        let _environment = FloatGuard::hold();
        let comm = Ranks::new(communicator);
        let rank = comm.rank();
        let invalid = |cause: String| Error::InvalidMatrix(format!("on rank {rank}, {cause}"));
        comm.together(|| {
            if offsets.is_empty() {
                return Err(invalid("there are no offsets; n rows need n + 1".into()));
            }
            if columns.len() != values.len() {
                let (columns, values) = (columns.len(), values.len());
                return Err(invalid(format!("there are {columns} columns but {values} values")));
            }
            let offsets = offsets_from(offsets, base.into(), columns.len()).map_err(|error| {
                if let Error::InvalidMatrix(cause) = error { invalid(cause) } else { error }
            })?;
            let partition = tiling(&comm, base.into(), first_row, offsets.len() as u64 - 1)?;
            let (n, mut numbering) = (partition.total() as usize, Numbering::new(&partition)?);
            let mut locals = memory::zeroed(columns.len())?;
            for (k, (local, &column)) in locals.iter_mut().zip(columns).enumerate() {
                let Some(j) = checked(column, base.into(), n) else {
                    return Err(invalid(format!(
                        "columns[{k}] is {column}; it must be from {base} to below {}, \
                         since the ranks hold {n} rows",
                        n + usize::from(base)
                    )));
                };
                *local = numbering.local(j as u64)?;
            }
            let offsets = memory::collect(offsets.iter().copied())?;
            let values = memory::collect(values.iter().copied())?;
            let rows = Csr::new(numbering.width(), offsets, locals, values);
            Rows::new(numbering, rows)?.canonical().map(Self)
        })
    }

    /// Where its rows lie.
    pub fn distribution(&self) -> Distribution {
        Distribution(self.0.halo.partition.clone())
    }
}

/// The ranks' blocks, if they follow each other without gap or overlap.
fn tiling(comm: &Ranks, base: u64, first_row: u64, rows: u64) -> Result<Partition<Ranks>, Error> {
    let blocks = comm.gather([first_row, rows])?;
    let partition = Partition::from_lengths(comm, blocks.iter().map(|block| block[1]));
    for (rank, (&[first, rows], range)) in blocks.iter().zip(partition.ranges()).enumerate() {
        if rows > 0 && first != base + range.start {
            return Err(Error::InvalidMatrix(format!(
                "the row ranges do not tile the matrix: the first row of rank {rank} is {first}, \
                 but the ranks before it hold {} rows, so it must be {}",
                range.start,
                base + range.start
            )));
        }
    }
    Ok(partition)
}

impl Distribution {
    /// The rows of all ranks together.
    pub fn size(&self) -> u64 {
        self.0.total()
    }

    /// This rank's rows, counted from 0.
    pub fn rows(&self) -> Range<u64> {
        self.0.own()
    }

    /// How many rows this rank has: the length of its part of a vector.
    pub fn local_size(&self) -> usize {
        self.0.own_len()
    }

    /// The number of ranks.
    pub fn ranks(&self) -> usize {
        self.0.team.size()
    }

    /// [`agree`](super::agree) among the ranks of this distribution. Collective.
    pub fn agree<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        self.0.team.together(|| result)
    }

    /// This rank's part of [`gallery::random_vector`](crate::gallery::random_vector).
    pub fn random_vector(&self, seed: u64) -> Result<Vec<f64>, Error> {
        let mut random = Random::new(seed).skip(self.rows().start);
        Ok(memory::collect((0..self.local_size()).map(|_| random.signed()))?)
    }
}

impl std::fmt::Debug for Distribution {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Distribution")
            .field("rows", &self.rows())
            .field("size", &self.size())
            .finish()
    }
}

impl std::fmt::Debug for Matrix {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Matrix").field(&self.distribution()).finish()
    }
}
