//! What the subcommand needs of a solver, whether it runs in one process or across ranks.

use sqrtk::io::Columns;
use sqrtk::{Error, Hierarchy, Observer, Preconditioner, Report, Solver, gallery};

use crate::failure::Failure;

/// Vectors are this process's rows.
pub trait AnySolver {
    /// Solves for the columns of b, starting from those of x.
    fn solve(
        &mut self,
        columns: usize,
        b: &[f64],
        x: &mut [f64],
        watch: &mut dyn Observer,
    ) -> Result<Vec<Report>, Error>;
    fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<(), Error>;

    /// A seeded vector without a part in the null space.
    fn random_solution(&mut self, seed: u64) -> Result<Vec<f64>, Error>;
    fn describe(&self) -> Description;

    /// The sum of a value over all processes.
    fn total(&self, own: f64) -> f64 {
        own
    }

    /// Fails in all processes if vectors could not be made in one.
    fn everywhere(&self, own: Result<Columns, Failure>) -> Result<Columns, Failure> {
        own
    }
}

/// A solver after its work, for the report.
pub struct Description {
    pub size: usize,
    pub nonzeros: usize,
    pub threads: usize,
    pub preconditioner: Preconditioner,
    pub notes: Vec<String>,
    pub hierarchy: Option<Hierarchy>,
    pub ranks: Option<Ranks>,
}

/// What a run over MPI has to add.
#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
pub struct Ranks {
    pub count: usize,
    pub by_level: Vec<usize>,
    /// The most messages, bytes and reductions of any rank in one step.
    pub step: Option<[u64; 3]>,
}

impl AnySolver for Solver {
    fn solve(
        &mut self,
        columns: usize,
        b: &[f64],
        x: &mut [f64],
        watch: &mut dyn Observer,
    ) -> Result<Vec<Report>, Error> {
        self.solve_columns_observed(columns, b, x, watch)
    }

    fn multiply(&mut self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
        Solver::multiply(self, x, y)
    }

    fn random_solution(&mut self, seed: u64) -> Result<Vec<f64>, Error> {
        let mut x = gallery::random_vector(self.size(), seed)?;
        self.project(&mut x).map(|()| x)
    }

    fn describe(&self) -> Description {
        Description {
            size: self.size(),
            nonzeros: self.nonzeros(),
            threads: self.threads(),
            preconditioner: self.preconditioner(),
            notes: self.notes().to_vec(),
            hierarchy: self.hierarchy(),
            ranks: None,
        }
    }
}
