//! The sizes of a multigrid hierarchy, for people to read.

use std::fmt;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LevelSize {
    pub rows: usize,
    pub nonzeros: usize,
    pub bytes: usize,
    /// The ranks that hold a part of it.
    #[cfg_attr(not(feature = "mpi"), allow(dead_code))]
    pub holders: usize,
}

/// The levels of a multigrid preconditioner. It prints as a table.
#[derive(Clone, Debug)]
pub struct Hierarchy {
    pub(crate) levels: Vec<LevelSize>,
    single_precision: bool,
}

impl Hierarchy {
    pub(crate) fn new(levels: Vec<LevelSize>, single_precision: bool) -> Self {
        Self { levels, single_precision }
    }

    /// The rows and nonzeros of each level, finest first.
    pub fn levels(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + '_ {
        self.levels.iter().map(|level| (level.rows, level.nonzeros))
    }

    /// The nonzeros of all levels over those of the finest.
    pub fn operator_complexity(&self) -> f64 {
        self.complexity(|level| level.nonzeros)
    }

    /// The rows of all levels over those of the finest.
    pub fn grid_complexity(&self) -> f64 {
        self.complexity(|level| level.rows)
    }

    /// The memory of the matrices, transfers and vectors that a cycle uses.
    pub fn bytes(&self) -> usize {
        self.levels.iter().map(|level| level.bytes).sum()
    }

    fn complexity(&self, size: impl Fn(&LevelSize) -> usize) -> f64 {
        self.levels.iter().map(&size).sum::<usize>() as f64 / size(&self.levels[0]).max(1) as f64
    }
}

impl fmt::Display for Hierarchy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let megabytes = |bytes: usize| bytes as f64 / 1e6;
        writeln!(f, "level {:>11} {:>12} {:>8} {:>9}", "rows", "nonzeros", "per row", "MB")?;
        for (depth, &LevelSize { rows, nonzeros, bytes, .. }) in self.levels.iter().enumerate() {
            let (per_row, size) = (nonzeros as f64 / rows.max(1) as f64, megabytes(bytes));
            writeln!(f, "{depth:>5} {rows:>11} {nonzeros:>12} {per_row:>8.1} {size:>9.1}")?;
        }
        write!(
            f,
            "operator complexity {:.2}, grid complexity {:.2}, {:.1} MB in {} precision",
            self.operator_complexity(),
            self.grid_complexity(),
            megabytes(self.bytes()),
            if self.single_precision { "single" } else { "double" }
        )
    }
}
