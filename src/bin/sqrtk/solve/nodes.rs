//! The options for systems with several unknowns a node.

use std::ops::Range;
use std::path::PathBuf;

use sqrtk::Builder;
use sqrtk::io::{Columns, Reader};

use crate::failure::Failure;
use crate::print::counted;

#[derive(Debug, clap::Args)]
#[group(skip)]
pub struct Args {
    /// For elasticity: 2 or 3 columns, with a row for each node or for each unknown
    #[arg(long, value_name = "FILE")]
    pub coordinates: Option<PathBuf>,
    /// Columns that the matrix nearly annihilates, for multigrid to keep on its coarse levels
    #[arg(long, value_name = "FILE")]
    pub near_null_space: Option<PathBuf>,
    /// Unknowns a node, in place of what is found from the matrix; 1 for a scalar problem
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub block_size: Option<usize>,
}

impl Args {
    /// This process's points, if a file is named. `share` tells which those are among so many.
    pub fn points(
        &self,
        reader: &Reader,
        share: impl FnOnce(usize) -> Range<usize>,
    ) -> Result<Option<Points>, Failure> {
        let Some(path) = &self.coordinates else { return Ok(None) };
        let points = &reader.columns(path)?;
        if let dimensions @ 2..=3 = points.columns() {
            let point = |i| (0..dimensions).map(move |axis| points.column(axis)[i]);
            return Ok(Some(Points {
                dimensions,
                values: share(points.rows()).flat_map(point).collect(),
            }));
        }
        let found = counted(points.columns(), "column");
        let cause = format!("the coordinates have {found}; they need 2 or 3, with a point a row");
        Err(Failure::in_file(path, cause))
    }
}

pub struct Points {
    dimensions: usize,
    values: Vec<f64>,
}

/// What the files and flags say.
pub struct Nodes {
    pub points: Option<Points>,
    pub near_null_space: Option<Columns>,
    pub block_size: Option<usize>,
}

impl Nodes {
    pub fn apply(self, mut builder: Builder) -> Builder {
        if let Some(Points { dimensions, values }) = self.points {
            builder = builder.coordinates(dimensions, &values);
        }
        let vectors =
            self.near_null_space.iter().flat_map(|v| (0..v.columns()).map(|j| v.column(j)));
        let builder = vectors.fold(builder, Builder::near_null_vector);
        self.block_size.into_iter().fold(builder, Builder::block_size)
    }
}
