//! What the caller says about nodes, and the checks that it must pass.

use std::sync::Arc;

use crate::error::{Error, subject};
use crate::kernel::block::dense::MOST;
use crate::kernel::{Exec, OutOfMemory, memory, vector};
use crate::team::Team;
use crate::team::partition::Partition;

/// A vector is dependent if the earlier ones leave less than this share of its norm.
const DEPENDENT: f64 = 1e-10;

/// Points and vectors are this rank's part.
#[derive(Clone, Debug, Default)]
pub(crate) struct NodeOptions {
    pub block_size: Option<usize>,
    pub coordinates: Option<Coordinates>,
    pub near_null_space: Vec<Arc<[f64]>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Coordinates {
    pub dimensions: usize,
    pub values: Arc<[f64]>,
}

impl NodeOptions {
    pub fn is_given(&self) -> bool {
        self.block_size.is_some() || self.coordinates.is_some() || !self.near_null_space.is_empty()
    }

    /// Refuses what is wrong whatever the matrix.
    pub fn check(&self) -> Result<(), Error> {
        let refuse = |cause| Err(Error::InvalidOption(cause));
        if let Some(size) = self.block_size.filter(|size| !(1..=MOST).contains(size)) {
            return refuse(format!("the option block_size is {size}; it must be from 1 to {MOST}"));
        }
        if self.near_null_space.len() > MOST {
            let count = self.near_null_space.len();
            return refuse(format!("the near-null space has {count} vectors; the most is {MOST}"));
        }
        let Some(Coordinates { dimensions, values }) = &self.coordinates else { return Ok(()) };
        if !(2..=3).contains(dimensions) {
            return refuse(format!(
                "the coordinates have {dimensions} values a point; they must have 2 or 3"
            ));
        }
        if !values.len().is_multiple_of(*dimensions) {
            let len = values.len();
            return refuse(format!(
                "the coordinates hold {len} values, which is no whole number of points with {dimensions} each"
            ));
        }
        match values.iter().position(|value| !value.is_finite()) {
            Some(k) => refuse(format!(
                "the coordinates hold {} at point {}, axis {}; every value must be finite",
                values[k],
                k / dimensions + 1,
                k % dimensions + 1
            )),
            None => Ok(()),
        }
    }

    /// The options without the values that differ from rank to rank.
    #[cfg(feature = "mpi")]
    pub fn blank_parts(&mut self) {
        self.near_null_space.fill(Arc::default());
        self.coordinates.iter_mut().for_each(|given| given.values = Arc::default());
    }

    /// An orthonormal basis of the caller's vectors, which must fit the rows and be independent.
    pub(super) fn basis<C: Team>(
        &self,
        exec: Exec,
        rows: &Partition<C>,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let (team, mut basis) = (&rows.team, Vec::<Vec<f64>>::new());
        for (k, given) in self.near_null_space.iter().enumerate() {
            rows.check(subject::NEAR_NULL_VECTOR, given)?;
            let mut v = memory::collect(given.iter().copied())?;
            team.checkpoint()?;
            let scale = vector::unit_scale(team.max_abs(exec, &v));
            vector::map(exec, &mut v, move |v| scale * v);
            let before = team.norm(exec, &v);
            for earlier in basis.iter().chain(&basis) {
                let share = team.dot(exec, earlier, &v);
                vector::axpy(exec, &mut v, -share, earlier);
            }
            let after = team.norm(exec, &v);
            if after <= DEPENDENT * before && rows.total() > 0 {
                let fault =
                    if before == 0.0 { "is zero" } else { "is a combination of those before it" };
                return Err(Error::InvalidOption(format!(
                    "near-null vector {} {fault}; the vectors must be independent",
                    k + 1
                )));
            }
            vector::map(exec, &mut v, move |v| v / after);
            basis.push(v);
        }
        Ok(basis)
    }
}

impl Coordinates {
    /// The points in space; those of a plane have z = 0.
    pub(super) fn points(&self) -> Result<Vec<[f64; 3]>, OutOfMemory> {
        let points = self.values.chunks_exact(self.dimensions);
        memory::collect(points.map(|point| [point[0], point[1], *point.get(2).unwrap_or(&0.0)]))
    }
}
